/** Tool calls as an editor lists them. */
import type { ToolCall as ShownCall, ToolKind } from "@agentclientprotocol/sdk";
import { type Action, attempt, describeAction, oneLine, type ToolCall } from "../core/mod.ts";
import { type Places, resolveUserPath } from "../fs/mod.ts";
import { visible } from "./permission.ts";

const KINDS = new Map<string, ToolKind>([
  ["read_file", "read"],
  ["write_file", "edit"],
  ["edit_file", "edit"],
  ["glob", "search"],
  ["grep", "search"],
  ["find_skill", "search"],
  ["bash", "execute"],
  ["run_script", "execute"],
]);

const ACTION_KINDS = {
  read: "read",
  write: "edit",
  command: "execute",
  "mcp-call": "execute",
  "mcp-start": "execute",
} as const;

/** The arguments that say what a call is about. */
const TELLING = "name command script args pattern path query question task".split(" ");

export type Input = Record<string, unknown>;
export type Shown = ShownCall & { rawInput?: Input };

/** @param agent The skills that it is made inside. */
export function showCall(call: ToolCall, agent: readonly string[], places: Places): Shown {
  const { name } = call;
  const input: Input = Object(attempt(() => JSON.parse(call.arguments)));
  const isMcp = name.startsWith("mcp__");
  const words = isMcp ? [JSON.stringify(input)] : TELLING.flatMap((key) => input[key] ?? []);
  const kind = KINDS.get(name) ?? "other";
  const hasFile = (kind === "read" || kind === "edit") && typeof input.path === "string";
  return {
    ...headOf([name, ...words.filter((it) => typeof it !== "object")].join(" "), agent),
    name,
    kind,
    rawInput: input,
    ...hasFile && { locations: [{ path: resolveUserPath(input.path as string, places) }] },
  };
}

/** For actions that no call of the model's has: a hook, an inline command, the start of a server. */
export function showActions(actions: Action[], agent: readonly string[]): Shown {
  const last = actions.at(-1);
  if (!last) return headOf("go on", agent);
  const server = "server" in last && last.server;
  const title = server ? `use the MCP server ${server}` : describeAction(last);
  return { ...headOf(title, agent), kind: ACTION_KINDS[last.kind] };
}

function headOf(title: string, agent: readonly string[]): Shown {
  const whose = agent.length > 0 ? `${agent.join(" > ")}: ` : "";
  return {
    toolCallId: crypto.randomUUID(),
    title: oneLine(visible(whose + title), 200),
    status: "pending",
    _meta: { skill: agent.at(-1), agent },
  };
}
