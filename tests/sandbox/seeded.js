// What the seeded tests share: repeatable choices, and the real program driven one call at a time.
// Set SEED to try other choices.
import assert from "node:assert/strict";
import { removeTree } from "../../agent/fs/mod.ts";
import { AS_UNPRIVILEGED, asUnprivilegedUser, UNPRIVILEGED_ID } from "../support/plain_user.js";
import { knackCommand, until } from "../support/world.js";

export const SEED = Number(Deno.env.get("SEED") ?? 1);

/** Random choices that depend only on SEED and `stream`, from a linear congruential generator. */
export function seededRandom(stream) {
  let state = SEED;
  const next = () => (state = Math.imul(state, 1664525) + 1013904223 >>> 0) / 2 ** 32;
  for (const character of stream) {
    state ^= character.codePointAt(0);
    next();
  }
  return {
    chance: (probability) => next() < probability,
    pick: (items) => items[Math.floor(next() * items.length)],
  };
}

/** Makes a folder under `parent` that belongs to `user`, and is removed when the test ends. */
export function scratchFolder(world, user, parent) {
  const dir = Deno.realPathSync(Deno.makeTempDirSync({ dir: parent, prefix: "knack-test-" }));
  world.cleanups.push(() => removeTree(dir));
  if (user.isUnprivileged) Deno.chownSync(dir, UNPRIVILEGED_ID, UNPRIVILEGED_ID);
  return dir;
}

/**
 * Gives the world to one of `USERS`. Returns `knack`, the argv that starts knack as that user, and
 * `sh`, which runs a shell command as that user outside the sandbox and returns its stdout.
 */
export async function logIn(world, { isUnprivileged }) {
  world.write("~/.config/knack/config.json", {
    sandbox: "required",
    maxSteps: 1000,
    contextWindow: 1_000_000,
  });
  // A version manager's shim for Python would take longer than the rest of a step.
  world.env.PATH = `/usr/bin:/bin:${world.env.PATH}`;
  const knack = isUnprivileged ? await asUnprivilegedUser(world) : knackCommand();
  const sh = async (command) => {
    const argv = [...isUnprivileged ? AS_UNPRIVILEGED : [], "bash", "-ec", command];
    const { code, stdout, all } = await world.spawn(argv).end();
    assert.equal(code, 0, `${command}\n${all}`);
    return stdout;
  };
  return { knack, sh };
}

/**
 * Starts knack on a prompt, with a model that waits for the test. `call` has the model make a tool
 * call, approves its `open`, and returns its result. `end` returns all that knack printed.
 */
export async function startConversation(world, argv, prompt) {
  let request = Promise.withResolvers();
  let reply;
  const server = world.model(({ last }) => {
    // Each request repeats the whole conversation, so keeping them would take quadratic memory.
    server.requests.length = 0;
    reply = Promise.withResolvers();
    request.resolve(last);
    return reply.promise;
  });
  const knack = world.spawn([...argv, "--yes"]);
  const nextResult = async () => {
    const result = await Promise.race([request.promise, knack.done]);
    assert.equal(typeof result, "string", `knack exited:\n${result.all}`);
    request = Promise.withResolvers();
    return result;
  };
  await knack.type(`${prompt}\n`);
  await nextResult();
  return {
    async call(toolCall) {
      const printedBefore = knack.stdout.length;
      const isAsking = () => knack.stdout.includes("Allow?", printedBefore);
      let hasResult = false;
      reply.resolve(toolCall);
      const result = nextResult().finally(() => hasResult = true);
      // A path that cannot be opened is refused without a prompt.
      if (toolCall.input.open) await until(() => hasResult || isAsking());
      if (!hasResult && isAsking()) await knack.type("y\n");
      return await result;
    },
    async end() {
      reply.resolve("Done.");
      const { code, all } = await knack.end();
      assert.equal(code, 0, all);
      return all;
    },
  };
}

/** Runs `body`, which logs its steps in an array. A failure shows the seed and every step. */
export async function withStepLog(body) {
  const log = [];
  try {
    await body(log);
  } catch (cause) {
    throw new Error(`SEED=${SEED} failed after these steps:\n${log.join("\n")}`, {
      cause,
    });
  }
}
