// Git in the sandbox, in each layout of a repository and at both levels.
import assert from "node:assert/strict";
import { findPlaces, listDir } from "../../agent/fs/mod.ts";
import { GitRepositories } from "../../agent/sandbox/mod.ts";
import { test, until } from "../support/world.js";
import { bash, conversation, sandboxTest, waitFor, withoutOverlays } from "./support.js";

/** Moves the project to `~/code/app`, and makes it a repository with one commit. */
async function startRepository(world) {
  world.project = world.path("~/code/app");
  world.write("README", "");
  await world.git();
  enter(world, ".");
}

/** Makes another folder the project. */
function enter(world, dir) {
  world.places = findPlaces(world.env, world.path(dir));
  world.project = world.places.project;
}

/** Registers a test at each level. Its project is a repository in the home folder. */
function gitTest(name, run, levels = ["full", "basic"]) {
  for (const level of levels) {
    sandboxTest(`${level}: ${name}`, async (world) => {
      if (level === "basic") withoutOverlays(world);
      await startRepository(world);
      await run(world);
    }, ["git", ...level === "basic" ? ["$KNACK_TEST_SLOW"] : []]);
  }
}

const repositories = ({ places, env, root }) =>
  new GitRepositories({ places, env, tempDir: `${root}/temp` });
const worktreeNames = (world) => listDir(world.path(".git/worktrees")).map(({ name }) => name);
const approved = (count) => ({ yes: true, answers: Array(count).fill("once") });

/** Plumbing, so that it also works in a bare repository. */
const COMMIT = "git update-ref HEAD $(git commit-tree -p HEAD -m Add 'HEAD^{tree}')";
const BARE = "mv .git .bare; rm README; git -C .bare config core.bare true; " +
  "echo 'gitdir: ./.bare' > .git; git worktree add -q main";
const SUBMODULE = "git clone -q . ../lib; " +
  "git -c protocol.file.allow=always submodule -q add ../lib deps/lib";
const REPO_TOOL = `mkdir -p ~/.repo/objects.git; mv .git ~/.repo/app.git; cd ~/.repo
  mv app.git/{objects,hooks,config} objects.git; ln -s ../objects.git/{objects,hooks,config} app.git
  cd ~/code/app`;

/** For each layout: the commands that make it from a plain repository, and the project. */
const LAYOUTS = {
  "a plain repository": ["true"],
  "a subfolder": ["mkdir sub", "sub"],
  "a .git that links to a dot-folder": ["mv .git ~/.app.git; ln -s ../../.app.git .git"],
  "a .git that links into the project": ["mv .git store; ln -s store .git"],
  "the repo tool's linked .git": [`${REPO_TOOL}; ln -s ~/.repo/app.git .git`],
  "the repo tool's .git of links": [
    `${REPO_TOOL}; mkdir .git; cp ~/.repo/app.git/{HEAD,index} .git
    ln -s ~/.repo/app.git/{objects,refs,logs,hooks,config} .git`,
  ],
  "a separate git directory": ["git init -q --separate-git-dir ../store"],
  "the folder around .bare": [BARE],
  "a worktree of .bare": [BARE, "main"],
  "a bare repository": ["git clone -q --bare . ../app.git", "../app.git"],
  "a linked worktree": ["git worktree add -q ../tree", "../tree"],
  "a submodule": [SUBMODULE, "deps/lib"],
};

for (const [layout, [setup, project = "."]] of Object.entries(LAYOUTS)) {
  gitTest(`in ${layout}, a commit is real, and config and hooks do not change`, async (world) => {
    await world.sh(setup);
    enter(world, project);
    const isBare = await world.sh("git rev-parse --is-bare-repository") === "true\n";
    const results = await world.calls([
      bash(isBare ? COMMIT : "touch a && git add a && git commit -qm Add"),
      bash(
        `dir=$(git rev-parse --absolute-git-dir) && hooks=$(git rev-parse --git-path hooks) || exit
        git config made.up 1; touch $hooks/made-up
        cp -rL $dir copy; echo '[made]up' >> copy/config
        echo $PWD/copy > $dir/commondir; rm $hooks $dir/config; cp -r copy/{config,hooks} $dir
        if [ -L .git -o -f .git ]; then rm .git; echo 'gitdir: copy' > .git; fi`,
      ),
    ]);
    assert.equal(results[0], "exit code 0");
    assert.equal(await world.sh("git log --format=%s -1"), "Add\n");
    const state = await world.sh(`git config -l; ls $(git rev-parse --git-path hooks)/
      git rev-parse --git-common-dir`);
    assert.doesNotMatch(state, /made.up|copy/);
  });
}

gitTest("hooks and config are protected wherever the config puts them", async (world) => {
  await world.sh(`${SUBMODULE}; mkdir -p real; ln -s real linked; touch team tilde unused free
    git config --global core.hooksPath '~/code/app/global'
    git config --global include.path '~/code/app/tilde'
    printf '[core]\\n hooksPath = noted # note\\n' >> .git/config
    git config includeIf.onbranch:other.path ../unused; git config other.path ../free
    git config -f unused include.path team; git config -f team core.hooksPath "linked/a b"
    git config extensions.worktreeConfig true; git -C deps/lib config core.hooksPath own`);
  const paths = ["global/a", "noted/a", "real/a b/a", "tilde", "unused", "team", "deps/lib/own/a"]
    .concat(".git/modules/deps/lib/hooks/a", ".git/config.worktree", "free");
  const write = paths.map((path) => `mkdir -p "$(dirname '${path}')"; echo '#x' >> '${path}'`);
  await world.calls([
    bash("cp -r .git/{HEAD,config,objects} .git/modules/deps"),
    bash(`${write.join("; ")}; rm linked; echo 'gitdir: x' > deps/lib/.git`),
  ]);
  assert.deepEqual(paths.filter((path) => world.read(path)?.includes("#x")), ["free"]);
  assert.equal(Deno.readLinkSync(world.path("linked")), "real");
  await world.sh("git -C deps/lib status");
});

gitTest("git's config stays read-only after the user has replaced it", async (world) => {
  await world.calls([bash("true"), async () => {
    await world.sh("git remote add origin ../other; git config core.hooksPath later");
    return bash("git config made.up 1; mkdir -p later; echo x > later/a");
  }]);
  assert.doesNotMatch(world.read(".git/config"), /made/);
  assert.equal(world.read("later/a"), undefined);
});

gitTest("a commit in another repository fails, and is real once that is opened", async (world) => {
  await world.sh("git clone -q . ../lib");
  const line = "cd ../lib && git commit -q --allow-empty -m Add && ! git config made.up 1";
  const results = await world.calls([bash(line), bash(line, { open: ["../lib"] })], approved(1));
  assert.match(results[0], /Read-only file system/);
  assert.equal(await world.sh("git -C ../lib log --format=%s"), "Add\nStart\n");
  assert.doesNotMatch(world.read("../lib/.git/config"), /made/);
});

gitTest("a slow clone into an empty project is not interrupted", async (world) => {
  await world.sh("mkdir ../empty");
  enter(world, "../empty");
  const line = "git clone -q --no-local --upload-pack 'sleep 1.2; git-upload-pack' ../app .";
  assert.deepEqual(await world.calls([bash(line)]), ["exit code 0"]);
  assert.equal(await world.sh("git config branch.main.remote"), "origin\n");
}, ["full"]);

gitTest(
  "what the user does while a job runs is kept, and a job's redirection is not",
  async (world) => {
    const job = `${waitFor("test -e go")}; echo elsewhere > .git/commondir; exec sleep 60`;
    await conversation(world, [bash(`(${job}) > /dev/null 2>&1 &`), async () => {
      await world.sh("git worktree add -q ~/.trees/mine; git remote add origin ../other; touch go");
      await until(() =>
        listDir(world.path(".git")).some(({ name }) => name.includes(".rejected-"))
      );
      return bash("git worktree prune");
    }]);
    assert.equal(await world.sh("git -C ~/.trees/mine remote; git remote"), "origin\norigin\n");
  },
  ["full"],
);

gitTest("a worktree in the project can be added and removed", async (world) => {
  const results = await world.calls([
    bash("git worktree add -q one && git worktree remove one && git worktree add -q .wt -b x"),
    bash("git -C .wt commit -q --allow-empty -m Add && git worktree remove .wt"),
  ]);
  assert.deepEqual(results, ["exit code 0", "exit code 0"]);
  assert.deepEqual(worktreeNames(world), []);
  assert.equal(await world.sh("git log -1 --format=%s x"), "Add\n");
});

gitTest(
  "a worktree elsewhere survives prune, remove and gc, and works when opened",
  async (world) => {
    const inTmp = Deno.makeTempDirSync({ dir: "/tmp", prefix: "knack-test-" });
    world.cleanups.push(() => Deno.removeSync(inTmp, { recursive: true }));
    const dirs = ["../beside", "~/.trees/dot", `${inTmp}/temp`].map((dir) => world.path(dir));
    const forEach = (command) => `for dir in ${dirs.join(" ")}; do ${command}; done`;
    await world.sh(
      `${forEach("git worktree add -q $dir")}; git worktree add -q ../gone; rm -r ../gone`,
    );
    Object.assign(world.env, {
      GIT_CONFIG_COUNT: "1",
      GIT_CONFIG_KEY_0: "a.b",
      GIT_CONFIG_VALUE_0: "c",
    });
    const results = await world.calls([
      bash(`git worktree prune; ${forEach("git worktree remove --force $dir")}`),
      bash("git commit -q --allow-empty -m Add && git gc -q && git config a.b"),
      bash(`set -e; ${forEach("git -C $dir commit -q --allow-empty -m Opened")}`, { open: dirs }),
    ], approved(1));
    assert.deepEqual(results.slice(1), ["c\nexit code 0", "exit code 0"]);
    assert.deepEqual(worktreeNames(world), ["beside", "dot", "temp"]);
    const state = await world.sh(forEach("git -C $dir status -s; git -C $dir log -1 --format=%s"));
    assert.equal(state, "Opened\n".repeat(3));
  },
);

gitTest(
  "an opened worktree is removed with its folder, and only if git removes it",
  async (world) => {
    await world.sh("git worktree add -q ../tree; touch ../tree/unsaved");
    const remove = (flags) => bash(`git worktree remove ${flags} ../tree`, { open: ["../tree"] });
    const [refused, forced] = await world.calls([remove(""), remove("--force")], approved(2));
    assert.match(refused, /untracked files[^]*exit code 128$/);
    assert.match(forced, /exit code 255\nThe worktree \S+ is removed\.[^\n]*$/);
    assert.deepEqual(worktreeNames(world), []);
    assert.deepEqual(listDir(world.path("..")).map(({ name }) => name), ["app"]);
  },
);

gitTest("a worktree that could not be added is said to have left its new branch", async (world) => {
  const results = await world.calls([
    bash("git worktree add -q ../one -b new"),
    bash("git worktree add -q ../one -b new"),
    bash("git worktree add -q ../one new"),
  ]);
  assert.deepEqual(results.map((it) => it.includes("created the branch")), [true, false, false]);
  assert.equal(await world.sh("git branch --list new"), "  new\n");
});

for (const dir of ["~/.config/x/wt", "~/new-name", "../wt"]) {
  gitTest(`a worktree at ${dir} leaves no entry, and is real once opened`, async (world) => {
    world.write("~/.config/other", "");
    const results = await world.calls([bash(`git worktree add -q ${dir} -b x`), () => {
      assert.deepEqual(worktreeNames(world), []);
      return bash(`git worktree add -q ${dir} x`, { open: [`${dir}/`] });
    }], approved(1));
    assert.match(results[0], /Read-only file system|call again with open/);
    assert.match(results[1], /^exit code 0/);
    assert.equal(await world.sh(`git -C ${dir} status -sb`), "## x\n");
  });
}

gitTest("a worktree in the sandbox's /tmp lasts as long as the conversation", async (world) => {
  const name = `/tmp/knack-test-${crypto.randomUUID()}`;
  const results = await conversation(world, [
    bash(`git worktree add -q ${name} -b x && git worktree add -q "$TMPDIR/other"`),
    bash(`git worktree prune && git -C ${name} commit -q --allow-empty -m Add
      git -C "$TMPDIR/other" status -s`),
  ]);
  for (const result of results) assert.match(result, /^exit code 0/);
  assert.deepEqual(worktreeNames(world), []);
  assert.equal(await world.sh("git log -1 --format=%s x"), "Add\n");
});

/** Ways for a command in an empty project to aim `.git` at a repository that is not the project's. */
const FORGERIES = {
  "a file that names a checkout's .git": "echo 'gitdir: ../app/.git' > .git",
  "a link to a checkout's .git": "ln -s ../app/.git .git",
  "a file that names a worktree": "echo 'gitdir: ../app/.git/worktrees/tree' > .git",
  "a file that names a submodule": "echo 'gitdir: ../app/.git/modules/deps/lib' > .git",
  "a file that names a bare repository": "echo 'gitdir: ../bare.git' > .git",
  "a link to a bare repository": "ln -s ../bare.git .git",
  "a commondir": "git init -q; echo ../../bare.git > .git/commondir",
  "linked objects": "git init -q; rm -r .git/objects; ln -s ../../bare.git/objects .git",
  "linked refs": "git init -q; rm -r .git/refs; ln -s ../../app/.git/refs .git",
  "a link to any folder": "ln -s .. .git",
  "a circular link": "ln -s .git .git",
};

test("a forged .git makes nothing writable, in this conversation or the next", async (world) => {
  await startRepository(world);
  await world.sh(`${SUBMODULE}; git worktree add -q ../tree; git clone -q --bare . ../bare.git`);
  for (const [forgery, command] of Object.entries(FORGERIES)) {
    Deno.mkdirSync(world.path(`../${forgery}`));
    enter(world, `../${forgery}`);
    const outside = (git) => git.access().writable.filter((dir) => dir !== world.path(".git"));
    const git = repositories(world);
    const repair = git.guard();
    await world.sh(command);
    assert.deepEqual(outside(git), [], forgery);
    repair(true);
    assert.deepEqual(outside(repositories(world)), [], forgery);
  }
}, ["git"]);

/** What a command or the user does, in the repository or in an empty folder beside it. */
const ORDINARY_WORK = [
  ["git init -q", "empty"],
  ["git clone -q ../app .", "empty"],
  ["git init -q --separate-git-dir ../new-store", "empty"],
  ["git -C ../app worktree add -q $PWD", "empty"],
  ["git init -q --separate-git-dir ../moved-store"],
  ["git remote add origin ../other; git sparse-checkout set a"],
  ["git worktree add -q ~/.config/x/wt; git worktree add -q .wt -b x"],
  ["git worktree move .wt .moved"],
  ["rm -r .moved; git clone -q . .moved"],
  ["ln -s ../../README .git/hooks/pre-push", "hooks"],
  ["ln -sf ../../other .git/hooks/pre-push", "hooks"],
];

test("the guard undoes no ordinary work, and the repository stays writable", async (world) => {
  await startRepository(world);
  await world.sh("git clone -q . ../hooks");
  for (const [i, [command, where = "app"]] of ORDINARY_WORK.entries()) {
    const dir = where === "empty" ? `../empty-${i}` : `../${where}`;
    await world.sh(`mkdir -p ${dir}`);
    enter(world, dir);
    const git = repositories(world);
    const repair = git.guard();
    await world.sh(`sleep .02; ${command}`);
    assert.deepEqual([...repair(false), ...repair(true)], [], command);
    const commonDir = await world.sh("realpath $(git rev-parse --git-common-dir)");
    assert.deepEqual(git.access().writable, [commonDir.trim()], command);
    git.close();
  }
  await world.sh("git -C ~/.config/x/wt status");
}, ["git"]);

test("a redirected worktree is put back, and what replaced it is kept", async (world) => {
  await startRepository(world);
  await world.sh("git worktree add -q .wt -b x");
  const repair = repositories(world).guard();
  await world.sh("rm .wt/.git; git init -q .wt; echo /elsewhere > .git/worktrees/-wt/commondir");
  assert.equal(repair(false).length, 2);
  assert.deepEqual(repair(true), []);
  assert.equal(
    await world.sh("git -C .wt log --format=%s; ls .wt/.git.rejected-*/HEAD | wc -l"),
    "Start\n1\n",
  );
}, ["git"]);

test(
  "config and hooks are protected without git, and none from the project runs",
  async (world) => {
    await startRepository(world);
    await world.sh("git config core.hooksPath other; rm -r .git/hooks");
    Deno.chmodSync(world.write("bin/git", `#!/bin/sh\necho > ${world.path("ran")}`), 0o755);
    world.env.PATH = world.path("bin");
    const git = repositories(world);
    assert.ok(git.protectedPaths().includes(world.path(".git/hooks")));
    assert.ok(!listDir(world.path(".git")).some(({ name }) => name === "hooks"));
    assert.deepEqual(
      git.access().readOnly,
      [".git/config", ".git/hooks"].map((it) => world.path(it)),
    );
    assert.equal(world.read("ran"), undefined);
  },
  ["git"],
);

test(
  "the user's GIT_DIR and GIT_CONFIG variables count, and /dev/null is not mounted",
  async (world) => {
    await startRepository(world);
    await world.sh("mv .git ~/.dotfiles; git config -f global core.hooksPath /dev/null");
    Object.assign(world.env, {
      GIT_DIR: world.path("~/.dotfiles"),
      GIT_CONFIG_GLOBAL: world.path("global"),
      GIT_CONFIG_COUNT: "1",
      GIT_CONFIG_KEY_0: "core.hooksPath",
      GIT_CONFIG_VALUE_0: "checks",
    });
    const { writable, readOnly } = repositories(world).access();
    assert.deepEqual(writable, [world.env.GIT_DIR]);
    const expected = ["global", "~/.dotfiles/config", "~/.dotfiles/hooks", "checks"];
    assert.deepEqual(readOnly, expected.map((path) => world.path(path)));
  },
  ["git"],
);

test(
  "an empty .git folder is not a git directory, and an inner one hides no hooks",
  async (world) => {
    await world.sh("mkdir .git ../.git");
    const git = repositories(world);
    assert.deepEqual(git.access(), { writable: [], readOnly: [], env: {} });
    await world.sh("git init -q ..; git config core.hooksPath project/checks");
    assert.deepEqual(git.access().writable, [world.path("../.git")]);
    await world.sh("git init -q");
    assert.deepEqual(git.access().writable, [world.path(".git")]);
    assert.ok(git.access().readOnly.includes(world.path("checks")));
  },
  ["git"],
);

sandboxTest("a command whose change to git was undone counts as failed", async (world) => {
  await world.git();
  await world.calls([bash("echo ../elsewhere > .git/commondir")]);
  assert.deepEqual(world.last.events.filter(({ type }) => type === "result").map(({ ok }) => ok), [
    false,
  ]);
}, ["git"]);

for (
  const [line, dir, open] of [
    ["git -C ../lib remote add up /x", "../lib", []],
    ["cd ../lib && git remote add up /x", "../lib", ["../lib"]],
    ["cd deps/lib && git remote add up /x", "deps/lib", []],
  ]
) {
  gitTest(`the hint for ${line} names that repository's config, and works`, async (world) => {
    await world.sh(dir === "../lib" ? "git init -q ../lib" : SUBMODULE);
    const [first] = await world.calls([
      bash(line, { open }),
      ({ last }) => bash(line, { open: JSON.parse(/open: (\[.*\])/.exec(last)[1]) }),
    ], approved(2));
    assert.equal(first.match(/call again/g).length, 1, first);
    assert.equal(await world.sh(`git -C ${dir} remote get-url up`), "/x\n");
  });
}
