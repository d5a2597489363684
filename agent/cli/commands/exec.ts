/** `knack exec`: runs one of a skill's scripts without a model. */
import { errorMessage, normalizeHostPattern, UsageError } from "../../core/mod.ts";
import { type OutputListener, Runner } from "../../exec/mod.ts";
import type { Places } from "../../fs/mod.ts";
import type { Note, PrivateLayer } from "../../sandbox/mod.ts";
import { scriptCommandLine } from "../../script/mod.ts";
import { flagsToOpen, identifySkill } from "../../session/mod.ts";
import { commandSettings } from "../config.ts";
import type { CliContext } from "../context.ts";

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
  const { env, keys, sandbox = true } = context.sessionOptions();
  const runner = new Runner({
    places,
    env,
    keys,
    sandbox,
    skillDirs: () => skillDirs,
    ...commandSettings(context.config, places),
  });
  globalThis.addEventListener("unload", () => runner.close());
  let command: string;
  let hosts: string[] | undefined;
  try {
    command = scriptCommandLine(script, args, skill.dir);
    hosts = flags.hosts?.map(normalizeHostPattern);
  } catch (error) {
    throw new UsageError(errorMessage(error));
  }

  const { run } = await runner.plan({
    command,
    skill,
    network: flags.network,
    hosts,
    timeout: Infinity,
    stdin: input.isTerminal ? undefined : true,
    onOutput: outputForwarder(context),
  });
  const reason = sandbox && await runner.noSandboxReason();
  if (reason) err.print(["yellow", `Running unconfined: ${reason}. See knack doctor.`]);
  else if (hosts && !flags.network && !await runner.canFilterHosts(sandbox)) {
    err.print(["yellow", "Hosts cannot be filtered here, so the script has the whole network."]);
  }
  const result = await context.interrupts.runCancellable(async (signal) => await run(signal, {}));
  const notes = [...result.notes, ...reason ? [] : await runner.takeNotes()];
  const advice = notes.map((note) =>
    err.isTerminal ? { ...note, text: note.forUser || note.text } : note
  )
    .map((note) => formatForUser(note, places, runner.layer));
  for (const text of advice) err.print(["yellow", text]);
  return result.code || (notes.some(({ isFailure }) => isFailure) ? 1 : 0);
}

/** A note with its remedy as a flag, where the model would get a tool argument. */
function formatForUser({ text, remedy }: Note, places: Places, layer: PrivateLayer): string {
  if (!remedy) return text;
  const { purpose, hosts, network } = remedy;
  const flag = hosts
    ? hosts.map((host) => `--hosts ${host}`).join(" ") || "--hosts HOST"
    : network
    ? "--network"
    : flagsToOpen(remedy, places, layer);
  return `${text} ${purpose}, put ${flag} before the skill's name.`;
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
