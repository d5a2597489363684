// Random writes to random places: each is real, fails, or is named as private, and none is lost.
// A step records what the sandbox shows before and after its write, so the test needs no model of
// which places are private.
import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { isInside, lstat, walkAllFiles } from "../../agent/fs/mod.ts";
import { USERS } from "../support/plain_user.js";
import { logIn, scratchFolder, seededRandom, startConversation, withStepLog } from "./seeded.js";
import { bash, sandboxTest } from "./support.js";

const CONVERSATIONS = 4;
const STEPS_PER_CONVERSATION = 40;
const SKILL_DIR = "~/.agents/skills/job";
const FILES = ["a.txt", "b.txt", "sub/a.txt", "sub/b.txt"];

/**
 * The places to write to. A place's paths are its `prefix` followed by "sub" or one of FILES, and
 * those that end in a.txt exist at first, unless the place `isNew`. `target` is the prefix without
 * symlinks. A write to a place that `isDisposable` need not be named or kept, and a path in one
 * that `isNamedOnce` is named once per conversation.
 */
function listPlaces(world, user) {
  const places = [
    { prefix: "~/code/project/files/" },
    { prefix: "~/code/added/" },
    { prefix: "~/code/sibling/" },
    { prefix: "~/Documents/" },
    { prefix: "~/" },
    { prefix: "~/new-", isNew: true },
    { prefix: "~/new/", isNew: true },
    { prefix: "~/.", isNamedOnce: true },
    { prefix: "~/.tool/", isNamedOnce: true },
    { prefix: "~/.config/tool/", isNamedOnce: true },
    { prefix: "~/.local/share/new/", isNamedOnce: true, isNew: true },
    { prefix: "~/.linked/", target: "~/dotfiles/linked/", isNamedOnce: true },
    { prefix: "~/.cache/tool/", isDisposable: true },
    { prefix: `${SKILL_DIR}/` },
    { prefix: "~/.local/share/knack/skills/job/", cannotBeOpened: true },
    { prefix: `${scratchFolder(world, user, "/var/tmp")}/` },
    { prefix: `${scratchFolder(world, user, "/tmp")}/`, isDisposable: true, cannotBeOpened: true },
  ];
  const expand = (prefix) => prefix.replace("~", world.home);
  return places.map((it) => ({
    ...it,
    prefix: expand(it.prefix),
    target: expand(it.target ?? it.prefix),
  }));
}

const python = (code) => `python3 -c 'import os, shutil; ${code}'`;

/** Each write, by a shell and by Python. `text` is unique to the step. */
const WRITES = [
  ({ file, text }) => [`echo ${text} > ${file}`, python(`open("${file}", "w").write("${text} ")`)],
  ({ file, text }) => [`echo ${text} >> ${file}`, python(`open("${file}", "a").write("${text} ")`)],
  ({ file, text }) => [`mkdir -p ${dirname(file)} && echo ${text} > ${file}`],
  ({ file, text }) => [`sed -i '1i ${text}' ${file}`],
  ({ file, other }) => [`mv ${other} ${file}`, python(`shutil.move("${other}", "${file}")`)],
  ({ file, other }) => [`mv ${file} ${other}`, python(`os.replace("${file}", "${other}")`)],
  ({ file, text }) => [`echo ${text} > files/b.txt && mv files/b.txt ${file}`],
  ({ folder, otherFolder }) => [`mv -T ${folder} ${otherFolder}`],
  ({ file }) => [`rm ${file}`, python(`os.remove("${file}")`)],
  ({ folder, text }) => [
    `rm -r ${folder}`,
    `rm -r ${folder} && mkdir ${folder}`,
    `rm -r ${folder} && mkdir ${folder} && echo ${text} > ${folder}/b.txt`,
    python(`shutil.rmtree("${folder}"); os.mkdir("${folder}")`),
  ],
  ({ folder }) => [`mkdir -p ${folder}`, python(`os.makedirs("${folder}")`)],
  ({ file, other }) => [`ln -sf ${other} ${file}`, python(`os.symlink("${other}", "${file}")`)],
];

/** Returns a random write, and a value for `open` that covers its main target, if there is one. */
function chooseWrite(random, places, text) {
  const [place, otherPlace] = [random.pick(places), random.pick(places)];
  const file = place.prefix + random.pick(FILES);
  const other = otherPlace.prefix + random.pick(FILES);
  const [folder, otherFolder] = [place, otherPlace].map(({ prefix }) => `${prefix}sub`);
  const command = random.pick(random.pick(WRITES)({ file, other, folder, otherFolder, text }));
  const around = `${dirname(folder)}/`;
  // Opening a symlink opens its target, which may be in a place that cannot be opened.
  const opened = random.chance(0.3) && !lstat(file)?.isSymlink ? file : around;
  return { command, open: place.cannotBeOpened ? undefined : [opened] };
}

/** Shell code that prints one line for each path: what is there, or the file's words. */
function viewScript(paths) {
  return `for path in ${paths.join(" ")}; do
    if [ -L $path ]; then echo link $(readlink $path)
    elif [ -d $path ]; then echo folder
    elif [ -f $path ]; then mapfile -t lines < $path; echo file \${lines[*]}
    else echo missing; fi
  done`;
}

/** The same for a real path. */
function viewRealPath(path) {
  const info = lstat(path);
  if (!info) return "missing";
  if (info.isSymlink) return `link ${Deno.readLinkSync(path)}`;
  if (info.isDirectory) return "folder";
  return ["file", ...Deno.readTextFileSync(path).match(/\S+/g) ?? []].join(" ");
}

/** Adds to each entry what the last step saw there `before` and `after` its write, and is `real`. */
function takeViews(world, entries) {
  const [before, after] = ["before", "after"].map((name) => {
    const lines = Deno.readTextFileSync(world.path(name)).split("\n");
    Deno.removeSync(world.path(name));
    return lines;
  });
  return entries.map((entry, index) => (
    { ...entry, before: before[index], after: after[index], real: viewRealPath(entry.path) }
  ));
}

/** The texts of the steps that occur in a string. */
const textsIn = (string) => string.match(/text-\d+/g) ?? [];

const linesFromExitCode = (result) => result.replace(/^[^]*\n(?=exit code)/, "").split("\n");

/** The absolute paths that a result names as private, or as restored in the skill's folder. */
function namedPaths(world, result) {
  return linesFromExitCode(result).filter((line) => /private|restored/i.test(line)).flatMap(
    (line) => {
      const list = /: (.*?)\.(?: [A-Z]|$)/.exec(line)?.[1].split(", ") ?? [];
      return list.map((path) => world.path(/^[~/]/.test(path) ? path : `${SKILL_DIR}/${path}`))
        .map((path) => path.replace(/\/$/, ""));
    },
  );
}

/** Creates the places. Returns them, with `entries`, which has every path in them. */
async function setUp(world, user) {
  world.project = world.path("~/code/project");
  world.skill("job", { dir: SKILL_DIR });
  const places = listPlaces(world, user);
  const entries = places.flatMap((place) =>
    [...FILES, "sub"].map((name) => ({ ...place, path: place.target + name }))
  );
  world.write("view.sh", viewScript(entries.map(({ path }) => path)));
  world.write("job.sh", "while :; do step=$(cat ask); (eval $step) 2>&-; echo $? > answer; done");
  world.link("~/.linked", "dotfiles/linked");
  const { knack, sh } = await logIn(world, user);
  const existing = entries.filter(({ path, isNew }) => !isNew && path.endsWith("a.txt"));
  await sh(`mkfifo ask answer; for file in ${existing.map(({ path }) => path).join(" ")}; do
    mkdir -p \${file%/*}; echo original > $file
  done`);
  return { knack, sh, places, entries };
}

/**
 * Checks that each change that a successful write saw is real or named. `named` has the paths in
 * this step's result, and `namedBefore` those in the conversation's earlier results.
 */
function assertRealOrNamed(changes, named, namedBefore) {
  for (const { path, after, real, isDisposable, isNamedOnce } of changes) {
    if (after === real || isDisposable) continue;
    // Naming a file says enough about the new folder that holds it.
    const isNamed = [...named, ...isNamedOnce ? namedBefore : []]
      .some((it) => isInside(path, it) || (after === "folder" && isInside(it, path)));
    assert.ok(isNamed, `${path} is "${after}" in the sandbox and "${real}" outside, unnamed.`);
  }
}

/** Adds the texts that a successful write put somewhere, and drops those that a write replaced. */
function trackTexts(kept, views, hasSucceeded) {
  const lasting = views.filter(({ isDisposable }) => !isDisposable);
  const remaining = lasting.flatMap(({ after }) => textsIn(after));
  for (const { before, after } of lasting.filter((it) => it.before !== it.after)) {
    for (const text of textsIn(before)) if (!remaining.includes(text)) kept.delete(text);
    for (const text of hasSucceeded ? textsIn(after) : []) kept.add(text);
  }
}

/** Runs `knack clean --yes`, and checks that each text is real or at a place that it names. */
async function assertNothingLost(world, knack, entries, kept) {
  const { code, stdout, all } = await world.spawn([...knack, "clean", "--yes"]).end();
  assert.equal(code, 0, all);
  const named = [...stdout.matchAll(/(?:copy it from|more, under) '?(.*?)'?$/gm)]
    .flatMap(([, path]) => [path, ...[...walkAllFiles(path)].map((name) => join(path, name))]);
  const real = entries.filter(({ isDisposable }) => !isDisposable).map(({ path }) => path);
  const found = [...real, ...named].flatMap((path) => textsIn(world.read(path) ?? ""));
  const lost = [...kept].filter((text) => !found.includes(text));
  assert.deepEqual(lost, [], `These steps' texts are lost: ${lost}\n${stdout}`);
}

async function runSteps(world, user, log) {
  const random = seededRandom(user.name);
  const { knack, sh, places, entries } = await setUp(world, user);
  const argv = [...knack, "--add-dir", world.path("~/code/added")];
  /** The texts that successful commands wrote or moved, and that nothing has replaced since. */
  const kept = new Set();
  const outcomes = new Set();
  let step = 0;

  for (let round = 0; round < CONVERSATIONS; round++) {
    log.push("a conversation starts");
    const conversation = await startConversation(world, argv, "/job");
    const hasJob = round % 2 === 1;
    if (hasJob) await conversation.call(bash("bash job.sh &"));
    const namedBefore = [];

    for (let count = 0; count < STEPS_PER_CONVERSATION; count++) {
      const write = chooseWrite(random, places, `text-${++step}`);
      const isByJob = hasJob && random.chance(0.3);
      const open = !isByJob && random.chance(0.2) ? write.open : undefined;
      const line = `. ./view.sh > before; (${write.command}); code=$?; . ./view.sh > after`;
      const command = `${line}; exit $code`;
      log.push(`${step}${isByJob ? ", by the job" : ""}: ${write.command}`);
      if (open) log.push(`  with open: ${open}`);

      if (isByJob) world.write("step", command);
      const jobCode = isByJob && await sh("timeout 20 sh -c 'echo . ./step > ask; cat answer'");
      const result = await conversation.call(bash(isByJob ? `: ${step}` : command, { open }));
      log.push(...linesFromExitCode(result).map((line) => `  > ${line}`));
      assert.doesNotMatch(result, /^The job with pid/m);
      const hasSucceeded = isByJob ? jobCode === "0\n" : /^exit code 0$/m.test(result);

      const views = takeViews(world, entries);
      const changes = hasSucceeded ? views.filter((it) => it.before !== it.after) : [];
      const named = namedPaths(world, result);
      assertRealOrNamed(changes, named, namedBefore);
      namedBefore.push(...named);
      trackTexts(kept, views, hasSucceeded);
      if (!hasSucceeded) outcomes.add("failed");
      for (const it of changes) outcomes.add(it.after === it.real ? "real" : "private");
    }
    await conversation.end();
  }

  log.push("knack clean --yes");
  await assertNothingLost(world, knack, entries, kept);
  assert.deepEqual(outcomes, new Set(["real", "failed", "private"]));
}

for (const user of USERS) {
  sandboxTest(
    `as ${user.name}, every write is real, fails or is named as private, and none is lost`,
    (world) => withStepLog((log) => runSteps(world, user, log)),
    [...user.needs, "python3", "$KNACK_TEST_SLOW"],
  );
}
