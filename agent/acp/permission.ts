/** An approval as a permission request: what the editor shows, and what it may answer. */
import type {
  PermissionOption,
  RequestPermissionResponse,
  ToolCallContent,
} from "@agentclientprotocol/sdk";
import {
  type Access,
  type Action,
  type CommandAction,
  describeAction,
  type McpCallAction,
  type McpStartAction,
  oneLine,
  type WriteAction,
} from "../core/mod.ts";
import type { ApprovalAnswer, ApprovalRequest } from "../permission/mod.ts";

/** The most characters of a file that go to the editor as a diff. */
const MAX_DIFF = 4 * 2 ** 20;
/** Characters that would hide or reorder part of what is being approved. */
const INVISIBLE = /[^\P{C}\n\t]/gu;

export function optionsOf({ always, trust, turn }: ApprovalRequest): PermissionOption[] {
  const lasting = (optionId: ApprovalAnswer["choice"], name: string): PermissionOption => (
    { optionId, name: oneLine(visible(name)), kind: "allow_always" }
  );
  return [
    { optionId: "yes", name: "Allow", kind: "allow_once" },
    ...always ? [lasting("always", `Always allow ${always.join(", ")}`)] : [],
    ...trust ? [lasting("trust", `Trust this skill with ${trust.join(", ")}`)] : [],
    ...turn ? [lasting("turn", "Allow sandboxed commands and project edits for this turn")] : [],
    { optionId: "no", name: "Refuse", kind: "reject_once" },
  ];
}

/** Anything but one of the options is a no. */
export function answerOf(
  reply: RequestPermissionResponse | undefined,
  options: PermissionOption[],
): ApprovalAnswer {
  const id = reply?.outcome?.outcome === "selected" ? reply.outcome.optionId : undefined;
  const chosen = options.find(({ optionId }) => optionId === id);
  return { choice: chosen?.optionId as ApprovalAnswer["choice"] ?? "no" };
}

/** All that a person must see to judge these actions. */
export function contentOf(actions: Action[]): ToolCallContent[] {
  const written = new Set(actions.flatMap((it) => it.kind === "write" ? [it.path] : []));
  return actions.flatMap((action) => {
    if (action.kind === "write") return [diffOf(action)];
    if (action.kind !== "read") return [fenced(visible(describeRun(action)))];
    return written.has(action.path) ? [] : [fenced(visible(`Read ${action.path}`))];
  });
}

export function cautionsOf({ changed, forcePrompt }: ApprovalRequest): ToolCallContent[] {
  const since = `Changed since you approved this: ${changed.slice(0, 10).join(", ")}`;
  return [...changed.length > 0 ? [since] : [], ...forcePrompt ? [forcePrompt] : []].map(visible)
    .map(fenced);
}

/** Editors read text as Markdown, and this is to stay as it is. */
export function fenced(text: string): ToolCallContent {
  const longest = (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
  const fence = "`".repeat(longest + 1);
  return { type: "content", content: { type: "text", text: `${fence}\n${text}\n${fence}` } };
}

export function visible(text: string): string {
  return text.replace(INVISIBLE, (char) => `\\u{${char.codePointAt(0)!.toString(16)}}`);
}

function diffOf({ path, before, after }: WriteAction): ToolCallContent {
  const size = Math.max(before?.length ?? 0, after.length);
  if (size <= MAX_DIFF) return { type: "diff", path, oldText: before, newText: after };
  return fenced(
    `${visible(path)} is too large to show: ${
      before?.length ?? 0
    } characters, then ${after.length}.`,
  );
}

function describeRun(action: CommandAction | McpCallAction | McpStartAction): string {
  const unconfined = "The sandbox does not confine an MCP server.";
  if (action.kind === "mcp-call") {
    return `${describeAction(action)} ${JSON.stringify(action.input)}\n\n${unconfined}`;
  }
  if (action.kind === "mcp-start") {
    return [
      `Use this project's MCP server ${action.server}:`,
      JSON.stringify(JSON.parse(action.definition), null, 2),
      `Variables that it gets: ${action.variables.join(", ") || "none"}`,
      unconfined,
    ].join("\n");
  }
  const { command, stdin, cwd, access: { open } } = action;
  return [
    `$ ${command}`,
    ...stdin ? [`stdin: ${stdin.trimEnd()}`] : [],
    `\nin ${cwd}, ${limitsOf(action.access)}`,
    ...open.map((path) => `WITH WRITE ACCESS to ${path}`),
  ].join("\n");
}

function limitsOf({ sandbox, network }: Access): string {
  if (sandbox === "on") return `sandboxed, ${network ? "WITH NETWORK" : "no network"}`;
  const where = sandbox === "waived" ? "OUTSIDE THE SANDBOX" : "no sandbox";
  return `${where}: unconfined, with network and all your files`;
}

/** What sets a command apart from one that stays in the sandbox. Some editors show only a title. */
export function warningOf(actions: Action[]): string {
  const warnings = actions.flatMap((it) => {
    if (it.kind !== "command") return [];
    const { sandbox, network, open } = it.access;
    if (sandbox !== "on") return ["UNCONFINED"];
    return [...network ? ["WITH NETWORK"] : [], ...open.length ? ["WRITES OUTSIDE"] : []];
  });
  return warnings.length ? `[${[...new Set(warnings)].join(", ")}] ` : "";
}
