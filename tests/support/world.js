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
export const NEVER = new AbortController().signal;

const REAL = Deno.env.toObject();
const DENO_DIR = REAL.DENO_DIR ??
  join(
    Deno.build.os === "darwin"
      ? `${REAL.HOME}/Library/Caches`
      : REAL.XDG_CACHE_HOME ?? `${REAL.HOME}/.cache`,
    "deno",
  );

/** The program under test: the source, or the bundle or binary that KNACK_BIN names. */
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

export function has(need) {
  if (need.startsWith("$")) return !!REAL[need.slice(1)];
  if (need.startsWith("../")) return !!shared(need);
  if (!findProgram(need, REAL)) return false;
  return need !== "bwrap" ||
    new Deno.Command("bwrap", { args: ["--unshare-all", "--ro-bind", "/", "/", "true"] })
      .outputSync().success;
}

/** Other people's data, which lies beside the repository where it is present at all. */
export function shared(path) {
  try {
    return Deno.realPathSync(join(ROOT, path));
  } catch {
    return undefined;
  }
}

export async function until(condition, what = String(condition)) {
  for (const end = Date.now() + 60_000; !await condition();) {
    assert.ok(
      Date.now() < end,
      `Gave up waiting for ${typeof what === "function" ? what() : what}`,
    );
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
}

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

  /** Starts a server and makes it the endpoint. It also stands in for Ollama, as one with no models. */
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

  noModel() {
    for (const name of ["OPENAI_BASE_URL", "OPENAI_API_KEY", "OPENAI_MODEL"]) delete this.env[name];
  }

  /** A path in the project, or with `~/` in the home folder. */
  path(name) {
    return name.startsWith("/")
      ? name
      : name.startsWith("~/")
      ? join(this.home, name.slice(2))
      : join(this.project, name);
  }

  write(name, content) {
    const path = this.path(name);
    Deno.mkdirSync(dirname(path), { recursive: true });
    if (content instanceof Uint8Array) Deno.writeFileSync(path, content);
    else {Deno.writeTextFileSync(
        path,
        typeof content === "string" ? content : JSON.stringify(content),
      );}
    return path;
  }

  link(name, target) {
    Deno.mkdirSync(dirname(this.path(name)), { recursive: true });
    Deno.symlinkSync(target, this.path(name));
  }

  /** Undefined for a file that does not exist. */
  read(name) {
    try {
      return Deno.readTextFileSync(this.path(name));
    } catch {
      return undefined;
    }
  }

  /** Every file under a folder, with its content. */
  snapshot(dir = this.project) {
    return Object.fromEntries(
      [...walkAllFiles(this.path(dir))].map((name) => [name, this.read(join(dir, name))]),
    );
  }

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

  discover(flagged = []) {
    return discoverSkills(
      skillLocations(this.places, flagged).filter(({ source }) => source !== "managed"),
    );
  }

  connect(more = {}) {
    return connectModel({
      baseUrl: this.server.url,
      apiKey: KEY,
      model: "test-model",
      api: "chat",
      ...more,
    });
  }

  /** A session in this process. `answers` are the user's replies to prompts and questions, in order. */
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
      key: KEY,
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
    const say = (
      text = "Go.",
      signal = NEVER,
    ) => (session.setSkills(this.discover().skills), session.send(text, signal));
    return Object.assign(session, { events, asked, say });
  }

  /** Has an agent make these calls one after another, and gives their results. */
  async calls(calls, { skill, ...options } = { yes: true }) {
    const server = this.model({ [skill ?? "root"]: [...calls, "Done."] });
    const session = this.session(options);
    this.last = session;
    await session.say(skill && `/${skill}`);
    return server.requests.at(-1).results;
  }

  spawn(argv, { cwd = this.project, env = {}, terminal = false } = {}) {
    const child = new Child(argv, { cwd, env: { ...this.env, ...env }, terminal });
    this.cleanups.push(() => child.close());
    return child;
  }

  start(args, options) {
    return this.spawn([...knackCommand(), ...args], options);
  }

  /** Runs knack to its end. */
  knack(args, stdin = "", options = {}) {
    return this.start(args, options).end(stdin);
  }

  /** Runs a shell command in the project, which must succeed. */
  async sh(command, options) {
    const { code, stdout, all } = await this.spawn(["bash", "-ec", command], options).end();
    assert.equal(code, 0, all);
    return stdout;
  }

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

/** A test with a world of its own. It is skipped, visibly, where something in `needs` is missing. */
export function test(name, run, needs = []) {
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

/** The running processes whose command line holds this text. */
export function processesWith(text) {
  const { stdout } = new Deno.Command("ps", { args: ["-ww", "-eo", "stat,args"] }).outputSync();
  return new TextDecoder().decode(stdout).split("\n").filter((line) =>
    line.includes(text) && !line.startsWith("Z")
  );
}
