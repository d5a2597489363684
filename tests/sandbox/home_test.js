// Writes to the home folder: the user's own files are read-only, and a private write is named.
import assert from "node:assert/strict";
import { sleep } from "../../agent/core/mod.ts";
import {
  after,
  afterPause,
  assertResults,
  bash,
  conversation,
  moveProjectIntoHome,
  printed,
  sandboxTest,
  SLOW,
} from "./support.js";

/** Matches a successful result whose only note names exactly these paths as private. */
const named = (...paths) =>
  new RegExp(
    `^exit code 0\\nPrivate .* written to: ${RegExp.escape(paths.join(", "))}\\. .* open: .*$`,
  );
const deleted = (path) =>
  `exit code 0\nDeleted only in the sandbox's private view; the user still has it: ${path}.`;
const SILENT = "exit code 0";

sandboxTest(
  "the user's own files and folders cannot be changed, moved or deleted",
  async (world) => {
    moveProjectIntoHome(world);
    for (const name of ["notes.txt", "Videos/a", "Videos/.cache/a", "golang/a", "envelopes/a"]) {
      world.write(`~/${name}`, "real\n");
    }
    const lines = [
      "echo x > ~/notes.txt",
      "echo x > a; mv a ~/notes.txt",
      "mv ~/notes.txt ~/.notes",
      "mv ~/Videos ~/Films",
      "rm -r ~/Videos",
      "chmod 600 ~/Videos/a",
      ...["Videos/.cache", "golang", "envelopes", "code"].map((dir) => `touch ~/${dir}/b`),
    ];
    await assertResults(world, [
      ...lines.map((line) => [line, /exit code 1\n.* call again with open: \[".*"\]\.$/]),
      ["cat ~/notes.txt ~/Videos/a a", "real\nreal\nx\nexit code 0"],
    ]);
  },
);

sandboxTest(
  "a new name in the home folder is named each time that it is written",
  async (world) => {
    moveProjectIntoHome(world);
    await assertResults(world, [
      ["echo x > ~/report.txt", named("~/report.txt")],
      ["echo more >> ~/report.txt", named("~/report.txt")],
      ["cat ~/report.txt", "x\nmore\nexit code 0"],
      ["mkdir ~/new", named("~/new/")],
      ["cd; mkdir new/deep; echo x > new/deep/a", named("~/new/deep/a")],
      ["cd; mkdir big; cd big; touch $(seq 2100)", named("~/big/")],
      ["cd; mkdir -p new/vendor; touch big/0 new/vendor/a", named("~/big/0", "~/new/vendor/a")],
      ["true", SILENT],
    ]);
    assert.equal(world.read("~/report.txt"), undefined);
  },
);

sandboxTest("a write to a dot-folder is named once, and one to a cache never", async (world) => {
  moveProjectIntoHome(world);
  for (const name of [".bashrc", ".tool/old", ".cache/old"]) world.write(`~/${name}`, "real\n");
  const write = (path) => `mkdir -p ${path.replace(/[^/]+$/, "")}; echo x >> ${path}`;
  const once = [
    ".bashrc",
    ".tool/old",
    ".tool/new",
    ".config/app/a.toml",
    ".cached/a",
    ".tool/.cache/a",
  ];
  const never = [
    ".cache/old",
    ".cache/pip/a",
    ".npm/_logs/a",
    "go/pkg/mod/a",
    ".tool/__pycache__/a",
  ];
  await assertResults(world, [
    ...once.map((name) => [write(`~/${name}`), named(`~/${name}`)]),
    [[...once, ...never].map((name) => write(`~/${name}`)).join("; "), SILENT],
    ["cat ~/.bashrc", "real\nx\nx\nexit code 0"],
  ]);
  assert.equal(world.read("~/.bashrc"), "real\n");
});

sandboxTest(
  "a deletion in a dot-folder is named, also if the folder is recreated",
  async (world) => {
    const names = [".tool/a", ".tool/b", ".gone/a", ".data/a", ".cache/a"];
    for (const name of names) world.write(`~/${name}`, "real");
    await assertResults(world, [
      ["rm ~/.tool/a", deleted("~/.tool/a")],
      // The pause gives the second deletion a later ctime than the first.
      ["sleep 1.1; rm -r ~/.gone", deleted("~/.gone")],
      ["rm -rf ~/.data && mkdir ~/.data", deleted("~/.data/")],
      ["rm -r ~/.cache/a; touch ~/.tool/c; rm ~/.tool/c", SILENT],
    ]);
    assert.deepEqual(names.filter((name) => world.read(`~/${name}`) !== "real"), []);
  },
);

sandboxTest("a ~/.cache that links to another disk is private like any other", async (world) => {
  for (const name of [".cache", ".tool", "Videos"]) {
    world.write(`../disk/${name}/old`, "real\n");
    world.link(`~/${name}`, world.path(`../disk/${name}`));
  }
  const before = world.snapshot("../disk");
  await assertResults(world, [
    ["cd ~/.cache; mkdir pip; echo x > pip/a; echo x >> old", SILENT],
    ["cat ~/.cache/pip/a ~/.cache/old", "x\nreal\nx\nexit code 0"],
    ["touch ~/.tool/a", named(world.path("../disk/.tool/a"))],
    ["touch ~/Videos/a", /Read-only file system/],
  ]);
  assert.deepEqual(world.snapshot("../disk"), before);
});

sandboxTest(
  "a command sees the files that the user changed after the previous command",
  async (world) => {
    for (const name of ["notes.txt", ".replaced", ".copied"]) world.write(`~/${name}`, "first\n");
    const inspect = "cd; cat notes.txt .replaced .copied .new 2>&-; true";
    const change = () =>
      world.sh(
        `cd; sed -i s/first/second/ notes.txt .replaced; echo real > .copied; echo new > .new`,
      );
    await assertResults(world, [
      [`echo private >> ~/.copied; ${inspect}`, /^first\nfirst\nfirst\nprivate\nexit code 0/],
      [after(change, inspect), /^second\nsecond\nreal\nnew\nexit code 0/],
    ]);
  },
);

sandboxTest(
  "npm install -g works in private, and says so, when npm's prefix is outside the home folder",
  async (world) => {
    // If both the redirection and the sandbox failed, npm must still not use the real prefix.
    world.env.npm_config_globalconfig = world.write("../npmrc", `prefix=${world.root}/system\n`);
    world.write("../pad/package.json", { name: "pad", version: "1.0.0", bin: { pad: "index.js" } });
    world.write("../pad/index.js", '#!/usr/bin/env node\nconsole.log("padded")');
    await world.sh("npm pack --offline --silent ../pad", { env: { HOME: world.root } });
    const [installed] = await conversation(world, [
      bash("npm install -g --offline --no-audit ./pad-1.0.0.tgz"),
    ]);
    assert.match(
      installed,
      /exit code 0\nInstalled in private, .* does not have it: ~\/.npm-global\/\.$/,
    );
    const [result] = await conversation(world, [bash(`pad; node -e 'require("pad")'`)]);
    assert.equal(result, "padded\npadded\nexit code 0");
  },
  ["npm", SLOW],
);

sandboxTest("a program on the PATH runs even if it is inside a hidden folder", async (world) => {
  for (const path of ["~/.docker/tools/bin/one", "~/.fnm/v1/bin/two"]) {
    Deno.chmodSync(world.write(path, '#!/bin/sh\ncat "${0%/*}/../lib/word"'), 0o755);
    world.write(path.replace(/bin\/\w+$/, "lib/word"), "ran\n");
  }
  world.write("~/.docker/config.json", "made-up");
  world.link("~/.docker/shell", world.path("~/.fnm/v1"));
  world.env.PATH += `:${world.home}/.docker/tools/bin:${world.home}/.docker/shell/bin`;
  const [result] = await world.calls([bash("one; two; cat ~/.docker/config.json")]);
  assert.equal(printed(result), "ran\nran");
});

for (const remove of ["rm -r ~/.tool", "rm -r ~/.tool; mkdir ~/.tool; echo own > ~/.tool/own"]) {
  sandboxTest(`after ${remove}, the user's next change to that folder is seen`, async (world) => {
    world.write("~/.tool/deep/a", "first\n");
    const edit = async () => (await sleep(30), world.write("~/.tool/deep/a", "second\n"));
    const note = remove.includes("own") ? "\nCommands now see the real ~/.tool, .*" : "";
    await assertResults(world, [
      [afterPause(bash(remove)), /Deleted only/],
      ["test -e ~/.tool/deep", "exit code 1"],
      [after(edit, "cat ~/.tool/deep/a"), new RegExp(`^second\nexit code 0${note}$`)],
    ]);
  });
}

sandboxTest("a private file stays when the user adds a real one beside it", async (world) => {
  world.write("~/.tool/a", "");
  await assertResults(world, [
    ["echo own > ~/.tool/own; test ! -e ~/.tool/0", named("~/.tool/own")],
    [
      after(() => world.write("~/.tool/0", "new\n"), "cat ~/.tool/{0,own}"),
      "new\nown\nexit code 0",
    ],
  ]);
});

sandboxTest("a private write to a file that was made real is named again", async (world) => {
  await assertResults(world, [
    ["mkdir ~/.db; echo 1 > ~/.db/data", named("~/.db/data")],
    [bash("true", { open: ["~/.db/data"] }), /was copied to the real path[^\n]*$/],
    ["echo 2 >> ~/.db/data", named("~/.db/data")],
  ], { yes: true, answers: ["yes"] });
});

sandboxTest(
  "commands still start after the user renames a folder that a job holds",
  async (world) => {
    const rename = () => Deno.renameSync(world.path("~/report"), world.path("~/report-old"));
    await assertResults(world, [
      ["mkdir ~/report; echo r > ~/report/r.txt", named("~/report/r.txt")],
      [bash("true", { open: ["~/report/r.txt"] }), /was copied/],
      ["sleep 600 &", /Still running/],
      // Whether the job must be ended depends on the kernel.
      [
        after(rename, "cat ~/report-old/r.txt"),
        /^r\nexit code 0($|\n[^]*ended a running command or job)/,
      ],
    ], { yes: true, answers: ["yes"] });
  },
);

sandboxTest("opening a file says that its private changes are set aside", async (world) => {
  world.write("~/.toolrc", "real\n");
  const opening = bash("cat ~/.toolrc", { open: ["~/.toolrc"] });
  await assertResults(world, [
    ["echo private >> ~/.toolrc", named("~/.toolrc")],
    [opening, /^real\nexit code 0\nCommands now see the real ~\/\.toolrc, without[^\n]*$/],
    [opening, "real\nexit code 0"],
    ["true", SILENT],
  ], { yes: true, answers: ["yes", "yes"] });
  const place = /find those under (.*)\.$/.exec(world.server.requests.at(-1).results[1])[1];
  assert.deepEqual(Object.values(world.snapshot(place)), ["real\nprivate\n"]);
});

sandboxTest(
  "files that were moved into a real dot-folder reach it by following the hints",
  async (world) => {
    const names = ["a", "b", "c", "d", "e"];
    for (const name of [...names, "later"]) world.write(name, name);
    world.write("~/.box/keep", "keep");
    const follow = ({ last }) =>
      bash("true", { open: JSON.parse(/open: (\[.*?\])/.exec(last)[1]) });
    await assertResults(world, [
      ["mv ? ~/.box/", named("~/.box/")],
      [follow, /^exit code 0\nStill only private.*: ~\/\.box\/a, /],
      [follow, /^exit code 0(\n.* was copied to the real path .*){5}$/],
      ["mv later ~/.box/", named("~/.box/later")],
    ], { yes: true, answers: ["yes", "yes"] });
    assert.deepEqual(Object.keys(world.snapshot("~/.box")), [...names, "keep"]);
  },
);
