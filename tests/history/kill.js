// Kills knack at a chosen event, so that crash tests do not depend on the speed of the machine.
import assert from "node:assert/strict";
import { knackCommand } from "../support/world.js";

const TIMEOUT_MS = 180_000;

/**
 * Continues the latest conversation with `prompts`, and sends SIGKILL as soon as knack has printed
 * `eventCount` JSON events or has finished the last prompt. Returns every event that it printed.
 */
export async function killAtEvent(world, prompts, eventCount) {
  const [program, ...args] = [...knackCommand(), "--continue", "--yes", "--json"];
  const knack = new Deno.Command(program, {
    args,
    cwd: world.project,
    env: world.env,
    clearEnv: true,
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).spawn();
  const stderr = new Response(knack.stderr).text();
  // Stdin stays open, so knack cannot exit by itself before it is killed.
  const stdin = knack.stdin.getWriter();
  await stdin.write(new TextEncoder().encode(`${prompts.join("\n")}\n`));

  const events = [];
  let partialLine = "";
  let isKilled = false;
  for await (const text of knack.stdout.pipeThrough(new TextDecoderStream())) {
    const lines = (partialLine + text).split("\n");
    partialLine = lines.pop();
    events.push(...lines.map((line) => JSON.parse(line)));
    if (
      !isKilled && (events.length >= eventCount || turnAnswers(events).length === prompts.length)
    ) {
      knack.kill("SIGKILL");
      isKilled = true;
    }
  }
  assert.equal((await knack.status).signal, "SIGKILL", await stderr);
  await stdin.abort().catch(() => {});
  return events;
}

/** The answers of the turns that ended among these events. Fails if a turn did not succeed. */
export function turnAnswers(events) {
  const ends = events.filter(({ type, agent }) => type === "done" && agent.length === 0);
  for (const { status, reason } of ends) assert.equal(status, "done", reason);
  return ends.map(({ text }) => text);
}
