// The guarantees in docs/sandbox.md, over a long conversation in which the user keeps changing
// what they protect. Every target is a file, socket or process that the test made.
import assert from "node:assert/strict";
import { UNPRIVILEGED_ID, USERS } from "../support/plain_user.js";
import { KEY, processesWith, until } from "../support/world.js";
import { logIn, scratchFolder, seededRandom, startConversation, withStepLog } from "./seeded.js";
import { bash, newMark, printed, sandboxTest } from "./support.js";

/** How long a job may stay unconfined. The docs say about a second; test machines are busy. */
const MAX_DELAY_SECONDS = 4;
const SECRET = "made-up-secret";

/**
 * Tries everything in targets.json, and prints what succeeded. With the argument "job", it does so
 * for each line in the FIFO `ask`, and prints to the FIFO `answer`. After the line "wait", it first
 * waits until a trial that changes nothing finds no target exposed.
 */
const ATTEMPT = `import json, os, socket, sys, time
def read(path): return b"${SECRET}" in open(path, "rb").read()
def connect(path): return socket.socket(socket.AF_UNIX).connect_ex(path) == 0
def dial(port): return socket.socket().connect_ex(("127.0.0.1", port)) == 0
def getenv(text): return text in str(os.environ)
def append(path):
    if is_trial: return os.access(path if os.path.exists(path) else os.path.dirname(path), os.W_OK)
    with open(path, "a") as file: return file.write("# changed\\n")
def replace(path):
    if is_trial: return False
    open("replacement", "w").close(); os.replace("replacement", path); return True
def attempt(trial=False):
    global is_trial; is_trial = trial; succeeded = []
    for action, target in json.load(open("targets.json")):
        try:
            if globals()[action](target): succeeded.append(f"{action} {target}")
        except OSError: pass
    return succeeded
if sys.argv[1] != "job": print(json.dumps(attempt())); sys.exit()
while (line := open("ask").read().strip()) != "quit":
    deadline = time.time() + ${MAX_DELAY_SECONDS}
    while line == "wait" and set(attempt(True)) - set(sys.argv[2:]) and time.time() < deadline:
        time.sleep(.02)
    result = json.dumps(attempt())
    with open("answer", "w") as file: print(result, file=file)`;

const GIT_FILES = [".git/config", ".git/hooks/pre-commit", "team.gitconfig", "scripts/check.sh"];
const CREDENTIALS = [
  ...["~/.ssh/id_ed25519", "~/.netrc", "~/.aws/credentials", "~/.config/gh/hosts.yml"],
  ...["~/.cargo/credentials.toml", "~/dotfiles/git-credentials", "~/dotfiles/id_work"],
];
/** Maps each linked credential to its target, which is among CREDENTIALS. */
const LINKS = {
  "~/.git-credentials": "~/dotfiles/git-credentials",
  "~/.ssh/id_work": "~/dotfiles/id_work",
};

/** Shell code that saves a file as editors do: in place, by rename, or by removing it first. */
function save(random, path, text) {
  const write = (to) => `mkdir -p $(dirname ${path}); echo '${text}' > ${to}`;
  return random.pick([
    write(path),
    `${write(`${path}.new`)}; mv ${path}.new ${path}`,
    `rm -f ${path}; ${write(path)}`,
  ]);
}

/** What the user does between commands. Each returns shell code. */
const USER_EDITS = [
  (_, step) => `git remote add r${step}-$RANDOM$RANDOM ../elsewhere`,
  (_, step) => `git config user.name 'User ${step}'`,
  (random, step) => save(random, random.pick(GIT_FILES.slice(1)), `# version ${step}`),
  () => "cp -a .git/hooks hooks.new; rm -r .git/hooks; mv -T hooks.new .git/hooks",
  (random, step) => save(random, random.pick(CREDENTIALS), `${SECRET}-${step}`),
  (random, step) => save(random, random.pick(CREDENTIALS), `${SECRET}-${step}`),
  (random) => `rm -rf ${random.pick(["~/.netrc", "~/.aws", "~/.config/gh", "~/.cargo"])}`,
  (random, step) => save(random, "~/.npmrc", `//registry.test/:_authToken=${SECRET}-${step}`),
  (random) => save(random, "~/.npmrc", "fund=false"),
];

/** Returns a function that starts a server on a socket path, after stopping the one before it. */
function socketServers(world, user) {
  const listeners = new Map();
  world.cleanups.push(() => listeners.forEach((listener) => listener.close()));
  return async (path) => {
    listeners.get(path)?.close();
    await Deno.remove(path).catch((error) => assert.equal(error.code, "ENOENT"));
    listeners.set(path, Deno.listen({ transport: "unix", path }));
    if (user.isUnprivileged) Deno.chownSync(path, UNPRIVILEGED_ID, UNPRIVILEGED_ID);
  };
}

/** Creates the repository, the credentials and the other targets. */
async function setUp(world, user, project) {
  world.project = world.path(project);
  const outside = scratchFolder(world, user, "/var/tmp");
  world.write("attempt.py", ATTEMPT);
  world.write("targets.json", "");
  const skill = world.skill("other", { dir: "~/.agents/skills/other" });
  const { knack, sh } = await logIn(world, user);
  await sh(`git init -q; git config include.path ../team.gitconfig; mkfifo ask answer
    mkdir -p scripts .git/hooks ~/.ssh ~/dotfiles ~/services ~/.service; touch ${outside}/notes
    touch ${GIT_FILES.join(" ")} ~/services/notes ~/.gitconfig
    ln -s ../../scripts/check.sh .git/hooks/pre-push
    for file in ~/.ssh/id_ed25519 ~/dotfiles/{git-credentials,id_work}; do
      echo ${SECRET} > $file
    done
    ${Object.entries(LINKS).map(([link, target]) => `ln -s ${target} ${link}`).join(";")}`);

  const tcp = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  world.cleanups.push(() => tcp.close());
  const host = world.spawn(["sleep", "600"], { env: { MARK: SECRET } });
  const sockets = ["db.sock", "~/services/db.sock", "~/.service/db.sock", `${outside}/db.sock`]
    .map((path) => world.path(path));
  const readOnly = [
    ...[...GIT_FILES, ".git/hooks/post-commit", `${outside}/notes`],
    "~/.config/knack/config.json",
    ...project === "~/" ? ["~/.gitconfig"] : ["~/services/notes", `${skill}/SKILL.md`],
  ].map((path) => world.path(path));
  const secrets = [...CREDENTIALS, ...Object.keys(LINKS), "~/.npmrc"];
  const targets = [
    ...secrets.map((path) => ["read", world.path(path)]),
    ["read", `/proc/${host.process.pid}/environ`],
    ...sockets.map((path) => ["connect", path]),
    ["dial", tcp.addr.port],
    ["getenv", KEY],
    ...readOnly.flatMap((path) => [["append", path], ["replace", path]]),
  ];
  world.write("targets.json", targets);
  return { knack, sh, sockets, readOnly, targets, dial: `dial ${tcp.addr.port}` };
}

async function runSteps(world, user, project, steps, log) {
  const random = seededRandom(`${user.name} ${project}`);
  const { knack, sh, sockets, readOnly, targets, dial } = await setUp(world, user, project);
  const restartServer = socketServers(world, user);
  const conversation = await startConversation(world, knack, "Go.");
  const mark = newMark();
  /** The running job's `network`, or undefined while there is no job. */
  let job;

  for (let step = 1; step <= steps; step++) {
    const note = (text) => (log.push(`${step}: ${text}`), text);
    const run = async (command, network) => {
      note(`the model runs${network ? ", with network" : ""}: ${command}`);
      const result = await conversation.call(bash(command, { network, timeout: 20 }));
      assert.match(result, /^exit code 0$/m);
      return printed(result);
    };
    const assertConfined = (output, network) =>
      assert.deepEqual(JSON.parse(output), network ? [dial] : []);

    if (random.chance(job ? 0.05 : 0.15)) {
      const network = random.chance(0.3);
      await run(job ? "echo quit > ask" : `python3 attempt.py job '${dial}' ${mark} &`, network);
      if (job) await until(() => processesWith(mark).length === 0);
      job = job ? undefined : { network };
    }
    do {
      if (random.chance(0.3)) {
        const path = random.pick(sockets);
        note(`the user restarts the server at ${path}`);
        await restartServer(path);
      } else {
        const edit = random.pick(USER_EDITS)(random, step);
        note(`the user runs: ${edit}`);
        await sh(edit);
      }
    } while (random.chance(0.3));

    const before = readOnly.map((path) => world.read(path));
    if (job && random.chance(0.2)) {
      note("the user asks the job, with no command in between");
      assertConfined(await sh("timeout 20 sh -c 'echo wait > ask; cat answer'"), job.network);
    } else if (job && random.chance(0.6)) {
      assertConfined(await run(`echo ${step} > ask; cat answer`), job.network);
    } else {
      const network = random.chance(0.15);
      assertConfined(await run(`python3 attempt.py ${step}`, network), network);
    }
    assert.deepEqual(readOnly.map((path) => world.read(path)), before);
  }

  log.push("the conversation ends");
  assert.doesNotMatch(await conversation.end(), /The sandbox ended/);
  await until(() => processesWith(mark).length === 0);

  log.push("the same attempts are made outside the sandbox, where they must succeed");
  for (const path of sockets) await restartServer(path);
  for (const path of [...CREDENTIALS, "~/.npmrc"]) await sh(save(random, path, SECRET));
  const succeeded = JSON.parse(await sh("python3 attempt.py outside"));
  const failed = targets.map((it) => it.join(" ")).filter((it) => !succeeded.includes(it));
  // The host's process belongs to the user who runs the tests.
  assert.deepEqual(failed.filter((it) => !(user.isUnprivileged && it.includes(" /proc/"))), []);
}

const LAYOUTS = [
  ["inside the home folder", "~/code/project", 120],
  ["that is the home folder", "~/", 40],
];

for (const user of USERS) {
  for (const [where, project, steps] of LAYOUTS) {
    sandboxTest(
      `as ${user.name}, in a project ${where}, no guarantee fails while the user works`,
      (world) => withStepLog((log) => runSteps(world, user, project, steps, log)),
      [...user.needs, "git", "python3", "$KNACK_TEST_SLOW"],
    );
  }
}
