// Helpers that run turns without a model, and that read folders without using the code under test.
import { hash } from "node:crypto";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { removeTree, stat } from "../../agent/fs/mod.ts";
import { UndoHistory } from "../../agent/snapshot/mod.ts";
import { commandAction } from "../support/action.js";
import { NEVER } from "../support/world.js";

/** Waits long enough that file timestamps before and after the wait can be told apart. */
export const tick = () => new Promise((resolve) => setTimeout(resolve, 30));

/** Returns an `UndoHistory` with helper methods. Each instance simulates a separate knack. */
export function start(world, options = {}) {
  const warnings = [];
  const history = new UndoHistory({
    places: world.places,
    conversation: "one",
    warn: (text) => warnings.push(text),
    ...options,
  });
  /** Runs a command. `work` is a command line, or a function that simulates one. */
  const run = (work, thread = "main") =>
    history.track(
      [commandAction(typeof work === "string" ? work : "work")],
      thread,
      NEVER,
      () => typeof work === "string" ? world.sh(work) : work(),
    );
  /** Writes a file as a file tool would. */
  const write = (name, content, thread = "main") =>
    history.track(
      [{ kind: "write", path: world.path(name) }],
      thread,
      NEVER,
      () => world.write(name, content),
    );
  /** Runs a turn. Each step is a command line, `[name, content]` for a file tool, or a function. */
  async function turn(...steps) {
    history.beginTurn("Go.");
    for (const step of steps) {
      await (Array.isArray(step) ? write(...step) : typeof step === "string" ? run(step) : step());
    }
    await history.endTurn();
  }
  const relative = (path) => path.replace(`${world.project}/`, "");
  /** Returns the last turn's conflicts, by path. */
  async function conflicts() {
    const { changes } = await history.reviewLastTurn();
    return Object.fromEntries(
      changes.filter((it) => it.conflict).map((it) => [relative(it.path), it.conflict]),
    );
  }
  const notReverted = (results) =>
    Object.fromEntries(
      results.filter(({ status }) => status !== "restored" && status !== "removed")
        .map((
          { path, status, reason },
        ) => [relative(path), reason ? `${status}: ${reason}` : status]),
    );
  /** Undoes the last turn, overwriting the named conflicts. Returns the paths not reverted. */
  async function undoLast(...overwrite) {
    const paths = overwrite.map((name) => world.path(name));
    return notReverted(await history.undo(await history.reviewLastTurn(), paths));
  }
  /** Redoes the last undo, overwriting the named conflicts. Returns the paths not reverted. */
  async function redoLast(...overwrite) {
    const paths = overwrite.map((name) => world.path(name));
    return notReverted(await history.redo(await history.reviewLastUndo(), paths));
  }
  return Object.assign(history, { warnings, run, write, turn, conflicts, undoLast, redoLast });
}

/** A folder on another mount than the tests' own folders, if this machine has one. */
export const OTHER_MOUNT = ["/dev/shm"].find((dir) =>
  stat(dir) && stat(dir).dev !== stat(tmpdir()).dev
);

/** Runs `work` with a new folder on {@link OTHER_MOUNT}. */
export async function withOtherMount(work) {
  const dir = Deno.realPathSync(Deno.makeTempDirSync({ dir: OTHER_MOUNT, prefix: "knack-test-" }));
  try {
    await work(dir);
  } finally {
    removeTree(dir);
  }
}

/** Maps every path under a folder to its mode and the hash of its contents, or to its symlink target. */
export function picture(dir, prefix = "", found = new Map()) {
  for (const { name } of Deno.readDirSync(dir)) {
    const path = join(dir, name);
    const info = Deno.lstatSync(path);
    const mode = info.mode.toString(8);
    if (info.isSymlink) found.set(prefix + name, `-> ${Deno.readLinkSync(path)}`);
    else if (info.isFile) {
      found.set(prefix + name, `${mode} ${hash("sha1", Deno.readFileSync(path))}`);
    } else found.set(prefix + name, mode);
    if (info.isDirectory) picture(path, `${prefix}${name}/`, found);
  }
  return found;
}

/** Returns the paths of the files in all snapshot stores that have this extension, oldest first. */
export function storeFiles(world, extension = "") {
  const root = join(world.places.state, "snapshots");
  return [...picture(root).keys()].filter((name) =>
    dirname(name) !== "." && name.endsWith(extension)
  )
    .sort().map((name) => join(root, name));
}

/**
 * Recreates a folder from a sample in tests/data. The sample maps each relative path, parents
 * first, to `{mode}` for a folder, `{mode, text}` for a file, `{target}` for a symlink, or
 * `{whiteout}`.
 */
export async function writeSampleTree(world, dir, files) {
  Deno.mkdirSync(dir, { recursive: true });
  for (const [name, { mode, text, target, whiteout }] of Object.entries(files)) {
    const path = join(dir, name);
    if (whiteout) await world.spawn(["mknod", path, "c", "0", "0"]).end();
    else if (target) Deno.symlinkSync(target, path);
    else if (text === undefined) Deno.mkdirSync(path);
    else Deno.writeTextFileSync(path, text);
    if (mode) Deno.chmodSync(path, parseInt(mode, 8));
  }
}
