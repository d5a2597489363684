/** Asks the user, in the terminal or through a pipe, to approve actions and answer questions. */
import { type Action } from "../core/mod.ts";
import {
  type ActionSummary,
  agentLabel,
  approvalOptions,
  approvalWarnings,
  summarizeActions,
} from "../frontend/mod.ts";
import type { ApprovalAnswer, ApprovalRequest, Approver } from "../permission/mod.ts";
import {
  displayWidth,
  type Screen,
  type StyledLine,
  type StyledSpan,
  wrapHanging,
  wrapSpans,
} from "../terminal/mod.ts";
import { styleSpans } from "./blocks.ts";
import type { CliContext } from "./context.ts";
import { agentMargin } from "./step_printer.ts";

/**
 * Runs `ask`, holding back other output until it has finished. `ask` gets any rows of the call that
 * were erased to make way for its prompt, and must print them again if it erases that prompt.
 */
export type PauseOutput = <T>(
  ask: (callRows: StyledLine[]) => Promise<T>,
  call?: Action["call"],
) => Promise<T>;

/** What the user types to choose each option. The first letter is enough. */
const OPTION_WORDS = {
  always: "always",
  trust: "trust",
  turn: "s",
  conversation: "c",
  view: "view",
} as const;

/** An answer besides yes and no. `view` pages the full diff and asks again. */
interface PromptOption {
  choice: keyof typeof OPTION_WORDS;
  label: string;
}

interface RenderedAction {
  lines: StyledLine[];
  /** Renders the full diff. Present only if `lines` holds a sample of it. */
  full?(): StyledLine[];
}

/** An `Approver` that prints to `context.ui` and reads the answers from `context.input`. */
export function terminalApprover(
  context: CliContext,
  pauseOutput: PauseOutput = (ask) => ask([]),
): Approver {
  const { ui, input, bell } = context;
  return {
    approve: (request, signal) =>
      pauseOutput(
        (callRows) => bell.beforeQuestion(() => askApproval(request, callRows, context, signal)),
        request.actions[0]?.call,
      ),
    answer: (agent, question, signal) =>
      pauseOutput(() => {
        const line: StyledLine = [["bold", `${agentLabel(agent)} asks: `], question.trim()];
        ui.printAll(wrapHanging("", line, ui.wrapWidth, "  "));
        return bell.beforeQuestion(() => input.ask("Your answer: ", signal));
      }),
  };
}

/**
 * An unrecognised answer repeats the question in a terminal, and refuses when it is piped. In the
 * REPL, an answered prompt is replaced by the decision, if all of it can still be erased.
 */
async function askApproval(
  request: ApprovalRequest,
  callRows: StyledLine[],
  context: CliContext,
  signal: AbortSignal,
): Promise<ApprovalAnswer> {
  const { ui, input, places } = context;
  const summaries = summarizeActions(request, (path) => context.displayPath(path));
  const actions = await Promise.all(
    summaries.map((summary) => renderAction(summary, agentLabel(request.agent), ui)),
  );
  const options = approvalOptions(request).map(({ choice, label }): PromptOption => (
    { choice, label: label.replaceAll(` ${places.home}/`, " ~/") }
  ));
  if (actions.some((it) => it.full)) {
    options.push({ choice: "view", label: "view the whole change" });
  }
  const lines = [
    ...actions.flatMap((action) => action.lines),
    ...approvalWarnings(request).flatMap((text) => indentNote([["yellow", text]], ui)),
    ...options.flatMap((it) => indentNote([["dim", `${optionKey(it)}: ${it.label}`]], ui)),
  ];
  ui.printAll(lines);

  const keys = ["y", "n", ...options.map(optionKey)].join("/");
  // A command padded with blank lines could scroll its own start off the screen, so give the count.
  const rowCount = ui.countRows(lines);
  const scope = ui.isTerminal && rowCount >= ui.size.rows ? ` all ${rowCount} lines above` : "";
  while (true) {
    const answer = parseAnswer(await input.ask(`Allow${scope}? [${keys}] `, signal) ?? "", options);
    if (answer === "view") await input.page(actions.flatMap((it) => it.full?.() ?? it.lines));
    else if (answer) {
      if (!ui.footer?.eraseLast(lines)) return answer;
      ui.printAll(callRows);
      printDecision(request, summaries, answer, options, ui);
      return answer;
    } else if (!input.isTerminal) return { choice: "no" };
    else {
      const hint = `Answer ${keys}. To say why not, type n and your reason.`;
      const hintLines = wrapSpans([["dim", hint]], ui.size.columns);
      ui.printAll(hintLines);
      lines.push(...hintLines);
    }
  }
}

/** Prints what stays of an answered prompt. A call's step line, above it, has named the action. */
function printDecision(
  { agent, actions }: ApprovalRequest,
  summaries: ActionSummary[],
  { choice, reason }: ApprovalAnswer,
  options: PromptOption[],
  ui: Screen,
): void {
  const hasStepLine = actions.every((action) => action.call);
  if (!hasStepLine) {
    for (const { intent, quoted = [] } of summaries) {
      ui.print(["bold", `${agentLabel(agent)} asked to ${intent}`]);
      if (intent === "run") ui.printAll(quoted.map(styleQuotedLine));
    }
  }
  const badges = new Set(summaries.flatMap((summary) => summary.badges ?? []));
  const details = choice === "no"
    ? [reason]
    : [...badges, options.find((option) => option.choice === choice)?.label];
  const margin = agentMargin(hasStepLine ? agent.length : 0, ui);
  const mark: StyledSpan = choice === "no" ? ["red", "  ✗ "] : ["green", "  ✓ "];
  const text = [choice === "no" ? "refused" : "allowed", ...details].filter(Boolean).join(" · ");
  const lines = wrapHanging(mark, [["dim", text]], ui.wrapWidth - displayWidth(margin));
  ui.printAll(lines.map((line) => [margin, ...line]));
}

function styleQuotedLine([prefix, text]: readonly [string, string]): StyledLine {
  return [["dim", `  ${prefix}`], ["cyan", text]];
}

/** An empty line is a no, and text after `n` is the reason. Undefined if not recognised. */
function parseAnswer(line: string, options: PromptOption[]): ApprovalAnswer | "view" | undefined {
  const text = line.trim();
  if (/^y(es)?$/i.test(text)) return { choice: "yes" };
  const word = text.toLowerCase();
  const choice = options.find((it) => word === OPTION_WORDS[it.choice] || word === optionKey(it))
    ?.choice;
  if (choice) return choice === "view" ? choice : { choice };
  const refusal = /^(?:no?(?: thanks)?(?:[\s,.:]+([^]*))?)?$/i.exec(text);
  return refusal ? { choice: "no", reason: refusal[1] } : undefined;
}

function optionKey({ choice }: PromptOption): string {
  return OPTION_WORDS[choice][0];
}

async function renderAction(
  { intent, quoted, notes = [], write }: ActionSummary,
  agent: string,
  ui: Screen,
): Promise<RenderedAction> {
  const lines: StyledLine[] = [
    [["bold", `${agent} wants to ${intent}${quoted ? ":" : ""}`]],
    ...(quoted ?? []).map(styleQuotedLine),
    ...notes.flatMap((note) => indentNote(styleSpans(note), ui)),
  ];
  if (!write) return { lines };
  const { renderDiff } = await import("../terminal/diff.ts");
  const diff = renderDiff(write.before, write.after, { screen: ui, path: write.path });
  const full = (): StyledLine[] => [...lines, ...diff.full()];
  return diff.summary ? { lines: [...lines, ...diff.summary], full } : { lines: full() };
}

function indentNote(note: StyledLine, ui: Screen): StyledLine[] {
  return wrapHanging("  ", note, ui.wrapWidth, "    ");
}
