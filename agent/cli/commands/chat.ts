/** `knack` and `knack -p`. */
import { UsageError } from "../../core/mod.ts";
import { decode } from "../../disk/mod.ts";
import { findConversation, listConversations, type Saved } from "../../history/mod.ts";
import { NoModelError } from "../../model/mod.ts";
import type { Context } from "../context.ts";
import { Models } from "../models.ts";
import { EXIT_CODES, repl } from "../repl.ts";
import { Talk } from "../talk.ts";

const SLOW_PIPE_MS = 2000;

export async function chat(context: Context, words: string[]): Promise<number> {
  const { flags } = context;
  const piped = flags.print ? await pipedText(context) : "";
  // With no other words, the piped text is the prompt.
  const [prompt, attached] = words.length ? [words.join(" "), piped] : [piped, ""];
  if (flags.print && !(prompt + attached).trim()) {
    throw new UsageError('-p needs a prompt, as in: knack -p "Give me a quote"');
  }
  // A slip in a rule or an id is reported before any server is contacted.
  context.teamOptions();
  const saved = await savedConversation(context);

  let models: Models;
  try {
    models = await Models.open(context);
  } catch (error) {
    if (!(error instanceof NoModelError) || flags.print || flags.json) throw error;
    return await offerTour(context, error);
  }
  const talk = await Talk.open(context, models, saved);
  return flags.print
    ? await printAnswer(talk, prompt, attached)
    : await repl(talk, prompt || undefined);
}

async function printAnswer(talk: Talk, prompt: string, attached: string): Promise<number> {
  const { out, err, flags } = talk.context;
  const { status, text } = await talk.turn(prompt, attached);
  if (text.trim() && !flags.json) {
    if (out.isTerminal) {
      out.printAll(
        (await import("../../terminal/markdown.ts")).renderMarkdown(text, out.size.columns - 1),
      );
    } else out.print(text.trimEnd());
  }
  if (!talk.lacked || status === "cancelled") return EXIT_CODES[status];
  const otherwise = talk.lacked === "answer"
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

async function pipedText({ input, err }: Context): Promise<string> {
  if (input.isTerminal) return "";
  const notice = setTimeout(
    () => err.print(["dim", "Waiting for piped input to end. To give none, add </dev/null."]),
    SLOW_PIPE_MS,
  );
  const bytes = await new Response(Deno.stdin.readable).bytes().finally(() => clearTimeout(notice));
  const decoded = decode(bytes);
  if (!decoded) {
    throw new UsageError("The piped input is not text. Name the file in the prompt instead.");
  }
  return decoded.text.trimEnd();
}

async function savedConversation({ flags, places, err }: Context): Promise<Saved | undefined> {
  if (flags.resume) return findConversation(places, flags.resume);
  if (!flags.continue) return undefined;
  const [last] = await listConversations(places);
  if (!last) {
    err.print(["yellow", "There is no saved conversation in this project, so this is a new one."]);
  }
  return last;
}

async function offerTour(context: Context, { message }: NoModelError): Promise<number> {
  context.err.print(message);
  const answer = await context.input.answer(
    "\nMeanwhile, take the offline tour? [y/n, Enter for yes] ",
  );
  if (answer === undefined || !/^(y|yes|)$/i.test(answer.trim())) return 2;
  return await (await import("./demo.ts")).demo(context);
}
