// A program written against knack 0.1.0. It must type-check and run as it is, so never adapt it.
import { createAgent, type Effect, type Event, listSkills, openModel, skillTool } from "knack";
import type { Agent, Model, Outcome, Skill } from "knack";

function unknown(value: never): never {
  throw new Error(`Not of 0.1.0: ${JSON.stringify(value)}`);
}

function describe(effect: Effect): string {
  switch (effect.kind) {
    case "read":
      return effect.path;
    case "write":
      return `${effect.path}: ${effect.before?.length} to ${effect.after.length}`;
    case "run": {
      const where = { on: "inside", waived: "outside", absent: "with no" }[effect.sandbox];
      return `${effect.command} in ${effect.cwd}, ${where} sandbox, network ${effect.network}`;
    }
    default:
      return unknown(effect);
  }
}

function exitCode({ status }: Outcome): number {
  return { "done": 0, "refused": 0, "limit": 1, "failed": 1, "needs-input": 3, "cancelled": 130 }[status];
}

function line(event: Event): string {
  switch (event.type) {
    case "turn":
      return event.skill ?? "";
    case "request":
    case "usage":
      return event.agent.join(" > ");
    case "text":
    case "notice":
    case "retry":
      return event.text;
    case "message":
      return { user: ">", assistant: "<", tool: "=" }[event.message.role] + event.message.text;
    case "compacted":
      return String(event.messages.length);
    case "call":
      return `${event.id} ${event.name} ${event.arguments}`;
    case "approval": {
      const by = { default: "", rule: "a rule", saved: "you", yes: "you", user: "you", ceiling: "its tools", nobody: "nobody" };
      return `${event.effects.map(describe)} ${event.allowed || event.reason} ${by[event.by]}`;
    }
    case "result":
      return `${event.id} ${event.name} ${event.ok} ${event.text}`;
    case "done":
      return String(exitCode(event));
    default:
      return unknown(event);
  }
}

const skills: Skill[] = listSkills(Deno.args[0]);
const model: Model = await openModel();
using agent: Agent = createAgent({
  model,
  tools: skills.map(skillTool),
  approve: ({ effects }) => effects.every(({ kind }) => kind === "run"),
  onEvent: (event) => console.error(line(event)),
});
const outcome = await agent.run("Greet me.");
console.log(outcome.text);
Deno.exitCode = exitCode(outcome);
