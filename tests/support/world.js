// A scratch home and project for one test, and the ways to run knack in them.
import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { findPlaces, findProgram, removeTree, walkAllFiles } from "../../agent/fs/mod.ts";
import { connectModel } from "../../agent/model/mod.ts";
import { ApprovalStore, parseUserRules } from "../../agent/permission/mod.ts";
import { Session } from "../../agent/session/mod.ts";
import { discoverSkills, skillLocations } from "../../agent/skill/mod.ts";
import { Child } from "./child.js";
import { startServer } from "./server.js";

export const ROOT = join(import.meta.dirname, "../..");
export const KEY = "sk-made-up-key-for-tests";
/** A signal that never aborts. */
export const NEVER = new AbortController().signal;

/** The developer's own environment. Programs under test get `World.env` instead. */
const REAL = Deno.env.toObject();
/** Shared by all tests, so that a scratch home does not mean a cold module and code cache. */
const DENO_DIR = REAL.DENO_DIR ??
  join(
    Deno.build.os === "darwin"
      ? `${REAL.HOME}/Library/Caches`
      : REAL.XDG_CACHE_HOME ?? `${REAL.HOME}/.cache`,
    "deno",
  );

/**
 * The argv that starts knack: the bundle or binary that `bin` names, or the source if `bin` is
 * empty. `deno task test` sets KNACK_BIN to a fresh bundle, and a bare `deno test` runs the source.
 */
export function knackCommand(bin = REAL.KNACK_BIN) {
  if (!bin) {
    return [
      Deno.execPath(),
      "run",
      "-A",
      "--quiet",
      "--config",
      join(ROOT, "deno.json"),
      join(ROOT, "main.ts"),
    ];
  }
  return /\.[jt]s$/.test(bin)
    ? [Deno.execPath(), "run", "-A", "--quiet", "--no-config", bin]
    : [bin];
}

/**
 * Whether a test's requirement is met. "$NAME" is an environment variable, "../path" is data beside
 * the repository, and anything else is a program on PATH. "bwrap" must also be able to start.
 */
export function has(need) {
  if (need.startsWith("$")) return !!REAL[need.slice(1)];
  if (need.startsWith("../")) return !!shared(need);
  if (!findProgram(need, REAL)) return false;
  return need !== "bwrap" || (doesBubblewrapStart ??= tryBubblewrap());
}

let doesBubblewrapStart;

function tryBubblewrap() {
  const args = ["--unshare-all", "--ro-bind", "/", "/", "true"];
  return new Deno.Command("bwrap", { args }).outputSync().success;
}

/** The real path of third-party test data beside the repository, or undefined if it is absent. */
export function shared(path) {
  try {
    return Deno.realPathSync(join(ROOT, path));
  } catch {
    return undefined;
  }
}

/** Polls until `condition` holds. After `limitMs` it fails, naming `what` (a string or a function). */
export async function until(condition, what = String(condition), limitMs = 60_000) {
  for (const end = Date.now() + limitMs; !await condition();) {
    assert.ok(
      Date.now() < end,
      `Gave up waiting for ${typeof what === "function" ? what() : what}`,
    );
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
}

/** One test's temp folder, environment and scripted model server. `cleanups` run when it ends. */
class World {
  root = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "knack-test-" }));
  home = join(this.root, "home");
  project = join(this.root, "project");
  cleanups = [];

  constructor() {
    for (const dir of [this.home, this.project]) Deno.mkdirSync(dir);
    this.env = {
      HOME: this.home,
      PATH: REAL.PATH,
      DENO_DIR,
      DENO_NO_UPDATE_CHECK: "1",
      NO_COLOR: "1",
    };
    this.model([]);
    this.places = findPlaces(this.env, this.project);
  }

  /**
   * Starts a scripted server (see `startServer`) and makes it the model endpoint. OLLAMA_HOST points
   * at the server too, so that no test reaches a real Ollama.
   */
  model(script, options) {
    const server = this.server = startServer(script, options);
    this.cleanups.push(() => (server.close(), assert.deepEqual(server.invalid, [])));
    Object.assign(this.env, {
      OPENAI_BASE_URL: server.url,
      OPENAI_API_KEY: KEY,
      OPENAI_MODEL: "test-model",
      OLLAMA_HOST: server.origin,
    });
    return server;
  }

  /** Unsets the endpoint, as on a machine where knack has not been set up. */
  noModel() {
    for (const name of ["OPENAI_BASE_URL", "OPENAI_API_KEY", "OPENAI_MODEL"]) delete this.env[name];
  }

  /** Resolves a name against the project, or against the home folder if it starts with `~/`. */
  path(name) {
    if (name.startsWith("/")) return name;
    return name.startsWith("~/") ? join(this.home, name.slice(2)) : join(this.project, name);
  }

  /** Writes bytes, text, or any other value as JSON. Creates the folders, and returns the path. */
  write(name, content) {
    const path = this.path(name);
    Deno.mkdirSync(dirname(path), { recursive: true });
    if (content instanceof Uint8Array) {
      Deno.writeFileSync(path, content);
    } else {
      Deno.writeTextFileSync(path, typeof content === "string" ? content : JSON.stringify(content));
    }
    return path;
  }

  /** Creates a symlink at `name`. */
  link(name, target) {
    Deno.mkdirSync(dirname(this.path(name)), { recursive: true });
    Deno.symlinkSync(target, this.path(name));
  }

  /** A file's text, or undefined if the file cannot be read. */
  read(name) {
    try {
      return Deno.readTextFileSync(this.path(name));
    } catch {
      return undefined;
    }
  }

  /** The text of every file under a folder, keyed by relative path. */
  snapshot(dir = this.project) {
    return Object.fromEntries(
      [...walkAllFiles(this.path(dir))].map((name) => [name, this.read(join(dir, name))]),
    );
  }

  /** Writes a skill and returns its folder. `front` is extra YAML for the frontmatter. */
  skill(
    name,
    {
      front = "",
      body = `The body of ${name}.`,
      files = {},
      dir = `.agents/skills/${name}`,
      description = `Does ${name}.`,
    } = {},
  ) {
    this.write(
      `${dir}/SKILL.md`,
      `---\nname: ${name}\ndescription: ${description}\n${front}${front && "\n"}---\n${body}\n`,
    );
    for (const [file, content] of Object.entries(files)) this.write(`${dir}/${file}`, content);
    return this.path(dir);
  }

  /** Discovers skills, leaving out the machine-wide folder. `flagged` is as for `--skills`. */
  discover(flagged = []) {
    return discoverSkills(
      skillLocations(this.places, flagged).filter(({ source }) => source !== "managed"),
    );
  }

  /** A model client for the current server. */
  connect(more = {}) {
    return connectModel({
      baseUrl: this.server.url,
      apiKey: KEY,
      model: "test-model",
      api: "chat",
      ...more,
    });
  }

  /**
   * An in-process session. `answers` are the user's replies to approvals and questions, in order.
   * The result also has `events`, `asked` (every prompt so far) and `say(text)`, which runs a turn.
   */
  session({ answers, allow = [], deny = [], ...more } = {}) {
    const events = [];
    const asked = [];
    const next = async (request) => {
      asked.push(request);
      assert.ok(answers.length > 0, `Nothing should have been asked: ${JSON.stringify(request)}`);
      const answer = answers.shift();
      return typeof answer === "function" ? await answer(request) : answer;
    };
    const session = new Session({
      places: this.places,
      env: this.env,
      keys: [KEY],
      model: this.connect(),
      approvals: new ApprovalStore(this.places.state),
      allow: parseUserRules(allow),
      deny: parseUserRules(deny),
      approver: answers
        ? {
          approve: async (request) => ({ choice: await next(request) }),
          answer: (_, question) => next(question),
        }
        : {},
      onEvent: (event) => events.push(event),
      ...more,
    });
    this.cleanups.push(() => session.close());
    const say = (text = "Go.", signal = NEVER) => {
      const found = this.discover();
      session.setSkills(found.skills, found);
      return session.send(text, signal);
    };
    return Object.assign(session, { events, asked, say });
  }

  /** Has the root agent, or `skill`, make these tool calls in order, and returns their results. */
  async calls(calls, { skill, ...options } = { yes: true }) {
    const server = this.model({ [skill ?? "root"]: [...calls, "Done."] });
    const session = this.session(options);
    this.last = session;
    await session.say(skill && `/${skill}`);
    return server.requests.at(-1).results;
  }

  /** Starts any program with this world's environment. It is killed when the test ends. */
  spawn(argv, { cwd = this.project, env = {}, terminal = false } = {}) {
    const child = new Child(argv, { cwd, env: { ...this.env, ...env }, terminal });
    this.cleanups.push(() => child.close());
    return child;
  }

  /** Starts knack without waiting for it. */
  start(args, options) {
    return this.spawn([...knackCommand(), ...args], options);
  }

  /** Runs knack until it exits, and returns `{ code, stdout, stderr, all }`. */
  knack(args, stdin = "", options = {}) {
    return this.start(args, options).end(stdin);
  }

  /** Runs a shell command in the project, asserts that it succeeds, and returns its stdout. */
  async sh(command, options) {
    const { code, stdout, all } = await this.spawn(["bash", "-ec", command], options).end();
    assert.equal(code, 0, all);
    return stdout;
  }

  /** Makes a folder a git repository, with its current files as the first commit. */
  async git(dir = ".") {
    this.write(
      "~/.gitconfig",
      "[user]\nname = Test\nemail = test@example.com\n[init]\ndefaultBranch = main\n",
    );
    await this.sh("git init -q && git add -A && git commit -q --allow-empty -m Start", {
      cwd: this.path(dir),
    });
  }
}

/**
 * Registers a test that gets a new `World`. The test is skipped, with the reason in its name, if a
 * requirement in `needs` is not met (see `has`). A test that needs "$KNACK_TEST_SLOW" is tagged
 * "[slow]", which is how `deno task test:slow` selects it.
 */
export function test(title, run, needs = []) {
  const name = needs.includes("$KNACK_TEST_SLOW") ? `${title} [slow]` : title;
  const missing = needs.filter((need) => !has(need));
  Deno.test({
    name: missing.length ? `${name} (needs ${missing.join(", ")})` : name,
    ignore: missing.length > 0,
    sanitizeOps: false,
    sanitizeResources: false,
    async fn() {
      const world = new World();
      try {
        await run(world);
      } finally {
        const ends = await Promise.allSettled(
          world.cleanups.map(async (cleanup) => await cleanup()),
        );
        removeTree(world.root);
        assert.deepEqual(
          ends.filter((end) => end.status === "rejected").map((end) =>
            end.reason.actual ?? end.reason
          ),
          [],
        );
      }
    },
  });
}

/** The `ps` lines of the processes whose command line contains `text`, without zombies. */
export function processesWith(text) {
  const { stdout } = new Deno.Command("ps", { args: ["-ww", "-eo", "stat,args"] }).outputSync();
  return new TextDecoder().decode(stdout).split("\n").filter((line) =>
    line.includes(text) && !line.startsWith("Z")
  );
}
