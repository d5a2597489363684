// `knack clean`, which frees the private layers without losing the only copy of a file.
import assert from "node:assert/strict";
import { encodePathAsName, stat } from "../../agent/fs/mod.ts";
import { PrivateLayer } from "../../agent/sandbox/mod.ts";
import SAMPLE from "../data/layer_v1.json" with { type: "json" };
import { after, assertResults, bash, conversation, sandboxTest, SLOW } from "../sandbox/support.js";
import { writeSampleTree } from "../snapshot/support.js";
import { test } from "../support/world.js";

const SITE_PACKAGES = ".local/lib/python3.11/site-packages";
const CACHES_AND_PACKAGES = {
  ".cache/pip/wheel": "cached",
  ".npm/_cacache/index": "cached",
  ".npm-global/lib/node_modules/pad/index.js": "installed",
  [`${SITE_PACKAGES}/pad-1.0.dist-info/RECORD`]: "../../../bin/pad,sha256=a,9\npad.py,,\n",
  ".local/bin/pad": "installed",
};

/** Writes the layer of knack 0.2.0, with more files in the home folder. Returns its upper dir. */
async function writeReleasedLayer(world, files) {
  const layer = PrivateLayer.forProject(world.places);
  const [from, to] = [SAMPLE.home, world.home].map(encodePathAsName);
  const sample = Object.entries(SAMPLE.files).map(([name, file]) => [name.replace(from, to), file]);
  await writeSampleTree(world, layer.dir, Object.fromEntries(sample));
  const upper = layer.upperDir(world.home);
  for (const [name, text] of Object.entries(files)) world.write(`${upper}/${name}`, text);
  return upper;
}

/** The files that the output lists as only copies, each with the text found where it points. */
function listedFiles(world, stdout) {
  const entries = stdout.matchAll(/^ {2}(\S.*)\n {4}copy it from '?(.*?)'?$/gm);
  return Object.fromEntries(entries.map(([, path, copy]) => [path, world.read(copy)]));
}

test("--yes keeps a released layer's only copies, and --force removes them", async (world) => {
  world.write("~/Videos/old.mp4", "");
  const onlyCopies = {
    "Videos/talk.mp4": "the only copy",
    "Documents/.cache/notes.txt": "not a tool's cache",
    ".local/bin/mine": "not pip's",
    ".tool/state": "private\n",
  };
  const upper = await writeReleasedLayer(world, { ...CACHES_AND_PACKAGES, ...onlyCopies });

  const { stdout } = await world.knack(["clean", "--yes"]);
  assert.deepEqual(
    listedFiles(world, stdout),
    Object.fromEntries(Object.entries(onlyCopies).map(([name, text]) => [`~/${name}`, text])),
  );
  assert.match(stdout, /kept 4 private files.*--force/);
  assert.deepEqual(world.snapshot(upper), onlyCopies);

  assert.equal((await world.knack(["clean", "--force"], "n\n")).code, 1);
  assert.deepEqual(world.snapshot(upper), onlyCopies);
  assert.match((await world.knack(["clean", "--yes", "--force"])).stdout, /Removed 1 layer/);
  assert.deepEqual([stat(upper), world.snapshot("~/Videos")], [undefined, { "old.mp4": "" }]);
});

test("caches, packages, pip's programs and copies of real files do not keep a layer", async (world) => {
  world.write("~/.tool/state", "private\n");
  const upper = await writeReleasedLayer(world, CACHES_AND_PACKAGES);
  const { stdout } = await world.knack(["clean", "--yes"]);
  assert.match(stdout, /Removed 1 layer/);
  assert.deepEqual([listedFiles(world, stdout), stat(upper)], [{}, undefined]);
});

sandboxTest(
  "a private copy that made way for a newer real file is kept and listed",
  async (world) => {
    const userSaves = async () => {
      await new Promise((resolve) => setTimeout(resolve, 30));
      for (const name of [".toolrc", "report.txt", ".cache/a"]) world.write(`~/${name}`, "real\n");
    };
    await assertResults(world, [
      ["cd; mkdir -p .cache; echo private | tee .toolrc report.txt > .cache/a", /Private/],
      [after(userSaves, "cd; cat .toolrc report.txt"), /^real\nreal\nexit code 0/],
    ]);
    world.last.close();
    assert.deepEqual(listedFiles(world, (await world.knack(["clean", "--yes"])).stdout), {
      "~/.toolrc": "private\n",
      "~/report.txt": "private\n",
    });
  },
);

sandboxTest("knack clean asks first, and keeps a layer that is in use", async (world) => {
  world.write("~/.cache/real", "the user's");
  await world.calls([
    bash("cd ~/.cache && head -c 3000000 /dev/zero > big && ln -s ~/.cache link && chmod 500 ."),
  ]);
  assert.match((await world.knack(["clean", "--yes"])).stdout, /3\.0 MB .*project .*in use/);
  world.last.close();

  const declined = await world.knack(["clean"], "n\n");
  assert.deepEqual([declined.code, /3\.0 MB/.test(declined.stdout)], [1, true]);
  assert.match((await world.knack(["clean"], "y\n")).stdout, /Removed 1 layer/);
  assert.deepEqual(await conversation(world, [bash("ls -I knack ~/.cache")]), [
    "real\nexit code 0",
  ]);

  world.model(["A prompt."]);
  assert.match((await world.knack(["clean", "up", "the", "readme"])).stdout, /A prompt/);
}, [SLOW]);
