/** Builds the tool call entries that an editor lists in its chat panel. */
import type { ToolCall as AcpToolCall, ToolKind } from "@agentclientprotocol/sdk";
import { type Action, describeAction, oneLine, type ToolCall } from "../core/mod.ts";
import { agentLabel, summarizeCall } from "../frontend/mod.ts";
import { type Places, resolveUserPath } from "../fs/mod.ts";
import { escapeInvisible } from "../text/mod.ts";

const MAX_TITLE_CHARS = 200;

/**
 * The entry for a call that the model made.
 *
 * @param agent The chain of subagents that the call was made in.
 */
export function entryForCall(
  call: ToolCall,
  agent: readonly string[],
  places: Places,
): AcpToolCall {
  const { subject, category, input } = summarizeCall(call);
  const isFileTool = category === "read" || category === "edit";
  return {
    ...createEntry(`${call.name} ${subject}`, agent),
    name: call.name,
    kind: category,
    rawInput: input,
    ...isFileTool && typeof input.path === "string" &&
      { locations: [{ path: resolveUserPath(input.path, places) }] },
  };
}

/**
 * The entry for an approval that belongs to no tool call: a hook, inline shell, an `@file` mention
 * or the start of an MCP server. `actions` is empty when a hook only asks whether to continue.
 */
export function entryForActions(actions: readonly Action[], agent: readonly string[]): AcpToolCall {
  const action = actions.at(-1);
  if (!action) return createEntry("continue", agent);
  const { title, kind } = classifyAction(action);
  return { ...createEntry(title, agent), kind };
}

/** A pending entry. Its id is new, since a model's call ids are not unique within a session. */
export function createEntry(title: string, agent: readonly string[]): AcpToolCall {
  const prefix = agent.length > 0 ? `${agentLabel(agent)}: ` : "";
  return {
    toolCallId: crypto.randomUUID(),
    title: oneLine(prefix + escapeInvisible(title), MAX_TITLE_CHARS),
    status: "pending",
    _meta: { skill: agent.at(-1), agent },
  };
}

function classifyAction(action: Action): { title: string; kind: ToolKind } {
  switch (action.kind) {
    case "read":
      return { title: describeAction(action), kind: "read" };
    case "write":
      return { title: describeAction(action), kind: "edit" };
    case "command":
      return { title: describeAction(action), kind: "execute" };
    case "mcp-call":
    case "mcp-start":
      return { title: `use the MCP server ${action.server}`, kind: "execute" };
  }
}
