/** A session as the command line holds it: shown on the screen, saved to disk, and replaceable. */
import { type Event, messageOf, type Outcome, type Usage } from "../core/mod.ts";
import { Conversation, type Saved } from "../history/mod.ts";
import { Session } from "../session/mod.ts";
import type { Found } from "../skill/mod.ts";
import { terminalPerson } from "./approve.ts";
import type { Context } from "./context.ts";
import type { Models } from "./models.ts";
import { counted } from "../terminal/text.ts";
import { View } from "./view.ts";

export async function openView({ ui, flags }: Context): Promise<View> {
  const answers = !flags.print && !flags.json;
  const markdown = answers && ui.isTerminal ? await import("../terminal/markdown.ts") : undefined;
  return new View({ screen: ui, answers, markdown });
}

export class Talk {
  session!: Session;
  conversation!: Conversation;
  /** By skill. The root agent's is under "". */
  readonly usage = new Map<string, Usage & { requests: number }>();
  /** What the last turn needed a person for, when none was there. */
  lacked?: "approval" | "answer";
  readonly #said = new Set<string>();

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
    const options = context.teamOptions();
    const { places, key } = options;
    const conversation =
      await (saved ? Conversation.resume(saved, places, key) : Conversation.start(places, key));
    this.conversation?.close();
    this.session?.close();
    this.conversation = conversation;
    const folders = { project: places.project, cache: places.cache, home: places.home };
    this.session = new Session({
      ...options,
      messages: conversation.messages,
      model: models.model(folders),
      modelNamed: (name) => models.named(folders, name),
      // With -p, piped text is data, and must never answer a prompt.
      person: context.flags.print && !context.input.isTerminal
        ? {}
        : terminalPerson(context, view.alone),
      onEvent: (event) => this.#hear(event),
    });
  }

  /** Reads the skills again, so that one added or edited since the last turn is there. */
  async refresh(): Promise<Found> {
    const found = await this.context.findSkills();
    this.session.offer(found.skills);
    const warned = found.skills.filter((skill) => skill.warnings.length > 0).length;
    const broken = found.skipped.filter((it) => it.broken).length;
    const parts = [
      warned && `${counted(warned, "skill")} with warnings`,
      broken && `${counted(broken, "skill")} skipped`,
    ].filter(Boolean);
    if (parts.length > 0) this.#sayOnce("skills", `${parts.join(", ")}. See knack list.`);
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
    try {
      if (!this.#said.has("saving")) this.conversation.record(event);
    } catch (error) {
      this.#sayOnce("saving", `This conversation is not being saved: ${messageOf(error)}`);
    }
    if (event.type === "usage") {
      const skill = event.agent.at(-1) ?? "";
      const { input = 0, output = 0, requests = 0 } = this.usage.get(skill) ?? {};
      this.usage.set(skill, {
        input: input + event.input,
        output: output + event.output,
        requests: requests + 1,
      });
    }
    if (event.type === "done" && event.status === "needs-input") this.lacked = "answer";
    if (event.type === "approval") {
      if (event.by === "nobody") this.lacked = "approval";
      const unconfined = event.effects.some((effect) =>
        effect.kind === "run" && effect.sandbox === "absent"
      );
      if (unconfined && event.allowed && event.by !== "user" && !flags["no-sandbox"]) {
        this.#sayOnce(
          "sandbox",
          "There is no sandbox here, so commands run unconfined. See knack doctor.",
        );
      }
    }

    if (!flags.json) this.view.show(event);
    else if (event.type === "done" && event.agent.length === 0) {
      out.json({ ...event, conversation: this.conversation.id });
    } else if (event.type !== "message" && event.type !== "compacted") out.json(event);
  }

  #sayOnce(topic: string, text: string): void {
    if (this.#said.has(topic)) return;
    this.#said.add(topic);
    this.context.ui.endLine();
    this.context.err.print(["yellow", text]);
  }
}
