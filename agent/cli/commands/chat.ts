/** `knack` and `knack -p`. */
import { UsageError } from "../../core/mod.ts";
import { findConversation, listConversations, type SavedConversation } from "../../history/mod.ts";
import { NoModelError } from "../../model/mod.ts";
import { type PipedInput, readPipedInput } from "../piped_input.ts";
import type { CliContext } from "../context.ts";
import { ModelProvider } from "../model_provider.ts";
import { EXIT_CODES, repl } from "../repl.ts";
import { CliSession } from "../cli_session.ts";

const SLOW_PIPE_MS = 2000;

export async function chat(context: CliContext, words: string[]): Promise<number> {
  const { flags } = context;
  const prompt = words.join(" ");
  const piped = flags.print ? await pipedInput(context) : undefined;
  if (flags.print && !prompt.trim() && !piped?.start) {
    throw new UsageError('-p needs a prompt, as in: knack -p "Give me a quote"');
  }
  // A slip in a rule or an id is reported before any server is contacted.
  context.sessionOptions();
  const saved = await savedConversation(context);

  let models: ModelProvider;
  try {
    models = await ModelProvider.open(context);
  } catch (error) {
    if (!(error instanceof NoModelError) || flags.print || flags.json) throw error;
    const wish = await offerHelp(context, error);
    if (wish !== "setup") return wish ? await (await import("./demo.ts")).demo(context) : 2;
    if (await (await import("./setup.ts")).setupCommand(context) !== 0) return 2;
    models = await ModelProvider.open(context);
  }
  const talk = await CliSession.open(context, models, saved);
  talk.view.windowUsage = () => talk.session.windowUsage;
  if (!flags.print) return await repl(talk, prompt || undefined);
  const text = await piped?.text(talk.session.temp) ?? "";
  // With no other words, the piped text is the prompt.
  return await (words.length ? printAnswer(talk, prompt, text) : printAnswer(talk, text, ""));
}

async function printAnswer(talk: CliSession, prompt: string, attached: string): Promise<number> {
  const { out, err, flags } = talk.context;
  const { status, text } = await talk.runTurn(prompt, attached);
  if (text.trim() && !flags.json) {
    if (out.isTerminal) {
      out.printAll(
        (await import("../../terminal/markdown.ts")).renderMarkdown(text, out.size.columns - 1),
      );
    } else out.print(text.trimEnd());
  }
  if (!talk.missingInput || status === "cancelled") return EXIT_CODES[status];
  const otherwise = talk.missingInput === "answer"
    ? "put the answer in the prompt"
    : flags.yes
    ? "see --add-dir and --no-sandbox"
    : "pass --allow RULE or --yes";
  err.print([
    "yellow",
    `This needed a person. Run it in a terminal, or ${otherwise}.`,
  ]);
  return 3;
}

async function pipedInput({ input, err }: CliContext): Promise<PipedInput | undefined> {
  if (input.isTerminal) return undefined;
  const hint = "Waiting for piped input to end. To give none, add </dev/null.";
  const timer = setTimeout(() => err.print(["dim", hint]), SLOW_PIPE_MS);
  const piped = await readPipedInput(Deno.stdin.readable).finally(() => clearTimeout(timer));
  if (piped.warning) err.print(["yellow", piped.warning]);
  return piped;
}

async function savedConversation(
  { flags, places, err }: CliContext,
): Promise<SavedConversation | undefined> {
  if (flags.resume) return findConversation(places, flags.resume);
  if (!flags.continue) return undefined;
  const [last] = await listConversations(places);
  if (!last) {
    err.print(["yellow", "There is no saved conversation in this project, so this is a new one."]);
  }
  return last;
}

async function offerHelp(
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
