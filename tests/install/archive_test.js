import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { basename } from "node:path";
import { gzipSync } from "node:zlib";
import { walkAllFiles } from "../../agent/fs/mod.ts";
import { test } from "../support/world.js";
import { fetchFiles, skillText, tar, tarGz, zip } from "./publish.js";

const SKILL = { path: "SKILL.md", text: skillText("tidy") };
const unpack = (world, bytes, name = "tidy.skill") => fetchFiles(world, world.write(name, bytes));
const isExecutable = (path) => !!(Deno.statSync(path).mode & 0o100);

for (const [format, pack] of Object.entries({ zip, tar, tarGz })) {
  test(`a ${format} file is known by its bytes, with or without a top folder`, async (world) => {
    for (const [top, folder] of [["", "download"], ["./", "download"], ["tidy-1/", "tidy-1"]]) {
      const entries = [
        SKILL,
        { path: "scripts/run", text: "echo", mode: 0o104755 },
        { path: "résumé 日本.md", text: "é" },
        { path: "scripts/link.md", symlink: "../SKILL.md" },
        { path: "._SKILL.md", text: "metadata" },
      ].map((entry) => ({ ...entry, path: top + entry.path }));
      const metadata = [{ path: "__MACOSX/tidy-1/._SKILL.md" }, { path: ".DS_Store" }];
      const { root, files } = await unpack(world, pack([...entries, ...metadata]), "download");
      assert.equal(basename(root), folder);
      assert.deepEqual(files, {
        "SKILL.md": SKILL.text,
        "résumé 日本.md": "é",
        "scripts/link.md": SKILL.text,
        "scripts/run": "echo",
      });
      assert.equal(Deno.statSync(`${root}/scripts/run`).mode & 0o7100, 0o100);
      assert.ok(!isExecutable(`${root}/SKILL.md`));
    }
  });

  test(`a ${format} file with a path or link that leaves it is refused`, async (world) => {
    const secret = world.write("../secret", "secret");
    const table = [
      [[{ path: "../../../escaped" }], /points outside/],
      [[{ path: "a/../b" }], /points outside/],
      [[{ path: `${world.root}/escaped` }], /points outside/],
      [[{ path: "C:/escaped" }], /points outside/],
      [[{ path: "..\\..\\..\\escaped" }], /points outside|backslash/],
      [[{ path: "link", symlink: secret }], /symlink "link" .* outside/],
      [[{ path: "link", symlink: "../../../secret" }], /symlink "link" .* outside/],
      [[{ path: "link", symlink: "../tidy/SKILL.md" }], /symlink "link" .* outside/],
      [[{ path: "up", symlink: "a/b/.." }, { path: "a/b", symlink: ".." }], /symlink "up"/],
      [[{ path: "a", symlink: "b" }, { path: "b", symlink: "a" }], /symlink "a" is broken/],
      [[{ path: "a", symlink: world.root }, { path: "a/escaped" }], /through a symlink/],
      [[{ path: "a/b" }, { path: "a", symlink: world.root }], /"a" appears twice/],
      [[{ path: "./SKILL.md" }], /"SKILL.md" appears twice/],
      [[{ path: "skill.md" }], /"SKILL.md" and "skill.md" are the same name/],
      [[{ path: "Docs/a" }, { path: "docs/b" }], /same name/],
      [[{ path: "\u00e9" }, { path: "e\u0301" }], /same name/],
      [[{ path: "disk", type: "4", mode: 0o060644 }], /"disk" is a device/],
      [[{ path: "pipe", type: "6", mode: 0o010644 }], /"pipe" is a device, a pipe/],
    ];
    for (const [entries, error] of table) {
      await assert.rejects(unpack(world, pack([SKILL, ...entries])), error);
    }
    assert.deepEqual([...walkAllFiles(world.root)].filter((it) => it.endsWith("escaped")), []);
  });
}

test("names that only resemble unsafe ones are unpacked", async (world) => {
  const paths = ["..a", "a..", "b..c/d", "c:d", ".hidden", "_.x"];
  const { files } = await unpack(world, tarGz([SKILL, ...paths.map((path) => ({ path }))]));
  assert.deepEqual(Object.keys(files).sort(), ["SKILL.md", ...paths].sort());
});

test("a hard link is a copy of an earlier file in the archive, and of nothing else", async (world) => {
  const { files } = await unpack(world, tarGz([SKILL, { path: "copy", hardlink: "./SKILL.md" }]));
  assert.equal(files.copy, SKILL.text);
  for (const hardlink of [world.write("../secret", "secret"), "../../../secret", "link", "none"]) {
    const entries = [SKILL, { path: "link", symlink: "SKILL.md" }, { path: "copy", hardlink }];
    await assert.rejects(unpack(world, tarGz(entries)), /hard link "copy" points outside/);
  }
});

test("a zip from Windows has backslashes, no modes, and maybe names in a code page", async (world) => {
  const { files, warnings } = await unpack(
    world,
    zip([
      { path: "tidy\\", system: 0 },
      { ...SKILL, path: "tidy\\SKILL.md", system: 0, mode: 0o120777 },
      { path: Buffer.from("tidy\\docs\\caf\x82.md", "latin1"), text: "x", system: 0 },
    ]),
  );
  assert.deepEqual(files, { "SKILL.md": SKILL.text, "docs/café.md": "x" });
  assert.match(warnings.join(), /café\.md" is not UTF-8/);
});

test("a truncated, corrupt or encrypted archive is refused", async (world) => {
  const flip = (bytes, index) => bytes.with(index, bytes.at(index) ^ 1);
  const two = [SKILL, { path: "data", text: "data" }];
  const table = [
    [zip(two).subarray(0, -30), /truncated or corrupt/],
    [zip([{ ...SKILL, crc: 1 }]), /"SKILL.md" fails its CRC/],
    [zip([{ ...SKILL, size: 5 }]), /truncated or corrupt/],
    [zip([{ ...SKILL, size: 500 }]), /truncated or corrupt/],
    [zip([{ ...SKILL, flags: 1 }]), /"SKILL.md" is encrypted/],
    [tarGz(two).subarray(0, -4), /truncated or corrupt/],
    [flip(tarGz(two), -6), /truncated or corrupt/],
    [gzipSync(flip(tar(two), 1025)), /truncated or corrupt/],
    [tar(two).subarray(0, 1024), /truncated or corrupt/],
    [tar(two).subarray(0, 1538), /truncated or corrupt/],
    [gzipSync("text"), /truncated or corrupt/],
    ["<html>", /tidy\.skill was refused: it is not a zip or tar\.gz/],
    ["", /it is not a zip or tar\.gz/],
  ];
  for (const [bytes, error] of table) await assert.rejects(unpack(world, bytes), error);
});

test("an archive that declares too much is refused before that is written", async (world) => {
  const many = Array.from({ length: 10_001 }, (_, index) => ({ path: `__MACOSX/${index}` }));
  const table = [
    [zip([SKILL, { path: "big", size: 2 ** 28 }]), /size limit of 256 MB/],
    [tarGz([SKILL, { path: "big", size: 2 ** 28 }]), /size limit of 256 MB/],
    [zip([{ path: "a/".repeat(501) }]), /limit of 1000 characters/],
    [tar(many), /limit of 10,000 files/],
    [Buffer.concat([tarGz([SKILL]), ...Array(33).fill(gzipSync(Buffer.alloc(2 ** 20)))]), /32 MB/],
  ];
  for (const [bytes, error] of table) await assert.rejects(unpack(world, bytes), error);
});

test("hard links and implied folders count toward the limits", async (world) => {
  const copies = Array.from({ length: 300 }, (_, index) => ({ path: `${index}`, hardlink: "big" }));
  const big = { path: "big", text: Buffer.alloc(2 ** 20) };
  await assert.rejects(unpack(world, tarGz([big, ...copies])), /size limit of 256 MB/);
  const deep = Array.from({ length: 300 }, (_, index) => ({ path: index + "/a".repeat(40) }));
  await assert.rejects(unpack(world, zip(deep)), /limit of 10,000 files/);
}, ["$KNACK_TEST_SLOW"]);

test("archives from Python, tar and git keep long names and executable bits", async (world) => {
  const long = `${"long-folder/".repeat(15)}${"é".repeat(60)}.md`;
  world.skill("tidy", { dir: "tidy", files: { [long]: "long", "run.sh": "echo" } });
  Deno.chmodSync(world.path("tidy/run.sh"), 0o755);
  const expected = world.snapshot("tidy");
  await world.git();
  await world.sh(`python3 -m zipfile -c 1.zip tidy; python3 -m tarfile -c 2.tgz tidy
    tar -czf 3.tar.gz -C tidy .; git archive -o 4.zip HEAD:tidy; git archive -o 5.tar.gz HEAD`);
  for (const name of ["1.zip", "2.tgz", "3.tar.gz", "4.zip", "5.tar.gz"]) {
    const { files, root } = await fetchFiles(world, name);
    assert.deepEqual(files, expected, name);
    assert.ok(isExecutable(`${root}/run.sh`), name);
  }
}, ["python3", "tar", "git"]);

test(
  "a repository's address can name an archive in it, unless that is a skill's file",
  async (world) => {
    world.write("../repo/dist/tidy.skill", zip([SKILL]));
    world.write("../repo/logos.zip", zip([{ path: "logo.svg" }]));
    world.skill("other", { dir: "../repo/other", files: { "sample.zip": zip([SKILL]) } });
    await world.git("../repo");
    const table = { "dist/tidy.skill": "tidy", "other/sample.zip": "other", "logos.zip": "repo" };
    for (const [path, folder] of Object.entries(table)) {
      const { dir, commit } = await fetchFiles(world, `file://${world.root}/repo#main:${path}`);
      assert.deepEqual([basename(dir), commit.length], [folder, 40]);
    }
  },
  ["git"],
);
