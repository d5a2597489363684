import { describeAction, oneLine, UsageError } from "../../core/mod.ts";
import { describeModel } from "../../frontend/mod.ts";
import { DEFAULT_PROFILE, NoModelError } from "../../model/mod.ts";
import { CliSession, type MissingInput } from "../cli_session.ts";
import type { CliContext } from "../context.ts";
import { ModelProvider } from "../model_provider.ts";
import { type PipedInput, readPipedInput } from "../piped_input.ts";
import { EXIT_CODES, runRepl } from "../repl.ts";

/** How long piped input may take before a hint explains what knack is waiting for. */
const SLOW_PIPE_MS = 2000;
const MAX_ACTION_CHARS = 100;
const NO_MODEL_EXIT_CODE = 2;
const NEEDS_USER_EXIT_CODE = 3;

/** The default command: the REPL, or a single turn with `-p`. `words` are the first prompt. */
export async function chatCommand(context: CliContext, words: string[]): Promise<number> {
  const { flags } = context;
  const prompt = words.join(" ");
  // Report an invalid rule or conversation id now, before any input is awaited or server contacted.
  context.sessionOptions();
  const saved = flags.continue || flags.resume !== undefined
    ? await (await import("../choose_conversation.ts")).findConversationToResume(context)
    : undefined;
  const piped = flags.print ? await readStdinIfPiped(context) : undefined;
  if (flags.print && !prompt.trim() && !piped?.start) {
    throw new UsageError('-p needs a prompt, as in: knack -p "Give me a quote"');
  }

  let models: ModelProvider;
  try {
    models = await ModelProvider.open(context, saved);
  } catch (error) {
    if (!(error instanceof NoModelError) || flags.print || flags.json) throw error;
    const choice = await offerSetupOrTour(context, error);
    if (choice === "tour") return await (await import("./demo.ts")).demoCommand(context);
    if (!choice) return NO_MODEL_EXIT_CODE;
    if (await (await import("./setup.ts")).setupCommand(context) !== 0) return NO_MODEL_EXIT_CODE;
    models = await ModelProvider.open(context, saved);
  }
  if (flags.profile === undefined && models.profile !== DEFAULT_PROFILE) {
    context.err.print(["dim", `Using the conversation's profile: ${describeModel(models)}.`]);
  }
  const cli = await CliSession.open(context, models, saved);
  if (!flags.print) return await runRepl(cli, prompt || undefined);
  const pipedText = await piped?.toAttachment(cli.session.temp) ?? "";
  // Without a prompt on the command line, the piped text is the prompt.
  return await (words.length > 0 ? runOnce(cli, prompt, pipedText) : runOnce(cli, pipedText, ""));
}

/** Runs the one turn of `-p`, prints its answer to stdout, and returns the exit code. */
async function runOnce(cli: CliSession, prompt: string, attachedText: string): Promise<number> {
  const { out, err, flags } = cli.context;
  const { status, text } = await cli.runTurn(prompt, attachedText);
  if (text.trim() && !flags.json) {
    if (out.isTerminal) {
      const { loadHighlighterFor, renderMarkdown } = await import("../../terminal/markdown.ts");
      out.printAll(renderMarkdown(text, out.wrapWidth, await loadHighlighterFor(text, out)));
    } else out.print(text.trimEnd());
  }
  if (cli.missingInputs.length === 0 || status === "cancelled") return EXIT_CODES[status];
  for (const advice of new Set(cli.missingInputs.map(describeMissingInput))) {
    err.print(["yellow", advice]);
  }
  return NEEDS_USER_EXIT_CODE;
}

function describeMissingInput(missing: MissingInput): string {
  const problem = "was required, but no terminal is attached. Run it in a terminal";
  if (missing === "answer") return `An answer ${problem}, or put the answer in the prompt.`;
  const { action, flags } = missing;
  const subject = action
    ? `Approval for "${oneLine(describeAction(action), MAX_ACTION_CHARS)}"`
    : "Approval";
  if (flags.length === 0) return `${subject} ${problem}: no flag approves that kind of call.`;
  return `${subject} ${problem}, or pass ${flags.join(" or ")}.`;
}

async function readStdinIfPiped({ input, err }: CliContext): Promise<PipedInput | undefined> {
  if (input.isTerminal) return undefined;
  const hint = "Waiting for piped input to end. To give none, add </dev/null.";
  const timer = setTimeout(() => err.print(["dim", hint]), SLOW_PIPE_MS);
  const piped = await readPipedInput(Deno.stdin.readable).finally(() => clearTimeout(timer));
  if (piped.warning) err.print(["yellow", piped.warning]);
  return piped;
}

/** Explains that no model is configured. Setup is offered only in a terminal. */
async function offerSetupOrTour(
  { err, ui, input }: CliContext,
  { message }: NoModelError,
): Promise<"setup" | "tour" | undefined> {
  err.print(message);
  ui.print();
  if (input.isTerminal) ui.print("Type s to run the setup now.");
  const question = input.isTerminal
    ? "Or take the offline tour? [y/n/s, Enter for yes] "
    : "Meanwhile, take the offline tour? [y/n, Enter for yes] ";
  const answer = (await input.ask(question))?.trim() ?? "no";
  if (input.isTerminal && /^s(etup)?$/i.test(answer)) return "setup";
  return /^(y|yes|)$/i.test(answer) ? "tour" : undefined;
}
