/**
 * An agent with a folder of skills, a tool of its own and an approver.
 *
 *   deno run -A examples/library.ts                        # asks the bundled skills for a quote
 *   deno run -A examples/library.ts SKILLS_FOLDER PROMPT
 *
 * A copy of this file runs anywhere, unchanged, once Deno is told where your clone of knack is:
 *
 *   deno run -A --config CLONE/deno.json library.ts
 *
 * Or put { "imports": { "knack": "CLONE/agent/mod.ts" } } in a deno.json beside the copy.
 *
 * The model comes from OPENAI_BASE_URL, OPENAI_API_KEY and OPENAI_MODEL, or else from Ollama.
 */
import { fileURLToPath } from "node:url";
// deno-lint-ignore no-import-prefix -- so that a copy needs no entry for zod in its deno.json
import * as z from "npm:zod@4.6.7";
import { createAgent, defineTool, listSkills, openModel, skillTool } from "knack";

const bundledSkills = fileURLToPath(new URL("../skills", import.meta.resolve("knack")));
const [folder, prompt] = Deno.args.length > 0
  ? Deno.args
  : [bundledSkills, "Get a random quote, and shout it."];

const shout = defineTool({
  name: "shout",
  description: "Write a text in capitals.",
  schema: z.object({ text: z.string() }),
  plan: ({ text }) => ({ effects: [], run: () => text.toUpperCase() }),
});

try {
  if (!prompt) throw new Error("Pass a folder of skills and a prompt, or no arguments.");
  using agent = createAgent({
    tools: [...listSkills(folder).map(skillTool), shout],
    model: await openModel(),
    // This approver lets commands run in the sandbox, offline, and refuses everything else.
    approve: ({ effects }) =>
      effects.every((it) => it.kind === "run" && it.sandbox === "on" && !it.network),
  });
  const { status, text, reason } = await agent.run(prompt);
  console.log(status === "done" ? text : `${status}: ${reason}`);
} catch (error) {
  // Only setting up throws, as when there is no model. A turn that fails returns its status.
  console.error(error instanceof Error ? error.message : error);
  Deno.exitCode = 2;
}
