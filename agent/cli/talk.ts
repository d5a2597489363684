/** A session as the command line holds it: shown on the screen, saved to disk, and replaceable. */
import { toPublicEvent } from "../api/mod.ts";
import { counted, type Event, type Outcome } from "../core/mod.ts";
import type { Saved } from "../history/mod.ts";
import { Session } from "../session/mod.ts";
import type { Found } from "../skill/mod.ts";
import { terminalPerson } from "./approve.ts";
import type { Context } from "./context.ts";
import type { Models } from "./models.ts";
import { View } from "./view.ts";

export async function openView({ ui, flags }: Context): Promise<View> {
  const answers = !flags.print && !flags.json;
  const markdown = answers && ui.isTerminal ? await import("../terminal/markdown.ts") : undefined;
  return new View({ screen: ui, answers, markdown });
}

export class Talk {
  session!: Session;
  /** What the last turn needed a person for, when none was there. */
  lacked?: "approval" | "answer";

  private constructor(readonly context: Context, readonly models: Models, readonly view: View) {
    globalThis.addEventListener("unload", () => this.session?.close());
  }

  static async open(context: Context, models: Models, saved?: Saved): Promise<Talk> {
    const talk = new Talk(context, models, await openView(context));
    await talk.begin(saved);
    return talk;
  }

  /** Starts afresh, or goes on with a saved conversation. */
  async begin(saved?: Saved): Promise<void> {
    const { context, models, view } = this;
    const options = context.sessionOptions();
    const { project, cache, home } = options.places;
    const folders = { project, cache, home };
    const session = await Session.open({
      ...options,
      model: models.model(folders),
      modelNamed: (name) => models.named(folders, name),
      // With -p, piped text is data, and must never answer a prompt.
      person: context.flags.print && !context.input.isTerminal
        ? {}
        : terminalPerson(context, view.alone),
      onEvent: (event) => this.#hear(event),
      onProgress: (progress) => view.progress(progress),
      onWarning: (text) => context.warnOnce(text),
    }, saved);
    this.session?.close();
    this.session = session;
  }

  /** Reads the skills again, so that one added or edited since the last turn is there. */
  async refresh(): Promise<Found> {
    const found = await this.context.findSkills();
    this.session.offer(found.skills);
    const warned = found.skills.filter((skill) => skill.warnings.length > 0).length;
    const plugins = found.plugins.filter((plugin) => plugin.warnings.length > 0).length;
    const broken = found.skipped.filter((it) => it.broken).length;
    const parts = [
      warned && `${counted(warned, "skill")} with warnings`,
      plugins && `${counted(plugins, "plugin")} with warnings`,
      broken && `${counted(broken, "skill")} skipped`,
    ].filter(Boolean);
    if (parts.length > 0) this.context.warnOnce(`${parts.join(", ")}. See knack list.`);
    for (const warning of found.warnings) this.context.warnOnce(warning);
    return found;
  }

  async turn(text: string, attached?: string): Promise<Outcome> {
    const { interrupts, err } = this.context;
    this.lacked = undefined;
    const outcome = await interrupts.during((signal) =>
      this.view.busy(this.refresh().then(() => this.session.send(text, signal, attached)))
    );
    if (outcome.status !== "done") {
      err.print([outcome.status === "failed" ? "red" : "yellow", outcome.reason ?? outcome.status]);
    }
    return outcome;
  }

  #hear(event: Event): void {
    const { flags, out } = this.context;
    if (event.type === "done" && event.status === "needs-input") this.lacked = "answer";
    if (event.type === "approval") {
      if (event.by === "nobody") this.lacked = "approval";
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
