/** A session as the command line holds it: shown on the screen, saved to disk, and replaceable. */
import { toPublicEvent } from "../api/mod.ts";
import { type Outcome, pluralize, type SessionEvent } from "../core/mod.ts";
import type { SavedConversation } from "../history/mod.ts";
import { Session } from "../session/mod.ts";
import type { DiscoveryResult } from "../skill/mod.ts";
import { terminalApprover } from "./approver.ts";
import type { CliContext } from "./context.ts";
import type { ModelProvider } from "./model_provider.ts";
import { EventView } from "./event_view.ts";

export async function createEventView({ ui, flags }: CliContext): Promise<EventView> {
  const answers = !flags.print && !flags.json;
  const markdown = answers && ui.isTerminal ? await import("../terminal/markdown.ts") : undefined;
  return new EventView({ screen: ui, showsAnswers: answers, markdown });
}

export class CliSession {
  session!: Session;
  /** What the last turn needed a person for, when none was there. */
  missingInput?: "approval" | "answer";

  private constructor(
    readonly context: CliContext,
    readonly models: ModelProvider,
    readonly view: EventView,
  ) {
    globalThis.addEventListener("unload", () => this.session?.close());
  }

  static async open(
    context: CliContext,
    models: ModelProvider,
    saved?: SavedConversation,
  ): Promise<CliSession> {
    const talk = new CliSession(context, models, await createEventView(context));
    await talk.switchConversation(saved);
    return talk;
  }

  /** Starts afresh, or goes on with a saved conversation. */
  async switchConversation(saved?: SavedConversation): Promise<void> {
    const { context, models, view } = this;
    const options = context.sessionOptions();
    const { project, cache, home } = options.places;
    const folders = { project, cache, home };
    const session = await Session.open({
      ...options,
      model: models.createModel(folders),
      findModel: (name) => models.findModel(folders, name),
      // With -p, piped text is data, and must never answer a prompt.
      approver: context.flags.print && !context.input.isTerminal
        ? {}
        : terminalApprover(context, view.pauseOutput),
      onEvent: (event) => this.#hear(event),
      onProgress: (progress) => view.progress(progress),
      onWarning: (text) => context.warnOnce(text),
    }, saved);
    this.session?.close();
    this.session = session;
  }

  /** Reads the skills again, so that one added or edited since the last turn is there. */
  async reloadSkills(): Promise<DiscoveryResult> {
    const found = await this.context.findSkills();
    this.session.setSkills(found.skills);
    const warned = found.skills.filter((skill) => skill.warnings.length > 0).length;
    const plugins = found.plugins.filter((plugin) => plugin.warnings.length > 0).length;
    const broken = found.skipped.filter((it) => it.isError).length;
    const parts = [
      warned && `${pluralize(warned, "skill")} with warnings`,
      plugins && `${pluralize(plugins, "plugin")} with warnings`,
      broken && `${pluralize(broken, "skill")} skipped`,
    ].filter(Boolean);
    if (parts.length > 0) this.context.warnOnce(`${parts.join(", ")}. See knack list.`);
    for (const warning of found.warnings) this.context.warnOnce(warning);
    return found;
  }

  async runTurn(text: string, attached?: string): Promise<Outcome> {
    const { interrupts, err } = this.context;
    this.missingInput = undefined;
    const outcome = await interrupts.runCancellable((signal) =>
      this.view.withStatusLine(
        this.reloadSkills().then(() => this.session.send(text, signal, attached)),
      )
    );
    if (outcome.status !== "done") {
      err.print([outcome.status === "failed" ? "red" : "yellow", outcome.reason ?? outcome.status]);
    }
    return outcome;
  }

  #hear(event: SessionEvent): void {
    const { flags, out } = this.context;
    if (event.type === "done" && event.status === "needs-input") this.missingInput = "answer";
    if (event.type === "approval") {
      if (event.by === "nobody") this.missingInput = "approval";
      const unconfined = event.actions.some((action) =>
        action.kind === "command" && action.access.sandbox === "absent"
      );
      if (unconfined && event.allowed && event.by !== "user" && !flags["no-sandbox"]) {
        this.context.warnOnce(
          "There is no sandbox here, so commands run unconfined. See knack doctor.",
        );
      }
    }

    if (!flags.json) this.view.show(event);
    else if (event.type === "done" && event.agent.length === 0) {
      out.json({ ...toPublicEvent(event), conversation: this.session.id });
    } else if (event.type !== "message" && event.type !== "compacted") {
      out.json(toPublicEvent(event));
    }
  }
}
