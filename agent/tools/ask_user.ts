import * as z from "zod";
import {
  type CallInput,
  isMapping,
  parseFlagArgument,
  parseLiteral,
  type Tool,
  toolFromSchema,
} from "../core/mod.ts";
import { splitList } from "./split_call.ts";

/**
 * The `ask_user` tool. An unanswered question ends the run with `needs-input`.
 *
 * @param ask Returns undefined if no user is available to answer.
 */
export function askUserTool(
  ask: (question: string, signal: AbortSignal) => Promise<string | undefined>,
): Tool {
  return toolFromSchema({
    name: "ask_user",
    description:
      "Ask the user a question and wait for the answer. Use it for what you need and cannot find out.",
    schema: z.object({ question: z.string() }),
    rewrite: (input) => splitList(input, "questions", "question").map(withOptionsInQuestion),
    plan: ({ question }) => ({
      actions: [],
      async run(signal) {
        const answer = await ask(question, signal);
        if (answer !== undefined) {
          return { text: answer.trim() || "(The user gave an empty answer.)", fromUser: true };
        }
        const reason = `Nobody was there to answer: ${question}`;
        return { text: reason, failed: true, end: { status: "needs-input", text: "", reason } };
      },
    }),
  });
}

/** Lists the choices of Claude Code's and Codex's questions in the question's text. */
function withOptionsInQuestion({ options, multiSelect, ...input }: CallInput): CallInput {
  const choices = parseLiteral(options) ?? [];
  if (typeof input.question !== "string" || !Array.isArray(choices)) return { ...input, options };
  const describe = (choice: unknown): unknown =>
    isMapping(choice)
      ? Object.values(choice).filter((it) => typeof it === "string" && it).join(": ")
      : choice;
  const several = parseFlagArgument("multiSelect", multiSelect) ? " (You can choose several.)" : "";
  const lines = choices.map((choice) => `\n- ${describe(choice)}`);
  return { ...input, question: input.question + several + lines.join("") };
}
