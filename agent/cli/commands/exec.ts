import { errorMessage, UsageError } from "../../core/mod.ts";
import { likelySandboxCause, Runner } from "../../exec/mod.ts";
import { scriptCommandLine } from "../../script/mod.ts";
import { identifySkill } from "../../session/mod.ts";
import { commandSettings } from "../config.ts";
import type { CliContext } from "../context.ts";

const ADVICE = {
  network:
    "The sandbox is the likely cause: it has no network. Put --network before the skill's name.",
  wall:
    "The sandbox is the likely cause: it writes only to the project. See --add-dir and --no-sandbox.",
  temp: "The sandbox has a /tmp of its own. Keep the file in the project, or use --add-dir.",
};

/** What a model would do, for which a person has a flag. */
const ASKS_AGAIN = /(call|make it) again with open: .*/;

/** Runs a skill's script as an agent's call would. Typing the command is the approval. */
export async function execCommand(
  context: CliContext,
  [name, script, ...args]: string[],
): Promise<number> {
  const { flags, input, places, out, err } = context;
  const skill = await identifySkill(await context.findSkill(name), places);
  const others = (await context.findSkills()).skills.map(({ dir }) => dir);
  const { env, key, sandbox = true } = context.sessionOptions();
  const runner = new Runner({
    places,
    env,
    key,
    sandbox,
    skillDirs: () => others,
    ...commandSettings(context.config, places),
  });
  globalThis.addEventListener("unload", () => runner.close());
  let command: string;
  try {
    command = scriptCommandLine(script, args, skill.dir);
  } catch (error) {
    throw new UsageError(errorMessage(error));
  }

  const streams = {
    stdout: { screen: out, isTerminal: Deno.stdout.isTerminal(), decoder: new TextDecoder() },
    stderr: { screen: err, isTerminal: Deno.stderr.isTerminal(), decoder: new TextDecoder() },
  };
  const { run } = await runner.plan({
    command,
    skill,
    network: flags.network,
    timeout: Infinity,
    stdin: input.isTerminal ? undefined : true,
    onOutput(which, bytes): void {
      const { screen, isTerminal, decoder } = streams[which];
      // A file or a pipe gets the bytes as they are, since the output may be an image.
      if (isTerminal) screen.write(decoder.decode(bytes, { stream: true }));
      else screen.writeRaw(bytes);
    },
  });
  const why = sandbox && await runner.noSandboxReason();
  if (why) err.print(["yellow", `Running unconfined: ${why}. See knack doctor.`]);
  const finished = await context.interrupts.runCancellable(async (signal) => await run(signal));
  for (const note of finished.notes) {
    err.print(["yellow", note.replace(ASKS_AGAIN, "use --add-dir.")]);
  }
  const cause = finished.code !== 0 &&
    likelySandboxCause(finished, finished.stdout + finished.stderr);
  if (cause) err.print(["yellow", ADVICE[cause]]);
  return finished.code;
}
