/** Tool calls and their results as hook scripts know them, which is by Claude Code's names. */
import {
  type Action,
  actionPath,
  attempt,
  BUILTIN_TOOLS,
  describeAction,
  findBuiltinTool,
  type ToolResult,
} from "../core/mod.ts";
import { type Places, realPath, resolveUserPath } from "../fs/mod.ts";

type Input = Record<string, unknown>;

/** A matcher of only these characters is a list of names. Any other is a regular expression. */
const NAME_LIST = /^[\w\s,|-]*$/;

export interface HookCall {
  /** knack's name for the tool. */
  tool: string;
  /** Its name for the script. */
  name: string;
  input: Input;
  actions: Action[];
}

/** Both sets of argument names are given, so a script may use either. */
export function toHookCall(
  tool: string,
  given: Input,
  actions: Action[],
  places: Places,
): HookCall {
  const run = actions.findLast((action) => action.kind === "command");
  const mcp = actions.find((action) => action.kind === "mcp-call");
  // The name that a model sees for an MCP tool may have been shortened.
  if (mcp) return { tool, name: describeAction(mcp), input: given, actions };

  const input = { ...given };
  for (const [ours, theirs] of Object.entries(findBuiltinTool(tool)?.argumentAliases ?? {})) {
    input[theirs] = given[ours];
  }
  if (typeof input.file_path === "string") {
    // A file tool may settle on a name that differs unseen or in case, and a guard must see that one.
    const typed = resolveUserPath(input.file_path, places);
    const found = actions.map(actionPath).find(Boolean);
    input.file_path = !found || found === realPath(typed) ? typed : found;
  }
  if (run) input.command = tool === "bash" ? given.command : run.command;
  if (run && given.timeout) input.timeout = Number(given.timeout) * 1000;
  if (tool === "ask_user") input.questions = [{ question: given.question }];
  return { tool, name: findBuiltinTool(tool)?.aliases[0] ?? tool, input, actions };
}

/** The tool's arguments after a hook's `updatedInput`. Throws where the tool cannot take them. */
export function applyUpdatedInput(call: HookCall, given: Input, updated: Input): Input {
  if (call.name.startsWith("mcp__")) return updated;
  const isChanged = (key: string): boolean =>
    key in updated && JSON.stringify(updated[key]) !== JSON.stringify(call.input[key]);
  if (call.tool === "run_script" && isChanged("command")) {
    throw new Error(`its updatedInput is another command. Run that with bash: ${updated.command}`);
  }
  const next = { ...given };
  for (const key of Object.keys(updated).filter(isChanged)) next[key] = updated[key];
  for (const [ours, theirs] of Object.entries(findBuiltinTool(call.tool)?.argumentAliases ?? {})) {
    if (isChanged(theirs)) next[ours] = updated[theirs];
  }
  if (isChanged("timeout")) next.timeout = Math.ceil(Number(updated.timeout) / 1000);
  if (isChanged("questions")) next.question = (updated.questions as Input[])[0].question;
  return next;
}

/** A call's `tool_response`. */
export function toToolResponse({ name, input }: HookCall, { text }: ToolResult): unknown {
  const filePath = input.file_path;
  if (name === "Bash") return { stdout: text, stderr: "", interrupted: false, isImage: false };
  if (name === "Read") return { type: "text", file: { filePath, content: text } };
  if (name === "Write" || name === "Edit") return { filePath, success: true };
  return text;
}

/** The text for the model in a hook's `updatedToolOutput`. */
export function updatedOutputText(output: unknown): string {
  if (typeof output === "string") return output;
  const { stdout, stderr, file } = output as { stdout?: string; stderr?: string; file?: Input };
  if (typeof stdout === "string") return [stdout, stderr].filter(Boolean).join("\n");
  return typeof file?.content === "string" ? file.content : JSON.stringify(output);
}

export function isValidMatcher(matcher: string): boolean {
  return NAME_LIST.test(matcher) || !!attempt(() => new RegExp(matcher));
}

export function matchesTool(
  matcher: string,
  { tool, name }: Pick<HookCall, "tool" | "name">,
): boolean {
  if (NAME_LIST.test(matcher)) {
    const listed = matcher.toLowerCase().split(/[\s,|]+/);
    return [name, tool, ...findBuiltinTool(tool)?.aliases ?? []].some((it) =>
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
    BUILTIN_TOOLS.some(({ name: tool, aliases: [name = tool] }) =>
      matchesTool(matcher, { tool, name })
    );
}
