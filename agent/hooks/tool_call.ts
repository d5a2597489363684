/** Translates tool calls and results to and from Claude Code's format, which hooks expect. */
import { type Action, describeAction, findBuiltinTool, type ToolResult } from "../core/mod.ts";
import { type Mapping, type Places, realPath, resolveUserPath } from "../fs/mod.ts";

/** A planned tool call, as it is presented to hooks. */
export interface HookCall {
  /** knack's name for the tool. */
  tool: string;
  /** The hook's `tool_name`: Claude Code's name for the tool, or knack's if there is none. */
  claudeName: string;
  /** The hook's `tool_input`. */
  input: Mapping;
  actions: Action[];
}

/** What an action tells a hook that the tool's arguments do not. */
interface ActionDetails {
  path?: string;
  command?: string;
  asksForHosts?: boolean;
  mcpTool?: string;
}

function actionDetails(action: Action): ActionDetails {
  switch (action.kind) {
    case "read":
    case "write":
      return { path: action.path };
    case "command":
      return { command: action.command, asksForHosts: !!action.access.hosts?.length };
    case "mcp-call":
      // The tool name that the model sees may be truncated, so hooks get the full name.
      return { mcpTool: describeAction(action) };
    case "mcp-start":
      return {};
  }
}

/** Translates a planned call. Its `input` has both knack's argument names and Claude Code's. */
export function toHookCall(
  tool: string,
  args: Mapping,
  actions: Action[],
  places: Places,
): HookCall {
  const { path, command, asksForHosts, mcpTool }: ActionDetails = Object.assign(
    {},
    ...actions.map(actionDetails),
  );
  if (mcpTool) return { tool, claudeName: mcpTool, input: args, actions };

  const builtin = findBuiltinTool(tool);
  const input = { ...args };
  for (const [name, alias] of Object.entries(builtin?.argumentAliases ?? {})) {
    input[alias] = args[name];
  }
  if (typeof input.file_path === "string") {
    // A file tool may correct the case or invisible characters of a name. A guard must see the file
    // that will really be used, or a misspelled path would bypass it.
    const requested = resolveUserPath(input.file_path, places);
    input.file_path = !path || path === realPath(requested) ? requested : path;
  }
  if (command !== undefined) {
    input.command = tool === "bash" ? args.command : command;
    // A guard that tests `network` must also see a call that names hosts.
    if (asksForHosts) input.network = true;
    if (args.timeout) input.timeout = Number(args.timeout) * 1000;
  }
  if (tool === "ask_user") input.questions = [{ question: args.question }];
  return { tool, claudeName: builtin?.aliases[0] ?? tool, input, actions };
}

/**
 * Applies a hook's `updatedInput` to the tool's original arguments, and returns the new arguments.
 * An MCP tool's arguments are replaced as a whole. Throws if a hook changes `run_script`'s command,
 * which that tool has no argument for.
 */
export function applyUpdatedInput(call: HookCall, args: Mapping, updated: Mapping): Mapping {
  if (call.claudeName.startsWith("mcp__")) return updated;
  const isChanged = (key: string): boolean =>
    key in updated && JSON.stringify(updated[key]) !== JSON.stringify(call.input[key]);
  if (call.tool === "run_script" && isChanged("command")) {
    throw new Error(`its updatedInput changes the command. Run this with bash: ${updated.command}`);
  }
  const merged = { ...args };
  for (const key of Object.keys(updated).filter(isChanged)) merged[key] = updated[key];
  for (const [name, alias] of Object.entries(findBuiltinTool(call.tool)?.argumentAliases ?? {})) {
    if (isChanged(alias)) merged[name] = updated[alias];
  }
  if (isChanged("network") && !updated.network && !isChanged("hosts")) delete merged.hosts;
  if (isChanged("timeout")) merged.timeout = Math.ceil(Number(updated.timeout) / 1000);
  if (isChanged("questions")) merged.question = (updated.questions as Mapping[])[0].question;
  return merged;
}

/** A tool's result in the shape that Claude Code gives a PostToolUse hook as `tool_response`. */
export function toToolResponse({ claudeName, input }: HookCall, { text }: ToolResult): unknown {
  const filePath = input.file_path;
  switch (claudeName) {
    case "Bash":
      return { stdout: text, stderr: "", interrupted: false, isImage: false };
    case "Read":
      return { type: "text", file: { filePath, content: text } };
    case "Write":
    case "Edit":
      return { filePath, success: true };
    default:
      return text;
  }
}

/** The text for the model in a hook's `updatedToolOutput`, which is a modified `tool_response`. */
export function updatedOutputText(output: unknown): string {
  if (typeof output === "string") return output;
  const { stdout, stderr, file } = output as { stdout?: string; stderr?: string; file?: Mapping };
  if (typeof stdout === "string") return [stdout, stderr].filter(Boolean).join("\n");
  return typeof file?.content === "string" ? file.content : JSON.stringify(output);
}
