// A program written against knack 0.2.0. It must type-check and run as it is, so never adapt it.
// released_program_0_2.jsonl is what it printed with that release.
import { createAgent, defineTool, type Effect, listSkills, skillTool } from "knack";
import type { Model, Plan, Tool } from "knack";
import * as z from "zod";

const project = Deno.cwd();

/** Prints a value without the fields whose wording may change. */
function print(value: unknown): void {
  const json = JSON.stringify(value, (key, it) => ["text", "reason"].includes(key) ? "" : it);
  console.log(json.replaceAll(project, "PROJECT"));
}

const run = { kind: "run", cwd: project, network: false, sandbox: "on" } as const;
const PLANS: Record<string, Omit<Plan, "run">> = {
  read: { effects: [{ kind: "read", path: `${project}/.env`, asked: `${project}/link` }] },
  write: { effects: [{ kind: "write", path: `${project}/a`, before: null, after: "a" }] },
  open: { effects: [{ ...run, command: "make", stdin: "y", open: ["/made-up"] }] },
  call: { effects: [{ ...run, command: "label", stdin: "{}", mcp: { server: "s", tool: "t" } }] },
  start: { effects: [{ ...run, command: "serve", mcp: { server: "s", definition: "{}", variables: ["A"] } }] },
  insist: { effects: [], insist: "Are you sure?" },
};

const planned: Tool = defineTool({
  name: "planned",
  description: "Plans what it is told to.",
  schema: z.object({ plan: z.string() }),
  plan: ({ plan }, { id }) => ({ ...PLANS[plan], run: () => ({ text: id, failed: plan === "write" }) }),
});

const calls: Record<string, [string, object][]> = {
  main: [
    ...Object.keys(PLANS).map((plan): [string, object] => ["planned", { plan }]),
    ["write_file", { path: "b", content: "b" }],
    ["edit_file", { path: "b", old: "b", new: "c" }],
    ["bash", { command: "true", network: true, unsandboxed: true }],
    ["reader", { task: "Go." }],
  ],
  "main/reader#1": [["write_file", { path: "c", content: "" }]],
};

const model: Model = {
  async *reply({ thread }) {
    const next = calls[thread].splice(0, 1).map(([name, input]) => ({ id: "id", name, arguments: JSON.stringify(input) }));
    const message = { role: "assistant" as const, text: "Text.", calls: next };
    yield { type: "reply", message, usage: { input: 2, output: 1 }, cut: thread === "main" && next.length === 0 };
  },
};

using agent = createAgent({
  model,
  tools: [planned, ...listSkills("skills").map(skillTool)],
  approve(request: { agent: string[]; effects: Effect[] }) {
    print(request);
    return request.effects.every((effect) => effect.kind !== "run" || !effect.network);
  },
  onEvent: (event) => ["message", "request"].includes(event.type) || print(event),
});
print(await agent.run("Go."));
