import { attempt, type BuiltinTool, findBuiltinTool, type ToolCall } from "../core/mod.ts";

/** What a front end shows of a tool call, after the tool's name. */
interface CallSummary {
  /** The main arguments, such as the path or the command line. Neither escaped nor shortened. */
  subject: string;
  category: BuiltinTool["category"];
  /** The parsed arguments. Empty if the model sent invalid JSON. */
  input: Record<string, unknown>;
}

/**
 * Picks the arguments that describe a call: a built-in tool's title arguments, a skill's task, or
 * all of an MCP tool's arguments as JSON.
 */
export function summarizeCall({ name, arguments: json }: ToolCall): CallSummary {
  const input: Record<string, unknown> = Object(attempt(() => JSON.parse(json)));
  if (name.startsWith("mcp__")) return { subject: JSON.stringify(input), category: "other", input };
  // A skill can take a built-in tool's name, and that tool is then called `knack_NAME`. So look the
  // tool up without the prefix, and always include `task` in case the call is the skill's.
  const builtin = findBuiltinTool(name.replace(/^knack_/, ""));
  const keys = new Set([...builtin?.titleArguments ?? [], "task"]);
  const values = [...keys].flatMap((key) => input[key] ?? []);
  const subject = values.filter((value) => typeof value !== "object").join(" ");
  return { subject, category: builtin?.category ?? "other", input };
}
