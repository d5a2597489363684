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
const action = fc.record({
  does: fc.constantFrom(
    ...["write", "write", "tool", "tool", "flip", "remove", "folder", "link", "mode", "move"],
  ),
  path,
  other: path,
  /** Picks among what exists, so that most actions hit something. */
  pick: fc.nat(),
  bytes,
  mode: fc.constantFrom(0o700, 0o755, 0o750, 0o777, 0o1777),
  fileMode: fc.constantFrom(0o600, 0o644, 0o444, 0o755, 0o640),
});

/** Clears the way to a path, which swaps files and links for folders. */
function makeWay(root, name) {
  let dir = root;
  for (const part of name.split("/").slice(0, -1)) {
    dir = join(dir, part);
    if (attempt(() => Deno.lstatSync(dir))?.isDirectory) continue;
    attempt(() => Deno.removeSync(dir));
    Deno.mkdirSync(dir);
  }
  return join(root, name);
}

function act(root, { does, path, other, pick, bytes, mode, fileMode }) {
  const names = [...picture(root).keys()].filter((it) => !/(^|\/)\.git(\/|$)|^repo$/.test(it))
    .sort();
  const old = names.length > 0 && join(root, names[pick % names.length]);
  const info = old && Deno.lstatSync(old);
  const fresh = () => {
    const target = makeWay(root, pick % 4 ? path : `repo/${path}`);
    attempt(() => Deno.removeSync(target, { recursive: true }));
    return target;
  };
  if (does === "write" || does === "tool") Deno.writeFileSync(fresh(), bytes);
  if (does === "folder") Deno.mkdirSync(fresh());
  if (does === "link") Deno.symlinkSync(pick % 2 ? other : dirname(root), fresh());
  if (!old) return;
  if (does === "remove") Deno.removeSync(old, { recursive: true });
  if (does === "mode" && !info.isSymlink) Deno.chmodSync(old, info.isFile ? fileMode : mode);
  if (does === "move") attempt(() => Deno.renameSync(old, join(root, other.split("/")[0])));
  if (does === "flip" && info.isFile) {
    // The size, the inode and the mtime all stay.
    attempt(() => Deno.writeFileSync(old, Deno.readFileSync(old).map((byte) => byte ^ 1)));
    Deno.utimeSync(old, info.atime, info.mtime);
  }
}

test("undo gives back seeded random changes byte for byte, turn by turn", async (world) => {
  // A repository with filters and another inside it, so that git would alter what it stored.
  world.write("seed/.gitattributes", "* text=auto ident\n*.up filter=up\n");
  for (const dir of ["seed", "seed/repo"]) {
    world.write(`${dir}/crlf.txt`, "one\r\ntwo\r\n");
    world.write(`${dir}/x.up`, "lower\n");
  }
  await world.sh(`for dir in seed/repo seed; do (cd $dir; git init -q --template=
    git config filter.up.clean 'tr a-z A-Z'; git add crlf.txt x.up 2>/dev/null) done`);

  let count = 0;
  const turns = fc.array(fc.array(action, { minLength: 1, maxLength: 8 }), {
    minLength: 1,
    maxLength: 3,
  });
  await fc.assert(
    fc.asyncProperty(fc.array(action, { maxLength: 12 }), turns, async (setUp, turns) => {
      const root = world.path(`case-${count++}`);
      await world.sh(`cp -R seed ${root}`);
      for (const it of setUp) act(root, it);
      const options = { places: { ...world.places, project: root } };
      // Files that are older than a turn take other paths than those made within the same tick.
      await tick();
      const knack = start(world, options);
      const pictures = [picture(root)];
      for (const actions of turns) {
        await knack.turn(...actions.map((it) => () => step(knack, root, it)));
        const now = picture(root);
        const isSame = attempt(() => (assert.deepEqual(now, pictures.at(-1)), true));
        if (!isSame) pictures.push(now);
      }

      const restarted = start(world, options);
      for (const expected of pictures.slice(0, -1).reverse()) {
        assert.deepEqual(await restarted.doubts(), {});
        assert.deepEqual(await restarted.back(), {});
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
}, ["git"]);

/** A file tool writes only where a file is or can be, and never through a link. */
function step(knack, root, action) {
  const kinds = action.path.split("/").map((_, at, parts) =>
    attempt(() => Deno.lstatSync(join(root, ...parts.slice(0, at + 1))))
  );
  const last = kinds.pop();
  const isWritable = kinds.every((it) => !it || it.isDirectory) &&
    (!last || (last.isFile && last.mode & 0o200));
  if (action.does === "tool" && isWritable) {
    return knack.write(join(root, action.path), action.bytes);
  }
  return knack.run(() => act(root, action));
}
