// Helpers for tests that run commands in the sandbox.
import assert from "node:assert/strict";
import { dirname } from "node:path";
import { findProgram, removeTree } from "../../agent/fs/mod.ts";
import { GitRepositories } from "../../agent/sandbox/mod.ts";
import { whySandboxUnavailable } from "../../agent/sandbox/probe.ts";
import { call } from "../support/server.js";
import { knackCommand, test } from "../support/world.js";

export const SLOW = "$KNACK_TEST_SLOW";

export const bash = (command, more) => call("bash", { command, ...more });
export const script = (script, more) => call("run_script", { script, ...more });

/**
 * A test whose commands must not run unconfined. It is skipped without bubblewrap, and fails before
 * its body runs if knack's own probe finds no sandbox. Its sessions also refuse to run a command
 * unconfined, unless they are given `sandbox: false` or `requireSandbox: false`.
 */
export function sandboxTest(name, run, needs = []) {
  test(name, async (world) => {
    assert.equal(await probeSandbox(world), undefined, "This test needs a working sandbox.");
    const session = world.session.bind(world);
    world.session = ({ requireSandbox = true, commands, ...options } = {}) =>
      session({
        ...options,
        commands: { requireSandbox: requireSandbox && options.sandbox !== false, ...commands },
      });
    await run(world);
  }, [...new Set(["bwrap", ...needs])]);
}

/** Runs knack's sandbox probe in the world. Returns why it failed, or undefined if it passed. */
async function probeSandbox({ root, places, env }) {
  const scratchDir = `${root}/probe`;
  const tempDir = `${scratchDir}/tmp`;
  Deno.mkdirSync(tempDir, { recursive: true });
  const reason = await whySandboxUnavailable({
    places,
    env,
    scratchDir,
    tempDir,
    git: new GitRepositories({ places, env, tempDir }),
    selfCommand: [],
    sharedTmpPaths: new Set(),
    skillDirs: () => [],
    warn: assert.fail,
    findProgram: (name) => findProgram(name, env),
  });
  Deno.removeSync(scratchDir, { recursive: true });
  return reason;
}

/** A command's stdout, without the stderr, exit code and notes that follow it in a tool result. */
export const printed = (result) => result.replace(/\n?(stderr:|exit code \d+)[^]*$/, "");

/** Puts a failing `mount` first on the PATH, so that knack falls back to the basic sandbox. */
export function withoutOverlays(world) {
  replaceProgram(world, "mount", "echo unknown filesystem type >&2; exit 32");
}

/** Makes the tool calls in a new conversation, closes it, and returns their results. */
export async function conversation(world, calls, options) {
  const results = await world.calls(calls, options);
  world.last.close();
  return results;
}

/**
 * A step that makes a tool call after a pause. knack dates writes by file timestamps, with a margin
 * of 20 ms, so without the pause it could attribute the previous command's write to this one.
 */
export const afterPause = (toolCall) => () =>
  new Promise((resolve) => setTimeout(() => resolve(toolCall), 30));

/** A unique duration for `sleep`, by which that process can be found in the output of `ps`. */
export const newMark = () => `600.${Math.floor(Math.random() * 1e9)}`;

/** Shell code that retries a command until it succeeds, for up to a minute. */
export const waitFor = (command) =>
  `for i in $(seq 600); do ${command} 2>/dev/null && break; sleep .1; done`;

/** Call it before the test writes to the project. */
export function moveProjectIntoHome(world) {
  const project = world.project = world.path("~/code/project");
  Deno.mkdirSync(project, { recursive: true });
  world.places = { ...world.places, project };
}

/** Puts a shell script first on the PATH, under a program's name. */
export function replaceProgram(world, name, code) {
  Deno.chmodSync(world.write(`${world.root}/bin/${name}`, `#!/bin/sh\n${code}`), 0o755);
  world.env.PATH = `${world.root}/bin:${world.env.PATH}`;
}

/** Listens on a Unix socket outside the sandbox until the test ends. Returns the socket's path. */
export function listenOn(world, name) {
  const path = world.path(name);
  Deno.mkdirSync(dirname(path), { recursive: true });
  const listener = Deno.listen({ transport: "unix", path });
  world.cleanups.push(() => listener.close());
  return path;
}

/** A new path directly in /tmp. Whatever the host has there is removed when the test ends. */
export function newTmpPath(world, suffix = "") {
  const path = `/tmp/knack-test-${crypto.randomUUID()}${suffix}`;
  world.cleanups.push(() => removeTree(path));
  return path;
}

/** The text of each notice that a session has shown to the user. */
export const notices = ({ events }) =>
  events.filter(({ type }) => type === "notice").map(({ text }) => text);

/** A step that first does something outside the sandbox, and then makes a call or runs a line. */
export const after = (action, step) => async (request) => (await action(request), toCall(step));

const toCall = (step) => typeof step === "string" ? bash(step) : step;

/**
 * Runs a table in one conversation, and fails with every row that differs. A row is a step (a shell
 * line, a call, or a function that returns a call) and its result (the whole text, or a pattern).
 *
 * @param run Makes the calls and returns their results, or is the options for `world.calls`.
 */
export async function assertResults(world, rows, run = { yes: true, answers: [] }) {
  const calls = rows.map(([step]) => toCall(step));
  const results = await (typeof run === "function" ? run(calls) : world.calls(calls, run));
  const mismatches = rows.flatMap(([, expected], row) => {
    const actual = results[row];
    if (expected instanceof RegExp ? expected.test(actual) : expected === actual) return [];
    const input = JSON.stringify(calls[row].input) ?? "";
    return `Row ${row}: ${input}\nExpected: ${expected}\nGot: ${actual}`;
  });
  assert.ok(mismatches.length === 0, mismatches.join("\n\n"));
  return results;
}

/** Matches a result that ends with its exit code, and so has no note or hint. */
export const NO_NOTE = /(^|\n)exit code \d+$/;

/**
 * A machine with other mounts: a private mount namespace in which the shell code `setUp` has run.
 * `run` starts knack there and returns its calls' results, and `sh` runs code there meanwhile.
 */
export function machineWith(world, setUp) {
  let knack;
  return {
    async run(calls) {
      const server = world.model([...calls, "Done."]);
      knack = world.spawn([
        ...["unshare", "--map-root-user", "--mount", "sh", "-ec"],
        ...[`${setUp}; cd "$PWD"; exec "$@"`, "sh", ...knackCommand(), "--yes"],
      ]);
      const { code, all } = await knack.end("Go.\n/exit\n");
      assert.equal(code, 0, all);
      return server.requests.at(-1).results;
    },
    async sh(command) {
      const { code, all } = await world.spawn([
        ...["nsenter", "--preserve-credentials", "--user", "--mount", "--wd"],
        ...["--target", `${knack.process.pid}`, "sh", "-ec", command],
      ]).end();
      assert.equal(code, 0, all);
    },
  };
}
