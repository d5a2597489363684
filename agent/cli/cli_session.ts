/** Connects a `Session` to the terminal, for the REPL and for `knack -p`. */
import { toPublicEvent } from "../api/mod.ts";
import { type Action, type Outcome, pluralize, type SessionEvent } from "../core/mod.ts";
import { describeAutoMode } from "../frontend/mod.ts";
import type { SavedConversation } from "../history/mod.ts";
import { Session } from "../session/mod.ts";
import type { DiscoveryResult } from "../skill/mod.ts";
import { terminalApprover } from "./approver.ts";
import type { CliContext } from "./context.ts";
import { EventView } from "./event_view.ts";
import type { ModelProvider } from "./model_provider.ts";

/** What a turn needed from the user: an answer, or approval of `action`, which `flags` could give. */
export type MissingInput = "answer" | { action?: Action; flags: string[] };

/** The view for a conversation. It leaves the answer out with `-p` and `--json`, which print it. */
export async function createEventView({ ui, flags, input }: CliContext): Promise<EventView> {
  const showsAnswers = !flags.print && !flags.json;
  const rendersMarkdown = showsAnswers && ui.isTerminal;
  const markdown = rendersMarkdown ? await import("../terminal/markdown.ts") : undefined;
  const hasOutputKey = showsAnswers && input.hasMenus;
  return new EventView({ screen: ui, showsAnswers, hasOutputKey, markdown });
}

/** The current conversation of the command line, with the view and the models that outlive it. */
export class CliSession {
  /** Replaced by `/clear` and `/resume`. */
  session!: Session;
  /** What the last turn needed from the user when there was no way to ask. */
  missingInputs: MissingInput[] = [];

  private constructor(
    readonly context: CliContext,
    readonly models: ModelProvider,
    readonly view: EventView,
  ) {
    view.windowUsage = () => this.session.windowUsage;
    globalThis.addEventListener("unload", () => this.session?.close());
  }

  static async open(
    context: CliContext,
    models: ModelProvider,
    saved?: SavedConversation,
  ): Promise<CliSession> {
    const cli = new CliSession(context, models, await createEventView(context));
    await cli.switchConversation(saved);
    return cli;
  }

  /** Resumes `saved`, or starts a new conversation. If that fails, the current one stays open. */
  async switchConversation(saved?: SavedConversation): Promise<void> {
    const { context, models, view } = this;
    // With -p, piped text is data, and must never answer a prompt.
    const canAsk = !context.flags.print || context.input.isTerminal;
    const options = context.sessionOptions();
    const session = await Session.open({
      ...options,
      ...models.sessionOptions(),
      auto: this.session?.auto.settingsForNext(!saved) ?? options.auto,
      isInteractive: context.input.isTerminal,
      isAfterClear: !!this.session && !saved,
      hasUserLeft: () => !!context.input.hasEnded,
      approver: canAsk ? terminalApprover(context, view.pauseOutput) : {},
      onEvent: (event, agentId) => this.#onEvent(event, agentId),
      onProgress: (progress) => view.appendOutput(progress),
      onReasoning: context.ui.isTerminal && !context.flags.json
        ? (progress) => view.appendReasoning(progress)
        : undefined,
      onWarning: (text) => context.warnOnce(text),
    }, saved);
    this.session?.close();
    this.session = session;
    view.clearSteps();
    // A new conversation is in the mode that the user asked for, which needs no mention.
    const autoMode = (saved || !session.auto.isOn) && describeAutoMode(session);
    if (autoMode) context.err.print(["yellow", autoMode]);
  }

  /** Discovers the skills again, to pick up any added or edited, and prints any new warning. */
  async reloadSkills(): Promise<DiscoveryResult> {
    const found = await this.context.findSkills();
    this.session.setSkills(found.skills, found);
    const summary = summarizeProblems(found);
    if (summary) this.context.warnOnce(`${summary}. See knack list.`);
    for (const warning of found.warnings) this.context.warnOnce(warning);
    return found;
  }

  /** Shows the end of a resumed conversation. A pipe or `--json` gets nothing. */
  async showRecentConversation(): Promise<void> {
    const { ui, flags } = this.context;
    if (!ui.isTerminal || flags.json || this.session.recentMessages.length === 0) return;
    const { printRecentConversation } = await import("./recent_conversation.ts");
    await printRecentConversation(this.session, this.view, ui);
  }

  /** Runs one turn, which Ctrl-C can cancel, and prints the reason if it did not finish. */
  async runTurn(text: string, attachedText?: string): Promise<Outcome> {
    const { interrupts, err, bell } = this.context;
    this.missingInputs = [];
    const outcome = await interrupts.runCancellable((signal) =>
      bell.afterTurn(this.view.withStatusLine(
        this.reloadSkills().then(() => this.session.send(text, signal, attachedText)),
      ))
    );
    if (outcome.status !== "done") {
      const reason = (err.isTerminal && outcome.reasonForUser) || outcome.reason;
      err.print([outcome.status === "failed" ? "red" : "yellow", reason ?? outcome.status]);
    }
    return outcome;
  }

  #onEvent(event: SessionEvent, agentId: string): void {
    const { flags, out } = this.context;
    if (event.type === "done" && event.status === "needs-input") this.missingInputs.push("answer");
    if (event.type === "approval" && event.by === "nobody") {
      this.missingInputs.push({ action: event.actions.at(-1), flags: event.flags });
    }
    if (allowsUnconfinedUnasked(event) && !flags["no-sandbox"]) {
      this.context.warnOnce(
        "There is no sandbox here, so commands run unconfined. See knack doctor.",
      );
    }

    if (!flags.json) this.view.show(event, agentId);
    else if (event.type === "done" && event.agent.length === 0) {
      out.json({ ...toPublicEvent(event), conversation: this.session.id });
    } else if (event.type !== "message" && event.type !== "compacted") {
      out.json(toPublicEvent(event));
    }
  }
}

/** Whether a command will run without a sandbox, and without a prompt that would have said so. */
function allowsUnconfinedUnasked(event: SessionEvent): boolean {
  if (event.type !== "approval" || !event.allowed || event.by === "user") return false;
  return event.actions.some((it) => it.kind === "command" && it.access.sandbox === "absent");
}

/** A summary such as "2 skills with warnings, 1 skill skipped". Empty if there is no problem. */
function summarizeProblems({ skills, plugins, skipped }: DiscoveryResult): string {
  const skillCount = skills.filter((skill) => skill.warnings.length > 0).length;
  const pluginCount = plugins.filter((plugin) => plugin.warnings.length > 0).length;
  const skippedCount = skipped.filter((it) => it.isError).length;
  return [
    skillCount && `${pluralize(skillCount, "skill")} with warnings`,
    pluginCount && `${pluralize(pluginCount, "plugin")} with warnings`,
    skippedCount && `${pluralize(skippedCount, "skill")} skipped`,
  ].filter(Boolean).join(", ");
}
