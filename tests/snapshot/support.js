// Turns without a model, and a reading of a folder that shares no code with the snapshots.
import { dirname, join } from "node:path";
import { UndoHistory } from "../../agent/snapshot/mod.ts";
import { commandAction } from "../support/action.js";
import { NEVER } from "../support/world.js";

/** Longer than a tick of the clock that stamps files. */
export const tick = () => new Promise((resolve) => setTimeout(resolve, 30));

/** One running copy of knack. */
export function start(world, options = {}) {
  const warnings = [];
  const snapshots = new UndoHistory({
    places: world.places,
    conversation: "one",
    warn: (text) => warnings.push(text),
    ...options,
  });
  /** `work` is a command line, or a function that stands for one. */
  const run = (work, thread = "main") =>
    snapshots.track(
      [commandAction(typeof work === "string" ? work : "work")],
      thread,
      NEVER,
      () => typeof work === "string" ? world.sh(work) : work(),
    );
  const write = (name, content, thread = "main") =>
    snapshots.track(
      [{ kind: "write", path: world.path(name) }],
      thread,
      NEVER,
      () => world.write(name, content),
    );
  /** Each step is a command line, `[name, content]` for a file tool, or a function. */
  async function turn(...steps) {
    snapshots.beginTurn("Go.");
    for (const step of steps) {
      await (Array.isArray(step) ? write(...step) : typeof step === "string" ? run(step) : step());
    }
    await snapshots.endTurn();
  }
  const short = (path) => path.replace(`${world.project}/`, "");
  /** The last turn's doubts by path. */
  async function doubts() {
    const { changes } = await snapshots.reviewLastTurn();
    return Object.fromEntries(
      changes.filter((it) => it.conflict).map((it) => [short(it.path), it.conflict]),
    );
  }
  /** What was not put back, by path. */
  async function undo(...overwrite) {
    const undone = await snapshots.undo(
      await snapshots.reviewLastTurn(),
      overwrite.map((it) => world.path(it)),
    );
    return Object.fromEntries(
      undone.filter(({ status: did }) => did !== "restored" && did !== "removed")
        .map(({ path, status: did, reason: why }) => [short(path), why ? `${did}: ${why}` : did]),
    );
  }
  return Object.assign(snapshots, { warnings, run, write, turn, doubts, back: undo });
}

/** Every name under a folder, with its kind, mode and bytes. */
export function picture(dir, prefix = "", found = new Map()) {
  for (const { name } of Deno.readDirSync(dir)) {
    const path = join(dir, name);
    const info = Deno.lstatSync(path);
    const mode = info.mode.toString(8);
    if (info.isSymlink) found.set(prefix + name, `-> ${Deno.readLinkSync(path)}`);
    else if (info.isFile) found.set(prefix + name, `${mode} ${Deno.readFileSync(path).toBase64()}`);
    else found.set(prefix + name, mode);
    if (info.isDirectory) picture(path, `${prefix}${name}/`, found);
  }
  return found;
}

/** The files of the project's store whose names end so, oldest first. */
export function stored(world, ending = "") {
  const root = join(world.places.state, "snapshots");
  return [...picture(root).keys()].filter((name) => dirname(name) !== "." && name.endsWith(ending))
    .sort().map((name) => join(root, name));
}
