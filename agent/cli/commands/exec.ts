import { messageOf, UsageError } from "../../core/mod.ts";
import { likelyCause } from "../../exec/mod.ts";
import { Runner, scriptLine } from "../../script/mod.ts";
import { actorOf } from "../../session/mod.ts";
import type { Context } from "../context.ts";

const REMEMBERED_CHARACTERS = 4000;

const ADVICE = {
  network:
    "The sandbox is the likely cause: it has no network. Put --network before the skill's name.",
  wall:
    "The sandbox is the likely cause: it writes only to the project. See --add-dir and --no-sandbox.",
  temp: "The sandbox has a /tmp of its own. Keep the file in the project, or use --add-dir.",
};

/** Runs a skill's script as an agent's call would. Typing the command is the approval. */
export async function exec(context: Context, [name, script, ...args]: string[]): Promise<number> {
  const { flags, input, places, out, err } = context;
  const skill = await actorOf(await context.skill(name), places);
  const { env, key, sandbox = true } = context.teamOptions();
  const runner = new Runner({ places, env, key, sandbox });
  globalThis.addEventListener("unload", () => runner.close());
  let command: string;
  try {
    command = scriptLine(script, args, skill.dir);
  } catch (error) {
    throw new UsageError(messageOf(error));
  }

  const streams = {
    stdout: {
      screen: out,
      isTerminal: Deno.stdout.isTerminal(),
      decoder: new TextDecoder(),
      end: "",
    },
    stderr: {
      screen: err,
      isTerminal: Deno.stderr.isTerminal(),
      decoder: new TextDecoder(),
      end: "",
    },
  };
  const { run } = await runner.plan({
    command,
    skill,
    network: flags.network,
    timeout: Infinity,
    stdin: input.isTerminal ? undefined : true,
    onOutput(which, bytes): void {
      const stream = streams[which];
      const text = stream.decoder.decode(bytes, { stream: true });
      stream.end = (stream.end + text).slice(-REMEMBERED_CHARACTERS);
      // A file or a pipe gets the bytes as they are, since the output may be an image.
      if (stream.isTerminal) stream.screen.write(text);
      else stream.screen.raw(bytes);
    },
  });
  const why = sandbox && await runner.whyUnconfined();
  if (why) err.print(["yellow", `Running unconfined: ${why}. See knack doctor.`]);
  const finished = await context.interrupts.during(async (signal) => await run(signal));
  const cause = finished.code !== 0 &&
    likelyCause(finished, streams.stdout.end + streams.stderr.end);
  if (cause) err.print(["yellow", ADVICE[cause]]);
  return finished.code;
}
