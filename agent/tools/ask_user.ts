import * as z from "zod";
import { defineTool, type Tool } from "../core/mod.ts";

/** @param ask Gives undefined when nobody is there to answer. */
export function askUser(
  ask: (question: string, signal: AbortSignal) => Promise<string | undefined>,
): Tool {
  return defineTool({
    name: "ask_user",
    description:
      "Ask the user a question and wait for the answer. Use it for what you need and cannot find out.",
    schema: z.object({ question: z.string() }),
    plan: ({ question }) => ({
      effects: [],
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
