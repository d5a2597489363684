// Usage: deno run -A examples/library.ts SKILLS_FOLDER PROMPT
import * as z from "zod";
import { createAgent, defineTool, listSkills, openModel, skillTool } from "../agent/mod.ts";

const [folder, prompt] = Deno.args;

const shout = defineTool({
  name: "shout",
  description: "Write a text in capitals.",
  schema: z.object({ text: z.string() }),
  plan: ({ text }) => ({ effects: [], run: () => text.toUpperCase() }),
});

using agent = createAgent({
  model: await openModel(),
  tools: [...listSkills(folder).map(skillTool), shout],
  // This approver lets commands run in the sandbox, offline, and refuses everything else.
  approve: ({ effects }) =>
    effects.every((it) => it.kind === "run" && it.sandbox === "on" && !it.network),
});
const { status, text, reason } = await agent.run(prompt);
console.log(status === "done" ? text : `${status}: ${reason}`);
