// A property test: undo reverts any sequence of changes to files, folders and symlinks.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { dirname, join } from "node:path";
import { attempt } from "../../agent/core/mod.ts";
import { removeTree } from "../../agent/fs/mod.ts";
import { test } from "../support/world.js";
import { picture, start, tick } from "./support.js";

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
const operation = fc.record({
  kind: fc.constantFrom(
    ...["write", "write", "tool", "tool", "flip", "remove", "folder", "link", "mode", "move"],
  ),
  path,
  other: path,
  /** Selects one of the existing paths, so that most operations have a target. */
  pick: fc.nat(),
  bytes,
  mode: fc.constantFrom(0o700, 0o755, 0o750, 0o777, 0o1777),
  fileMode: fc.constantFrom(0o600, 0o644, 0o444, 0o755, 0o640),
});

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
    {
      endOnFailure: true,
      seed: Number(Deno.env.get("SEED") ?? 13),
      numRuns: Number(Deno.env.get("RUNS") ?? 40),
    },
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
