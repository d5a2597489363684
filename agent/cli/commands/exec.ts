/** `knack exec`: runs one of a skill's scripts without a model. */
import { errorMessage, UsageError } from "../../core/mod.ts";
import { likelySandboxCause, type OutputListener, Runner } from "../../exec/mod.ts";
import { scriptCommandLine } from "../../script/mod.ts";
import { identifySkill } from "../../session/mod.ts";
import { commandSettings } from "../config.ts";
import type { CliContext } from "../context.ts";

/** What to tell the user for each result of `likelySandboxCause`. */
const SANDBOX_HINTS = {
  network:
    "The sandbox is the likely cause: it has no network. Put --network before the skill's name.",
  access:
    "The sandbox is the likely cause: it writes only to the project. See --add-dir and --no-sandbox.",
  temp: "The sandbox has a /tmp of its own. Keep the file in the project, or use --add-dir.",
};

/**
 * The end of a note that tells the model to retry with the `open` argument. The user has
 * `--add-dir` for that. The notes come from `exec/` and `sandbox/`, and `tests/cli/exec_test.js`
 * checks the match.
 */
const RETRY_WITH_OPEN = /(call|make it) again with open: .*/;

/**
 * Runs the script in the same sandbox as an agent's call, and exits with the script's exit code.
 * Nothing is asked, since typing the command is the approval.
 */
export async function execCommand(
  context: CliContext,
  [name, script, ...args]: string[],
): Promise<number> {
  const { flags, input, places, err } = context;
  const skill = await identifySkill(await context.findSkill(name), places);
  const skillDirs = (await context.findSkills()).skills.map(({ dir }) => dir);
  const { env, key, sandbox = true } = context.sessionOptions();
  const runner = new Runner({
    places,
    env,
    key,
    sandbox,
    skillDirs: () => skillDirs,
    ...commandSettings(context.config, places),
  });
  globalThis.addEventListener("unload", () => runner.close());
  let command: string;
  try {
    command = scriptCommandLine(script, args, skill.dir);
  } catch (error) {
    throw new UsageError(errorMessage(error));
  }

  const { run } = await runner.plan({
    command,
    skill,
    network: flags.network,
    timeout: Infinity,
    stdin: input.isTerminal ? undefined : true,
    onOutput: outputForwarder(context),
  });
  const reason = sandbox && await runner.noSandboxReason();
  if (reason) err.print(["yellow", `Running unconfined: ${reason}. See knack doctor.`]);
  const result = await context.interrupts.runCancellable(async (signal) => await run(signal));
  for (const note of result.notes) {
    err.print(["yellow", note.replace(RETRY_WITH_OPEN, "use --add-dir.")]);
  }
  const cause = result.code !== 0 &&
    likelySandboxCause(result, result.stdout + result.stderr);
  if (cause) err.print(["yellow", SANDBOX_HINTS[cause]]);
  return result.code;
}

/** Copies the script's stdout and stderr to knack's own. */
function outputForwarder({ out, err }: CliContext): OutputListener {
  const streams = {
    stdout: { screen: out, isTerminal: Deno.stdout.isTerminal(), decoder: new TextDecoder() },
    stderr: { screen: err, isTerminal: Deno.stderr.isTerminal(), decoder: new TextDecoder() },
  };
  return (streamName, bytes) => {
    const { screen, isTerminal, decoder } = streams[streamName];
    // A file or a pipe gets the bytes unchanged, since the output may be binary, such as an image.
    if (isTerminal) screen.write(decoder.decode(bytes, { stream: true }));
    else screen.writeRaw(bytes);
  };
}
