// Helpers for tests that run commands in the sandbox.
import assert from "node:assert/strict";
import { findProgram } from "../../agent/fs/mod.ts";
import { GitRepositories } from "../../agent/sandbox/mod.ts";
import { whySandboxUnavailable } from "../../agent/sandbox/probe.ts";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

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
  const mount = world.write("../bin/mount", "#!/bin/sh\necho unknown filesystem type >&2; exit 32");
  Deno.chmodSync(mount, 0o755);
  world.env.PATH = `${world.root}/bin:${world.env.PATH}`;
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
