// The `open` and `unsandboxed` arguments.
import assert from "node:assert/strict";
import { call } from "../support/server.js";
import {
  afterPause,
  assertResults,
  bash,
  newTmpPath,
  NO_NOTE,
  printed,
  sandboxTest,
  script,
  waitFor,
  withoutOverlays,
} from "./support.js";

for (const level of ["full", "basic"]) {
  sandboxTest(
    `${level}: open gives real write access to its paths, for one call`,
    async (world) => {
      if (level === "basic") withoutOverlays(world);
      world.write("~/Documents/keep", "");
      world.write("~/.ssh/id_rsa", "made-up");
      const results = await world.calls([
        bash("echo private > ~/Documents/a.txt"),
        bash("echo real > ~/Documents/a.txt; echo x > ~/beside.txt", { open: ["~/Documents"] }),
        bash("echo x > ~/Documents/later.txt; cat ~/Documents/a.txt"),
        bash("echo x > ~/new.txt; echo x > ~/NOTES; echo x > ../out/deep/a", {
          open: ["~/new.txt", "~/NOTES", "../out/deep"],
        }),
        bash("false", { open: ["~/unused/a.txt"] }),
        bash("cat ~/.ssh/id_rsa; echo x > ~/all.txt", { open: ["~"] }),
      ], { answers: Array(6).fill("yes") });
      assert.deepEqual(world.last.asked[1].actions[0].access.open, [world.path("~/Documents")]);
      assert.deepEqual([printed(results[2]), printed(results[5])], ["real", ""]);
      const names = Deno.readDirSync(world.home).map(({ name }) => name).filter((it) =>
        it[0] !== "."
      );
      assert.deepEqual([...names].sort(), ["Documents", "NOTES", "all.txt", "new.txt"]);
      assert.deepEqual(world.snapshot("~/Documents"), { "a.txt": "real\n", keep: "" });
      assert.equal(world.read("../out/deep/a"), "x\n");
    },
  );
}

sandboxTest("--yes does not grant open, and a credential can never be opened", async (world) => {
  world.write("~/.npmrc", "_authToken=made-up");
  const paths = ["~/Documents", "~/.ssh/config", "~/.npmrc", "~/.config/knack", "/"];
  const results = await world.calls(paths.map((path) => bash("touch ran", { open: [path] })));
  assert.match(results[0], /^Refused: .*approval/);
  for (const result of results.slice(1)) assert.match(result, /^Error: Cannot open /);
  assert.deepEqual([world.read("ran"), world.snapshot("~/Documents")], [undefined, {}]);
});

sandboxTest("run_script takes open and unsandboxed", async (world) => {
  world.skill("job", { files: { "a.sh": 'echo x > "$1"' } });
  await world.calls([
    script("a.sh", { args: ["../out/a"], open: ["../out"] }),
    script("a.sh", { args: ["../b"], unsandboxed: true }),
  ], { skill: "job", answers: ["yes", "yes"], requireSandbox: false });
  assert.deepEqual([world.read("../out/a"), world.read("../b")], ["x\n", "x\n"]);
});

sandboxTest(
  "git push -u says that it set no upstream, and sets it once the config is opened",
  async (world) => {
    await world.git();
    await world.sh("git init -q --bare remote.git && git remote add origin remote.git");
    const push = "git push -u origin main 2>/dev/null";
    const results = await world.calls([
      bash(push),
      ({ last }) =>
        bash(`${push}; touch .git/hooks/a`, { open: JSON.parse(/open: (\[".*"\])/.exec(last)[1]) }),
    ], { answers: ["yes", "yes"] });
    assert.match(results[0], /exit code 0\n.*the upstream or setting is not set/);
    assert.doesNotMatch(results[1], /is not set/);
    assert.equal(await world.sh("git config branch.main.remote"), "origin\n");
    assert.equal(world.read(".git/hooks/a"), undefined);
  },
  ["git"],
);

sandboxTest(
  "a missing opened path is created as a file or a folder, depending on the command",
  async (world) => {
    world.write("a", "text\n");
    const results = await world.calls([
      bash("cp a ~/Makefile", { open: ["~/Makefile"] }),
      bash("mkdir -p ~/v1.2 && cp a ~/v1.2", { open: ["~/v1.2"] }),
      bash("sed -i s/text/new/ ~/Makefile", { open: ["~/Makefile"] }),
      bash("sh -c 'mkdir ~/v2.0'", { open: ["~/v2.0"] }),
      bash("mkdir .", { open: ["~/v1.2"] }),
    ], { answers: Array(5).fill("yes") });
    assert.deepEqual([world.read("~/Makefile"), world.read("~/v1.2/a")], ["text\n", "text\n"]);
    assert.match(results[2], /cannot be removed or replaced.*open: \["~"\]/);
    assert.match(results[3], /open the folder that holds it/);
    assert.match(results[4], /exit code 1$/);
  },
);

sandboxTest(
  "a file that was opened in the host's /tmp stays visible to later commands, read-only",
  async (world) => {
    const path = `/tmp/knack-test-${crypto.randomUUID()}.txt`;
    world.cleanups.push(() => Deno.removeSync(path));
    const [made, seen, read] = await world.calls([
      bash(`echo real > ${path}`, { open: [path] }),
      afterPause(bash(`echo more 2>&- >> ${path}; cat ${path}`)),
      call("read_file", { path }),
    ], { yes: true, answers: ["yes", "yes"] });
    assert.deepEqual([made, seen, read.trim()], ["exit code 0", "real\nexit code 0", "real"]);
  },
);

sandboxTest(
  "a command that tries to remove an opened folder is told to open its parent",
  async (world) => {
    world.write("~/code/tree/a", "");
    const [result] = await world.calls([bash("rm -r ~/code/tree", { open: ["~/code/tree"] })], {
      answers: ["yes"],
    });
    assert.match(result, /cannot be removed or replaced.*open: \["~\/code"\]/);
  },
);

sandboxTest(
  "a path can be opened after a command deleted it or linked it in private",
  async (world) => {
    for (const name of ["~/.a", "~/.b"]) world.write(name, "old");
    const results = await world.calls([
      bash("rm ~/.a; ln -sf ~/nowhere/x ~/.b"),
      bash("echo new > ~/.a; echo new > ~/.b", { open: ["~/.a", "~/.b"] }),
    ], { answers: ["yes", "yes"] });
    assert.deepEqual([results[1], world.read("~/.a"), world.read("~/.b")], [
      "exit code 0",
      "new\n",
      "new\n",
    ]);
  },
);

sandboxTest(
  "a private file that a new real folder hides is pointed out, and can be opened",
  async (world) => {
    const results = await world.calls([
      bash("mkdir ~/Keep; echo a > ~/Keep/a.txt; echo b > ~/Keep/b.txt"),
      bash("true", { open: ["~/Keep/b.txt"] }),
      bash("cat ~/Keep/a.txt"),
      bash("true", { open: ["~/Keep/a.txt"] }),
    ], { answers: Array(4).fill("yes") });
    assert.match(results[2], /only in the private layer.* open: \["~\/Keep\/a.txt"\]\.$/);
    assert.deepEqual(world.snapshot("~/Keep"), { "a.txt": "a\n", "b.txt": "b\n" });
  },
);

for (
  const [file, setUp] of [
    ["~/.gitconfig", "true"],
    ["~/.config/git/config", "mkdir -p ~/.config/git; mv ~/.gitconfig ~/.config/git/config"],
    [
      "~/dotfiles/git",
      "mkdir ~/dotfiles; mv ~/.gitconfig ~/dotfiles/git; ln -s dotfiles/git ~/.gitconfig",
    ],
  ]
) {
  sandboxTest(
    `the hint for git's global config in ${file} works when it is followed`,
    async (world) => {
      await world.git();
      await world.sh(setUp);
      const line = "git config --global user.name Other";
      await world.calls([
        bash(line),
        ({ last }) => bash(line, { open: JSON.parse(/open: (\[.*\])/.exec(last)[1]) }),
      ], { answers: ["yes", "yes"] });
      assert.match(world.read(file), /Other/);
    },
    ["git"],
  );
}

sandboxTest(
  "the result says when an opened path's creation may have misled a command",
  async (world) => {
    world.write("a.csv", "data");
    world.write("tree/a", "");
    world.write("~/out/keep", "");
    const opening = (name, line) => bash(`${line} ~/out/${name}`, { open: [`~/out/${name}`] });
    const rows = [
      [
        opening("skipped.csv", "test -e"),
        /^exit code 0\nNothing was written to ~\/out\/skipped.csv/,
      ],
      [opening("updated.csv", "cp -u a.csv"), NO_NOTE],
      [opening("touched.csv", "touch"), NO_NOTE],
      [opening("emptied.csv", ": >"), NO_NOTE],
      [opening("nested", "cp -r tree"), /^exit code 0\n~\/out\/nested was created as a folder/],
      [opening("contents", "cp -r tree/."), NO_NOTE],
      [opening("into/", "cp a.csv"), NO_NOTE],
    ];
    await assertResults(world, rows, { answers: rows.map(() => "yes") });
    const names = ["skipped", "updated", "touched", "emptied"];
    assert.deepEqual(names.map((it) => world.read(`~/out/${it}.csv`)), [undefined, "data", "", ""]);
  },
);

sandboxTest(
  "opening a folder of the host's /tmp says where the conversation's files went",
  async (world) => {
    const dir = newTmpPath(world);
    Deno.mkdirSync(dir);
    const [, , found] = await world.calls([
      bash(`mkdir ${dir}; echo mine > ${dir}/a`),
      bash("true", { open: [dir] }),
      ({ last }) => bash(`cat ${/had written there is at (.*)\./.exec(last)[1]}/a`),
    ], { yes: true, answers: ["yes"] });
    assert.equal(printed(found), "mine");
  },
);

for (
  const [line, files] of [
    ["touch ~/.a ~/.b ~/.c ~/.d", ["~/.a", "~/.d"]],
    ["touch ~/one/a && touch ~/two/a", ["~/one/a", "~/two/a"]],
    ["git -C ~/tree commit -q --allow-empty -m Add && touch ~/tree/a", ["~/tree/a"]],
  ]
) {
  sandboxTest(`following the hints for ${line} gets it done`, async (world) => {
    await world.git();
    await world.sh("mkdir ~/one ~/two; git worktree add -q ~/tree");
    const follow = ({ last }) => {
      const open = /open: (\[.*?\])/.exec(last)?.[1];
      return open ? bash(line, { open: JSON.parse(open) }) : bash("true");
    };
    await world.calls([bash(line), follow, follow], { yes: true, answers: ["yes", "yes"] });
    assert.deepEqual(files.map((file) => world.read(file)), files.map(() => ""));
  }, ["git"]);
}

sandboxTest("copying out a file says where a running job still writes", async (world) => {
  const file = newTmpPath(world);
  const [, , found] = await world.calls([
    bash(`echo one > ${file}; (${waitFor("test -e go")}; echo two >> ${file}; touch done) &`),
    bash("touch go", { open: [file] }),
    ({ last }) => bash(`${waitFor("test -e done")}; cat ${/the original, (.*)\./.exec(last)[1]}`),
  ], { yes: true, answers: ["yes"] });
  assert.equal(printed(found), "one\ntwo");
});
