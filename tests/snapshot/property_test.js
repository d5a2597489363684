// Property tests: undo reverts any sequence of changes to files, folders and symlinks, and redo
// reverts any undo.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { dirname, join } from "node:path";
import { attempt } from "../../agent/core/mod.ts";
import { isInside, removeTree } from "../../agent/fs/mod.ts";
import { commandAction } from "../support/action.js";
import { NEVER, test } from "../support/world.js";
import { OTHER_MOUNT, picture, start, tick, withOtherMount } from "./support.js";

const NAMES = [
  ...["a", "b", "nested", "crlf.txt", "x.up", "-rf", "with space ", "new\nline", 'q"\\*'],
  ...["é", "e\u0301", "价格", ":(top)", "__proto__", ".gitattributes", ".gitmodules"],
];
const name = fc.oneof(fc.constantFrom(...NAMES.slice(0, 3)), fc.constantFrom(...NAMES));
const path = fc.array(name, { minLength: 1, maxLength: 3 }).map((names) => names.join("/"));
const bytes = fc.oneof(
  fc.uint8Array({ maxLength: 40 }),
  fc.constantFrom("", "one\r\ntwo\r\n", "one\ntwo\r\n", "$Id$\n", "* text eol=crlf\n")
    .map((text) => new TextEncoder().encode(text)),
);
const KINDS = [
  "write",
  "write",
  "tool",
  "tool",
  "flip",
  "remove",
  "folder",
  "link",
  "mode",
  "move",
];
const FIELDS = {
  kind: fc.constantFrom(...KINDS),
  path,
  other: path,
  /** Selects one of the existing paths, so that most operations have a target. */
  pick: fc.nat(),
  bytes,
  mode: fc.constantFrom(0o700, 0o755, 0o750, 0o777, 0o1777),
  fileMode: fc.constantFrom(0o600, 0o644, 0o444, 0o755, 0o640),
};
const operation = fc.record(FIELDS);
const RUNS = {
  endOnFailure: true,
  seed: Number(Deno.env.get("SEED") ?? 13),
  numRuns: Number(Deno.env.get("RUNS") ?? 40),
};

/** Creates the parents of `name`, replacing any file or symlink in the way. Returns its path. */
function createParents(root, name) {
  let dir = root;
  for (const part of name.split("/").slice(0, -1)) {
    dir = join(dir, part);
    if (attempt(() => Deno.lstatSync(dir))?.isDirectory) continue;
    attempt(() => Deno.removeSync(dir));
    Deno.mkdirSync(dir);
  }
  return join(root, name);
}

/** Applies one random operation to the tree at `root`. */
function applyOperation(root, { kind, path, other, pick, bytes, mode, fileMode }) {
  const names = [...picture(root).keys()].filter((it) => !/(^|\/)\.git(\/|$)|^repo$/.test(it))
    .sort();
  const old = names.length > 0 && join(root, names[pick % names.length]);
  const info = old && Deno.lstatSync(old);
  const fresh = () => {
    const target = createParents(root, pick % 4 ? path : `repo/${path}`);
    attempt(() => Deno.removeSync(target, { recursive: true }));
    return target;
  };
  if (kind === "write" || kind === "tool") Deno.writeFileSync(fresh(), bytes);
  if (kind === "folder") Deno.mkdirSync(fresh());
  if (kind === "link") Deno.symlinkSync(pick % 2 ? other : dirname(root), fresh());
  if (!old) return;
  if (kind === "remove") Deno.removeSync(old, { recursive: true });
  if (kind === "mode" && !info.isSymlink) Deno.chmodSync(old, info.isFile ? fileMode : mode);
  if (kind === "move") attempt(() => Deno.renameSync(old, join(root, other.split("/")[0])));
  if (kind === "flip" && info.isFile) {
    // Change the contents while keeping the size, the inode and the mtime.
    attempt(() => Deno.writeFileSync(old, Deno.readFileSync(old).map((byte) => byte ^ 1)));
    Deno.utimeSync(old, info.atime, info.mtime);
  }
}

test("undo reverts seeded random changes byte for byte, one turn at a time", async (world) => {
  // Nested repositories with filters, which would corrupt any snapshot that was stored through git.
  world.write("seed/.gitattributes", "* text=auto ident\n*.up filter=up\n");
  for (const dir of ["seed", "seed/repo"]) {
    world.write(`${dir}/crlf.txt`, "one\r\ntwo\r\n");
    world.write(`${dir}/x.up`, "lower\n");
  }
  await world.sh(`for dir in seed/repo seed; do (cd $dir; git init -q --template=
    git config filter.up.clean 'tr a-z A-Z'; git add crlf.txt x.up 2>/dev/null) done`);

  let count = 0;
  const turns = fc.array(fc.array(operation, { minLength: 1, maxLength: 8 }), {
    minLength: 1,
    maxLength: 3,
  });
  await fc.assert(
    fc.asyncProperty(fc.array(operation, { maxLength: 12 }), turns, async (setUp, turns) => {
      const root = world.path(`case-${count++}`);
      await world.sh(`cp -R seed ${root}`);
      for (const it of setUp) applyOperation(root, it);
      const options = { places: { ...world.places, project: root } };
      // Make these files older than the turn, since undo treats those differently from new ones.
      await tick();
      const knack = start(world, options);
      const pictures = [picture(root)];
      for (const operations of turns) {
        await knack.turn(...operations.map((it) => () => runStep(knack, root, it)));
        const now = picture(root);
        const isSame = attempt(() => (assert.deepEqual(now, pictures.at(-1)), true));
        if (!isSame) pictures.push(now);
      }

      const restarted = start(world, options);
      for (const expected of pictures.slice(0, -1).reverse()) {
        assert.deepEqual(await restarted.conflicts(), {});
        assert.deepEqual(await restarted.undoLast(), {});
        assert.deepEqual(picture(root), expected);
      }
      assert.equal(await restarted.reviewLastTurn(), undefined);
      assert.deepEqual([...knack.warnings, ...restarted.warnings], []);
      removeTree(root);
    }),
    RUNS,
  );
}, ["git", "$KNACK_TEST_SLOW"]);

/** Runs an operation as a file tool's write if it could be one, and otherwise as a command. */
function runStep(knack, root, operation) {
  const kinds = operation.path.split("/").map((_, at, parts) =>
    attempt(() => Deno.lstatSync(join(root, ...parts.slice(0, at + 1))))
  );
  const last = kinds.pop();
  const isWritable = kinds.every((it) => !it || it.isDirectory) &&
    (!last || (last.isFile && last.mode & 0o200));
  if (operation.kind === "tool" && isWritable) {
    return knack.write(join(root, operation.path), operation.bytes);
  }
  return knack.run(() => applyOperation(root, operation));
}

/** The second test's snapshots hold this much, so that a file of twice the size is too large. */
const SNAPSHOT_BYTES = 20_000;
const riskyOperation = fc.record({
  ...FIELDS,
  kind: fc.constantFrom(...KINDS, "remove", "move", "large", "clone", "archive", "bring", "send"),
});

/**
 * Applies an operation that may also involve a large file, a whole repository, or the folder
 * `outside`. Like the sandbox, it leaves the paths in `readOnly` and their parents in place.
 */
async function applyRiskyOperation(world, { root, outside, readOnly }, operation) {
  const { kind, path, other, pick, bytes } = operation;
  const isFree = (it) => !readOnly.some((fixed) => isInside(fixed, it) || isInside(it, fixed));
  const names = [...picture(root).keys()].filter((it) => !/(^|\/)\.git(\/|$)/.test(it)).sort();
  const old = names.length > 0 && join(root, names[pick % names.length]);
  const mv = (from, to) => world.spawn(["mv", "-T", "--", from, to]).end();
  function create(name = path) {
    const parts = name.split("/");
    const prefixes = parts.map((_, at) => join(root, ...parts.slice(0, at + 1)));
    if (!isFree(prefixes.at(-1))) return join(outside, "discarded");
    attempt(() => Deno.removeSync(createParents(root, name), { recursive: true }));
    return prefixes.at(-1);
  }

  if (kind === "write" || kind === "tool") Deno.writeFileSync(create(), bytes);
  if (kind === "large") Deno.writeFileSync(create(), new Uint8Array(2 * SNAPSHOT_BYTES).fill(pick));
  if (kind === "folder") Deno.mkdirSync(create());
  if (kind === "link") Deno.symlinkSync(other, create());
  if (kind === "clone") await world.spawn(["cp", "-RT", world.path("seed/repo"), create()]).end();
  const [first] = [...Deno.readDirSync(outside)].map((it) => it.name).sort();
  if (kind === "bring" && first) await mv(join(outside, first), create());
  attempt(() => Deno.removeSync(join(outside, "discarded"), { recursive: true }));
  if (!old || !isFree(old)) return;
  const info = attempt(() => Deno.lstatSync(old));
  const target = join(root, other.split("/")[0]);
  if (kind === "remove" || kind === "archive") {
    const archive = JSON.stringify([...picture(root)]).slice(0, 500);
    Deno.removeSync(old, { recursive: true });
    if (kind === "archive") Deno.writeTextFileSync(create("old.tgz"), archive);
  }
  if (kind === "send") await mv(old, join(outside, `sent-${pick}`));
  if (kind === "move" && isFree(target)) attempt(() => Deno.renameSync(old, target));
  if (kind === "mode" && !info.isSymlink) {
    Deno.chmodSync(old, info.isFile ? operation.fileMode : operation.mode);
  }
  if (kind === "flip" && info.isFile) {
    attempt(() => Deno.writeFileSync(old, bytes, { append: true }));
  }
}

/** Runs a turn with approval, or as it would run unasked. Returns whether nobody had to approve. */
async function runRiskyTurn(world, knack, dirs, { isUnasked, operations }) {
  await tick();
  knack.beginTurn("Go.");
  for (const operation of operations) {
    const open = ["bring", "send"].includes(operation.kind) ? [dirs.outside] : [];
    const actions = [commandAction("work", dirs.root, { open })];
    const readOnly = isUnasked ? await knack.prepare(actions, NEVER) : [];
    isUnasked &&= !!readOnly;
    const run = () => applyRiskyOperation(world, { ...dirs, readOnly: readOnly ?? [] }, operation);
    await knack.track(actions, "main", NEVER, run);
  }
  await knack.endTurn();
  return isUnasked;
}

test(
  "undo restores every seeded random turn that ran unasked, and redo reverses every undo",
  async (world) => {
    for (const name of [".env", "a/ignored", "b/x.up", "repo/a"]) world.write(`seed/${name}`, name);
    world.write("seed/.gitignore", ".env\n/a\n*.up\n");
    world.write("seed/b/large", "x".repeat(2 * SNAPSHOT_BYTES));
    await world.sh("cd seed/repo; git init -q --template=; git add a");
    const turn = fc.record({
      isUnasked: fc.boolean(),
      operations: fc.array(riskyOperation, { minLength: 1, maxLength: 6 }),
    });
    let count = 0;

    async function check(mount, isStoreElsewhere, turns) {
      const [root, outside] = [world.path(`case-${count++}`), join(mount, "outside")];
      await world.sh(`cp -R seed ${root}; mkdir ${outside}; cp -R seed/{.env,repo} ${outside}`);
      const state = isStoreElsewhere ? join(mount, "state") : world.places.state;
      const places = { ...world.places, project: root, state };
      const restart = () => start(world, { places, limits: { snapshotBytes: SNAPSHOT_BYTES } });
      const look = () => [picture(root), picture(outside)];

      for (const turn of turns) {
        const [knack, before] = [restart(), look()];
        const wasUnasked = await runRiskyTurn(world, knack, { root, outside }, turn);
        const after = look();
        if (!(await knack.reviewLastTurn())?.isLatestTurn) {
          assert.deepEqual(after, before);
          continue;
        }
        assert.deepEqual(await knack.conflicts(), {});
        const notReverted = await knack.undoLast();
        if (wasUnasked) assert.deepEqual([notReverted, look()], [{}, before]);
        if (await knack.reviewLastUndo()) assert.deepEqual(await restart().redoLast(), {});
        assert.deepEqual([look(), knack.warnings], [after, []]);
      }

      const beforeUndos = [];
      for (const knack = restart(); await knack.reviewLastTurn();) {
        const [before, last] = [look(), await knack.reviewLastUndo()];
        const review = await knack.reviewLastTurn();
        await knack.undo(review, review.changes.map(({ path }) => path));
        if ((await knack.reviewLastUndo())?.turn.id !== last?.turn.id) beforeUndos.push(before);
      }
      for (const expected of beforeUndos.reverse()) {
        assert.deepEqual([await restart().redoLast(), look()], [{}, expected]);
      }
      removeTree(root);
    }
    await fc.assert(
      fc.asyncProperty(
        fc.boolean(),
        fc.array(turn, { minLength: 1, maxLength: 3 }),
        (...args) => withOtherMount((mount) => check(mount, ...args)),
      ),
      RUNS,
    );
  },
  ["git", "$KNACK_TEST_SLOW", ...OTHER_MOUNT ? [] : ["a second mount"]],
);
