import {
  type Agent,
  closingMessages,
  type Event,
  type Message,
  messageOf,
  type Outcome,
  type Request,
  type Tool,
  UsageError,
} from "../core/mod.ts";
import { shortPath } from "../disk/mod.ts";
import { type Compactor, undo, type Undone } from "../history/mod.ts";
import {
  type Guide,
  searchTools,
  type Skill,
  type SkillCall,
  skillsNamed,
  skillTool,
} from "../skill/mod.ts";
import { builtinTools } from "../tools/mod.ts";
import { rootInstructions } from "./prompts.ts";
import { delegateFrom, runSkill } from "./subagent.ts";
import { type Post, Team, type TeamOptions } from "./team.ts";

export interface SessionOptions extends TeamOptions {
  /** An earlier conversation to go on with. */
  messages?: Message[];
}

/** `/name` and what follows it. A path such as `/etc/hosts` is not one. */
export function parseSlash(text: string): { name: string; args: string } | undefined {
  const [, name, args = ""] = /^\/([^\s/]+)(?:\s+([^]*))?$/.exec(text.trim()) ?? [];
  return name ? { name, args } : undefined;
}

function joined(...paragraphs: string[]): string {
  return paragraphs.filter(Boolean).join("\n\n");
}

/** One conversation with the root agent. */
export class Session {
  readonly team: Team;
  readonly #post: Post;
  readonly #guide: Guide;
  readonly #agent: Agent;
  readonly #compactor: Compactor;
  /** For the model, with the next message. */
  #notes: string[] = [];
  /** The changes of the last turn before this one that made any. */
  #earlier: Team["changes"] = [];

  constructor(options: SessionOptions) {
    const team = this.team = new Team(options);
    const remember = (message: Message): void => {
      if (message.role !== "tool") {
        team.transcript.add(message.role === "user" ? "User" : "Assistant", message.text);
      }
    };
    options.messages?.forEach(remember);
    team.recall(options.messages ?? []);
    const post = this.#post = team.post([], "main", (event: Event) => {
      if (event.type === "message" && event.agent.length === 0) remember(event.message);
      options.onEvent?.(event);
    });
    this.#guide = team.guide();

    const delegate = delegateFrom(team, post);
    const own = [...builtinTools(team.workspace(post)), ...options.tools ?? []];
    const search = searchTools(team.catalog, delegate);
    const places = new Map<string, number>();
    let offered: Tool[] = [];
    let offeredFor: Skill[] | undefined;
    const tools = (): Tool[] => {
      const { direct, searchOnly } = team.catalog;
      if (direct === offeredFor) return offered;
      offeredFor = direct;
      offered = [
        ...own,
        ...searchOnly ? search : [],
        ...direct.map((skill) => skillTool(skill, delegate)),
      ];
      // A tool that appears later goes last, so that the start of the request stays the same.
      for (const { name } of offered) if (!places.has(name)) places.set(name, places.size);
      return offered.sort((a, b) => places.get(a.name)! - places.get(b.name)!);
    };
    const instructions = rootInstructions(options.places, this.#guide.opening());
    const made = team.agent({
      post,
      model: options.model,
      guide: this.#guide,
      instructions,
      tools,
      messages: options.messages,
    });
    this.#agent = made.agent;
    this.#compactor = made.compactor;
  }

  /** What the model would be sent now. */
  get request(): Request {
    return this.#agent.request;
  }

  /** Sets the skills for the turns that follow. */
  offer(skills: readonly Skill[]): void {
    this.team.catalog.update(skills);
  }

  /**
   * Runs one turn. `/name args` calls that skill directly; an unknown name is a {@link UsageError}.
   *
   * @param attached Data that comes with the message. It is never taken for a name or an argument.
   */
  async send(text: string, signal: AbortSignal, attached = ""): Promise<Outcome> {
    const slash = parseSlash(text);
    const skill = slash && this.#skillFor(slash.name);
    if (this.team.changes.length > 0) this.#earlier = this.team.changes;
    this.team.changes = [];
    this.#post.emit({ type: "turn", skill: skill?.name });
    const outcome = slash && skill
      ? await this.#call({ skill, args: slash.args, task: joined(slash.args, attached) }, {
        role: "user",
        text,
        note: attached || undefined,
      }, signal)
      : await this.#ask(joined(text, attached), signal);
    this.#post.emit({ type: "done", ...outcome });
    return outcome;
  }

  /** Returns false if there was nothing to summarise. */
  async compact(signal: AbortSignal): Promise<boolean> {
    const shorter = await this.#compactor.compact(this.request, signal);
    if (shorter) this.#agent.replace(shorter);
    return !!shorter;
  }

  /**
   * Puts back what the file tools changed in the last turn, and lets the model know.
   *
   * @param goBack Asked whether to take an earlier turn, if the last one changed nothing.
   */
  async undo(
    confirm: (path: string) => Promise<boolean>,
    goBack: (paths: string[]) => Promise<boolean>,
  ): Promise<Undone[]> {
    const { team } = this;
    const earlier = team.changes.length ? [] : this.#earlier.map(({ path }) => path);
    if (earlier.length > 0 && await goBack([...new Set(earlier)])) {
      team.changes = this.#earlier.splice(0);
    }
    const undone = await undo(team.changes, confirm);
    const back = undone.filter(({ did }) => did !== "kept").map(({ path }) => path);
    team.changes = team.changes.filter(({ path }) => !back.includes(path));
    const names = back.map((path) => shortPath(path, team.options.places.project));
    if (names.length > 0) {
      this.#notes.push(`The user undid your last changes to: ${names.join(", ")}`);
    }
    return undone;
  }

  close(): void {
    this.team.runner.close();
  }

  #ask(text: string, signal: AbortSignal): Promise<Outcome> {
    const notes = [
      ...this.#notes.splice(0),
      ...this.#guide.mentioned(text),
      this.team.catalog.noteFor(text),
    ];
    return this.#agent.run({
      role: "user",
      text,
      note: joined(...notes) || undefined,
    }, signal);
  }

  /** The root agent is not asked, but learns of the exchange. */
  async #call(call: SkillCall, message: Message, signal: AbortSignal): Promise<Outcome> {
    this.#agent.append(...closingMessages(this.request.messages), message);
    const { status, text: answer, reason } = await runSkill(this.team, this.#post, call, signal)
      .catch((error): Outcome => ({
        status: signal.aborted ? "cancelled" : "failed",
        text: "",
        reason: messageOf(error),
      }));
    const said = joined(answer, status === "done" ? "" : `(${status}: ${reason})`);
    this.#agent.append({ role: "assistant", text: said, calls: [] });
    return { status, text: answer, reason };
  }

  #skillFor(name: string): Skill {
    const named = skillsNamed(name, this.team.catalog.all);
    const [skill, other] = named.filter((it) => it.forUser);
    if (other) {
      throw new UsageError(
        `/${name} could be ${named.map((it) => `/${it.name}`).join(" or ")}. Give the full name.`,
      );
    }
    if (skill) return skill;
    throw new UsageError(
      named.length
        ? `Only the model can call ${name} (user-invocable: false). Ask for it in words.`
        : `There is no skill /${name}. knack list shows them, and /help the commands of a conversation.`,
    );
  }
}
