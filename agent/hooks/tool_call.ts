/** Tool calls and their results as hook scripts know them, which is by Claude Code's names. */
import { attempt, type Effect, type ToolResult } from "../core/mod.ts";
import { absolute, type Places, realPath } from "../fs/mod.ts";

type Input = Record<string, unknown>;

/** The first name is the one that a script is given. */
const THEIR_TOOLS = new Map(Object.entries({
  bash: ["Bash"],
  run_script: ["Bash"],
  read_file: ["Read"],
  write_file: ["Write"],
  edit_file: ["Edit", "MultiEdit"],
  glob: ["Glob"],
  grep: ["Grep"],
  ask_user: ["AskUserQuestion"],
  use_skill: ["Skill"],
  load_skill: ["Skill"],
  subagent: ["Agent", "Task"],
}));

/** Their name for each of our arguments. */
const THEIR_ARGUMENTS = new Map(Object.entries<Record<string, string>>({
  bash: { background: "run_in_background" },
  read_file: { path: "file_path" },
  write_file: { path: "file_path" },
  edit_file: { path: "file_path", old: "old_string", new: "new_string", all: "replace_all" },
  use_skill: { name: "skill", task: "args" },
  load_skill: { name: "skill" },
  subagent: { task: "prompt" },
}));

/** A matcher of only these characters is a list of names. Any other is a regular expression. */
const NAME_LIST = /^[\w\s,|-]*$/;

export interface HookCall {
  /** knack's name for the tool. */
  tool: string;
  /** Its name for the script. */
  name: string;
  input: Input;
  effects: Effect[];
}

/** Both sets of argument names are given, so a script may use either. */
export function describeCall(
  tool: string,
  given: Input,
  effects: Effect[],
  places: Places,
): HookCall {
  const run = effects.findLast((effect) => effect.kind === "run");
  // The name that a model sees for an MCP tool may have been shortened.
  if (run?.mcp?.tool) return { tool, name: run.command, input: given, effects };

  const input = { ...given };
  for (const [ours, theirs] of Object.entries(THEIR_ARGUMENTS.get(tool) ?? {})) {
    input[theirs] = given[ours];
  }
  if (typeof input.file_path === "string") {
    // A file tool may settle on a name that differs unseen or in case, and a guard must see that one.
    const typed = absolute(input.file_path, places);
    const found = effects.find((effect) => effect.kind !== "run")?.path;
    input.file_path = !found || found === realPath(typed) ? typed : found;
  }
  if (run) input.command = tool === "bash" ? given.command : run.command;
  if (run && given.timeout) input.timeout = Number(given.timeout) * 1000;
  if (tool === "ask_user") input.questions = [{ question: given.question }];
  return { tool, name: THEIR_TOOLS.get(tool)?.[0] ?? tool, input, effects };
}

/** The tool's arguments after a hook's `updatedInput`. Throws where the tool cannot take them. */
export function updatedArguments(call: HookCall, given: Input, updated: Input): Input {
  if (call.name.startsWith("mcp__")) return updated;
  const isChanged = (key: string): boolean =>
    key in updated && JSON.stringify(updated[key]) !== JSON.stringify(call.input[key]);
  if (call.tool === "run_script" && isChanged("command")) {
    throw new Error(`its updatedInput is another command. Run that with bash: ${updated.command}`);
  }
  const next = { ...given };
  for (const key of Object.keys(updated).filter(isChanged)) next[key] = updated[key];
  for (const [ours, theirs] of Object.entries(THEIR_ARGUMENTS.get(call.tool) ?? {})) {
    if (isChanged(theirs)) next[ours] = updated[theirs];
  }
  if (isChanged("timeout")) next.timeout = Math.ceil(Number(updated.timeout) / 1000);
  if (isChanged("questions")) next.question = (updated.questions as Input[])[0].question;
  return next;
}

/** A call's `tool_response`. */
export function describeResult({ name, input }: HookCall, { text }: ToolResult): unknown {
  const filePath = input.file_path;
  if (name === "Bash") return { stdout: text, stderr: "", interrupted: false, isImage: false };
  if (name === "Read") return { type: "text", file: { filePath, content: text } };
  if (name === "Write" || name === "Edit") return { filePath, success: true };
  return text;
}

/** The text for the model in a hook's `updatedToolOutput`. */
export function outputText(output: unknown): string {
  if (typeof output === "string") return output;
  const { stdout, stderr, file } = output as { stdout?: string; stderr?: string; file?: Input };
  if (typeof stdout === "string") return [stdout, stderr].filter(Boolean).join("\n");
  return typeof file?.content === "string" ? file.content : JSON.stringify(output);
}

export function isMatcher(matcher: string): boolean {
  return NAME_LIST.test(matcher) || !!attempt(() => new RegExp(matcher));
}

export function matchesTool(
  matcher: string,
  { tool, name }: Pick<HookCall, "tool" | "name">,
): boolean {
  if (NAME_LIST.test(matcher)) {
    const listed = matcher.toLowerCase().split(/[\s,|]+/);
    return [name, tool, ...THEIR_TOOLS.get(tool) ?? []].some((it) =>
      listed.includes(it.toLowerCase())
    );
  }
  // `^(?!Read$)` must not match by way of read_file, so our names count only where one is written.
  const names = matcher.includes("_") ? [name, tool] : [name];
  return names.some((it) => new RegExp(matcher, "i").test(it));
}

/** Whether any tool that an agent can have here would match. */
export function matchesSomeTool(matcher: string): boolean {
  return matcher.includes("mcp") ||
    [...THEIR_TOOLS].some(([tool, [name]]) => matchesTool(matcher, { tool, name }));
}
