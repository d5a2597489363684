/**
 * The text and the options of an approval prompt. Commands, paths and names are escaped here, so
 * that they cannot hide characters or forge a line of the prompt. Each front end draws the diffs.
 */
import {
  type Access,
  type Action,
  attempt,
  type CommandAction,
  pluralize,
  reachableHosts,
  type WriteAction,
} from "../core/mod.ts";
import type { ApprovalAnswer, ApprovalRequest } from "../permission/mod.ts";
import { escapeInvisible } from "../text/mod.ts";
import type { RichSpan } from "./blocks.ts";
import { escapeToOneLine } from "./labels.ts";

const MAX_CHANGED_FILES_NAMED = 10;
/** JSON longer than this is indented over several lines. */
const MAX_ONE_LINE_JSON_CHARS = 60;
const MCP_IS_UNCONFINED: RichSpan[] = [["warning", "The sandbox does not confine an MCP server."]];

/** The host patterns that cover more than they seem to. */
const WIDE_HOSTS = new Map([
  ["*", "* (every host)"],
  ["localhost", "localhost (every server on this machine)"],
]);

/** What a command can do with a socket or device. Each completes the sentence "it can ...". */
const LENT_POWERS = {
  "socket": "do whatever that server lets you do, outside the sandbox",
  "device": "read from and control that device as you can",
  "ssh-agent": "log in as you wherever your SSH keys are accepted",
  "gpg-agent": "sign and decrypt with your keys",
  "containers": "start containers, and through them take over this machine",
  "desktop": "watch and control your desktop, and start programs outside the sandbox",
  "disk": "read and overwrite that whole disk, credentials included",
  "gpu": "run code on your GPU, through its kernel driver",
};

/** One line of a command or of JSON, after a prefix such as `$ ` that marks it as quoted. */
type QuotedLine = readonly [prefix: string, text: string];

/** Everything that the user must see to judge one action. */
export interface ActionSummary {
  /** Completes the sentence "knack wants to ...". */
  intent: string;
  /** The command and its input, an MCP call's arguments, or an MCP server's definition. */
  quoted?: QuotedLine[];
  /** Remarks under the quoted lines, such as the working folder and the sandbox. One line each. */
  notes?: RichSpan[][];
  /** Short labels for access beyond the sandbox, for a front end that shows only a title. */
  badges?: string[];
  /** The change to show as a diff. */
  write?: WriteAction;
}

/** An answer that allows more than this one request. */
interface ApprovalOption {
  choice: Exclude<ApprovalAnswer["choice"], "yes" | "no">;
  /** Starts in lower case. */
  label: string;
}

/** Actions, and the hosts that their commands can reach besides those that they ask for. */
export type GrantedActions = Pick<ApprovalRequest, "actions" | "grantedHosts">;

type PathFormatter = (path: string) => string;

/**
 * Summarises a request's actions in order. The read that comes with an edit of the same file is
 * omitted, since the diff implies it.
 *
 * @param formatPath Shortens a path for display. By default, paths stay absolute.
 */
export function summarizeActions(
  { actions, grantedHosts }: GrantedActions,
  formatPath: PathFormatter = (path) => path,
): ActionSummary[] {
  const written = new Set(actions.flatMap((it) => it.kind === "write" ? [it.path] : []));
  return actions
    .filter((action) => action.kind !== "read" || !written.has(action.path))
    .map((action) =>
      summarizeAction(action, (path) => escapeToOneLine(formatPath(path)), grantedHosts)
    );
}

/** The options that a request offers besides yes and no. */
export function approvalOptions(request: ApprovalRequest): ApprovalOption[] {
  const { agent, always, trust, turn, conversation } = request;
  const options: ApprovalOption[] = [];
  const add = (choice: ApprovalOption["choice"], label: string): void =>
    void options.push({ choice, label: escapeToOneLine(label) });
  if (always) add("always", `always allow ${always.join(", ")}`);
  if (trust) add("trust", `trust this skill with ${trust.join(", ")}`);
  if (turn) add("turn", "allow sandboxed commands and project edits for this turn");
  if (conversation) {
    const access = describeGrantedAccess(conversation.hosts, conversation.paths);
    add("conversation", `let ${agent.at(-1) ?? "the main agent"} ${access} in this conversation`);
  }
  return options;
}

/** Says what a grant lets an agent do, such as "reach example.com and open /srv/out". */
export function describeGrantedAccess(hosts: readonly string[], paths: readonly string[]): string {
  return [
    ...hosts.length > 0 ? [`reach ${describeHosts(hosts)}`] : [],
    ...paths.length > 0 ? [`open ${paths.join(", ")}`] : [],
  ].join(" and ");
}

/** Why the user is being asked although a saved approval, a rule or `--yes` might seem to apply. */
export function approvalWarnings(request: ApprovalRequest): string[] {
  const { changed, forcePrompt } = request;
  const warnings = [...request.warnings ?? []];
  if (changed.length > 0) {
    const names = changed.slice(0, MAX_CHANGED_FILES_NAMED).join(", ");
    warnings.push(`${pluralize(changed.length, "file")} changed since you approved this: ${names}`);
  }
  if (forcePrompt) warnings.push(forcePrompt);
  return warnings.map(escapeToOneLine);
}

function summarizeAction(
  action: Action,
  formatPath: PathFormatter,
  grantedHosts?: readonly string[],
): ActionSummary {
  switch (action.kind) {
    case "read":
      return { intent: `read ${formatPath(action.path)}` };
    case "write": {
      const verb = action.before === null ? "create" : "change";
      return { intent: `${verb} ${formatPath(action.path)}`, write: action };
    }
    case "command":
      return summarizeCommand(action, formatPath, reachableHosts(action.access, grantedHosts));
    case "mcp-call":
      return {
        intent: escapeToOneLine(`call ${action.tool} on the MCP server ${action.server}`),
        quoted: quoteJson(JSON.stringify(action.input)),
        notes: [MCP_IS_UNCONFINED],
      };
    case "mcp-start": {
      const variables = escapeToOneLine(action.variables.join(", ") || "none");
      return {
        intent: escapeToOneLine(`use this project's MCP server ${action.server}`),
        quoted: quoteJson(action.definition),
        notes: [[["muted", "Variables that it gets: "], variables], MCP_IS_UNCONFINED],
      };
    }
  }
}

function summarizeCommand(
  action: CommandAction,
  formatPath: PathFormatter,
  hosts: string[],
): ActionSummary {
  const { command, stdin, cwd, access } = action;
  return {
    intent: "run",
    quoted: [
      ...quote(command, "$ ", "> "),
      ...stdin ? quote(stdin.trimEnd(), "stdin: ", "     | ") : [],
    ],
    notes: [
      [["muted", `in ${formatPath(cwd)}, `], ...describeConfinement(access, hosts)],
      ...access.open.map((path): RichSpan[] => {
        const lent = access.lent?.find((it) => it.path === path);
        if (!lent) return [["warning", `WITH WRITE ACCESS to ${formatPath(path)}`]];
        const name = `${lent.kind.toUpperCase()} ${formatPath(path)}`;
        return [["danger", `WITH THE ${name}: it can ${LENT_POWERS[lent.service ?? lent.kind]}`]];
      }),
    ],
    badges: accessBadges(access, hosts),
  };
}

function describeHosts(hosts: readonly string[]): string {
  return hosts.map((host) => WIDE_HOSTS.get(host) ?? host).join(", ");
}

function describeConfinement({ sandbox, network }: Access, hosts: string[]): RichSpan[] {
  if (sandbox === "on") {
    const networkSpan: RichSpan = hosts.length > 0
      ? ["warning", `WITH ACCESS TO ${describeHosts(hosts)}`]
      : network
      ? ["warning", "WITH NETWORK"]
      : ["muted", "no network"];
    return [["muted", "sandboxed, "], networkSpan];
  }
  const where = sandbox === "waived" ? "OUTSIDE THE SANDBOX" : "no sandbox";
  return [["danger", `${where}: unconfined, with network and all your files`]];
}

function accessBadges({ sandbox, network, open, lent = [] }: Access, hosts: string[]): string[] {
  if (sandbox !== "on") return ["UNCONFINED"];
  return [
    ...network ? ["WITH NETWORK"] : [],
    ...hosts.length > 0 ? [`REACHES ${describeHosts(hosts)}`] : [],
    ...open.length > lent.length ? ["WRITES OUTSIDE"] : [],
    ...new Set(lent.map(({ kind }) => `USES A HOST ${kind.toUpperCase()}`)),
  ];
}

function quote(text: string, firstPrefix: string, nextPrefix: string): QuotedLine[] {
  const lines = escapeInvisible(text).split("\n");
  return lines.map((line, index) => [index === 0 ? firstPrefix : nextPrefix, line]);
}

function quoteJson(json: string): QuotedLine[] {
  if (json.length <= MAX_ONE_LINE_JSON_CHARS) return quote(json, "", "");
  return quote(attempt(() => JSON.stringify(JSON.parse(json), null, 2)) ?? json, "", "");
}
