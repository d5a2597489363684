import * as z from "zod";
import { type Tool, toolFromSchema } from "../core/mod.ts";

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
