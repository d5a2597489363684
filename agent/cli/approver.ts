/** The approval prompt and a skill's questions, as the user sees them. */
import {
  type Access,
  type Action,
  attempt,
  type CommandAction,
  pluralize,
  type WriteAction,
} from "../core/mod.ts";
import type { ApprovalAnswer, ApprovalRequest, Approver } from "../permission/mod.ts";
import { escapeInvisible, type StyledLine, type StyledSpan, wrapHanging } from "../terminal/mod.ts";
import type { CliContext } from "./context.ts";

/** Keeps other output off the screen while `ask` runs. */
export type PauseOutput = <T>(ask: () => Promise<T>) => Promise<T>;

/** What is shown of an action. `whole` is there when that is only a sample. */
interface Shown {
  lines: StyledLine[];
  whole?(): StyledLine[];
}

/** An answer beyond yes and no. Its key is the word's first letter. */
interface Offer {
  word: string;
  choice: ApprovalAnswer["choice"] | "view";
  does: string;
}

export function terminalApprover(
  context: CliContext,
  alone: PauseOutput = (ask) => ask(),
): Approver {
  return {
    approve: (request, signal) => alone(() => approve(request, context, signal)),
    answer: (agent, question, signal) =>
      alone(() => {
        const asks: StyledLine = [["bold", `${nameOf(agent)} asks: `], question.trim()];
        context.ui.printAll(wrapHanging("", asks, context.ui.wrapWidth, "  "));
        return context.input.ask("Your answer: ", signal);
      }),
  };
}

async function approve(
  request: ApprovalRequest,
  context: CliContext,
  signal: AbortSignal,
): Promise<ApprovalAnswer> {
  const { ui, input } = context;
  const shown = await Promise.all(
    worthShowing(request.actions).map((action) => show(action, nameOf(request.agent), context)),
  );
  const offers = offersOf(request, shown.some((it) => it.whole), context);
  const lines = [
    ...shown.flatMap((it) => it.lines),
    ...cautions(request).flatMap((text) => note([["yellow", text]], context)),
    ...offers.flatMap(({ word, does }) => note([["dim", `${word[0]}: ${does}`]], context)),
  ];
  ui.printAll(lines);

  const keys = ["y", "n", ...offers.map(({ word }) => word[0])].join("/");
  // Padding could push the start of a command off the screen.
  const tall = ui.isTerminal && ui.countRows(lines) >= ui.size.rows;
  const prompt = `Allow${tall ? ` all ${ui.countRows(lines)} lines above` : ""}? [${keys}] `;
  for (;;) {
    const answer = parseAnswer(await input.ask(prompt, signal) ?? "", offers);
    if (answer === "view") await input.page(shown.flatMap((it) => it.whole?.() ?? it.lines));
    else if (answer || !input.isTerminal) return answer ?? { choice: "no" };
    else ui.print(["dim", `Answer ${keys}. To say why not, type n and your reason.`]);
  }
}

function offersOf(request: ApprovalRequest, isCut: boolean, { places }: CliContext): Offer[] {
  const always = request.always?.join(", ").replaceAll(` ${places.home}/`, " ~/");
  const offers: Offer[] = [];
  const offer = (word: string, choice: Offer["choice"], does: string) =>
    offers.push({ word, choice, does: single(does) });
  if (request.always) offer("always", "always", `always allow ${always}`);
  if (request.trust) offer("trust", "trust", `trust this skill with ${request.trust.join(", ")}`);
  if (request.turn) offer("s", "turn", "allow sandboxed commands and project edits for this turn");
  if (isCut) offer("view", "view", "view the whole change");
  return offers;
}

/** Undefined for anything that is not on offer. */
function parseAnswer(line: string, offers: Offer[]): ApprovalAnswer | "view" | undefined {
  const text = line.trim();
  if (/^y(es)?$/i.test(text)) return { choice: "yes" };
  const choice = offers.find(({ word }) => [word, word[0]].includes(text.toLowerCase()))?.choice;
  if (choice) return choice === "view" ? choice : { choice };
  const no = /^(?:no?(?: thanks)?(?:[\s,.:]+([^]*))?)?$/i.exec(text);
  return no ? { choice: "no", reason: no[1] } : undefined;
}

function cautions({ changed, forcePrompt }: ApprovalRequest): string[] {
  const names = changed.slice(0, 10).join(", ");
  const since = `${pluralize(changed.length, "file")} changed since you approved this: ${names}`;
  return [...changed.length > 0 ? [since] : [], ...forcePrompt ? [forcePrompt] : []].map(single);
}

/** An edit reads the file that it writes, which goes without saying. */
function worthShowing(actions: Action[]): Action[] {
  const written = new Set(actions.flatMap((it) => it.kind === "write" ? [it.path] : []));
  return actions.filter((it) => it.kind !== "read" || !written.has(it.path));
}

async function show(action: Action, who: string, context: CliContext): Promise<Shown> {
  const wants = (what: string): StyledLine => [["bold", `${who} wants to ${single(what)}`]];
  if (action.kind === "read") return { lines: [wants(`read ${context.displayPath(action.path)}`)] };
  if (action.kind === "write") {
    const verb = action.before === null ? "create" : "change";
    return await showChange(wants(`${verb} ${context.displayPath(action.path)}`), action);
  }
  if (action.kind === "command") {
    return { lines: [wants("run:"), ...commandLines(action, context)] };
  }
  const outside = note([["yellow", "The sandbox does not confine an MCP server."]], context);
  if (action.kind === "mcp-call") {
    const title = wants(`call ${action.tool} on the MCP server ${action.server}:`);
    return {
      lines: [title, ...quoted(readable(JSON.stringify(action.input)), "  ", "  "), ...outside],
    };
  }
  const variables = single(action.variables?.join(", ") || "none");
  return {
    lines: [
      wants(`use this project's MCP server ${action.server}:`),
      ...quoted(readable(action.definition), "  ", "  "),
      ...note([["dim", "Variables that it gets: "], variables], context),
      ...outside,
    ],
  };
}

async function showChange(title: StyledLine, { before, after }: WriteAction): Promise<Shown> {
  const { full: whole, summary } = (await import("../terminal/diff.ts")).renderDiff(before, after);
  const all = (): StyledLine[] => [title, ...whole()];
  return summary ? { lines: [title, ...summary], whole: all } : { lines: all() };
}

function commandLines(action: CommandAction, context: CliContext): StyledLine[] {
  const { command, stdin, cwd, access: { open } } = action;
  const short = (path: string): string => single(context.displayPath(path));
  return [
    ...quoted(command, "  $ ", "  > "),
    ...stdin ? quoted(stdin.trimEnd(), "  stdin: ", "       | ") : [],
    ...note([["dim", `in ${short(cwd)}, `], ...limitsOf(action.access)], context),
    ...open.map((path): StyledLine => [["yellow", `  WITH WRITE ACCESS to ${short(path)}`]]),
  ];
}

function limitsOf({ sandbox, network }: Access): StyledLine {
  if (sandbox === "on") {
    return [["dim", "sandboxed, "], network ? ["yellow", "WITH NETWORK"] : ["dim", "no network"]];
  }
  const where = sandbox === "waived" ? "OUTSIDE THE SANDBOX" : "no sandbox";
  return [["red", `${where}: unconfined, with network and all your files`]];
}

function quoted(text: string, first: string, rest: string): StyledLine[] {
  return escapeInvisible(text).split("\n").map((
    line,
    at,
  ) => [["dim", at ? rest : first], ["cyan", line]]);
}

/** JSON on one line where that is short, and indented otherwise. */
function readable(json: string): string {
  return json.length <= 60
    ? json
    : attempt(() => JSON.stringify(JSON.parse(json), null, 2)) ?? json;
}

/** An indented remark. */
function note(spans: StyledSpan[], { ui }: CliContext): StyledLine[] {
  return wrapHanging("  ", spans, ui.wrapWidth, "    ");
}

function nameOf(agent: readonly string[]): string {
  return single(agent.join(" > ")) || "knack";
}

/** A name or path must not be able to add lines to the prompt. */
function single(text: string): string {
  return escapeInvisible(text).replaceAll("\n", "\\n");
}
