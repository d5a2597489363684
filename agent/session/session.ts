import {
  type Agent,
  failure,
  type Message,
  messageOf,
  oneLine,
  type Outcome,
  type Request,
  UsageError,
} from "../core/mod.ts";
import type { BackgroundJob } from "../exec/mod.ts";
import {
  type Compactor,
  Conversation,
  ConversationFile,
  type Entry,
  type Saved,
  type Spent,
  windowOf,
} from "../history/mod.ts";
import { withoutKey } from "../secrets/mod.ts";
import type { Skill } from "../skill/mod.ts";
import type { Review, Undone } from "../snapshot/mod.ts";
import { type AgentSetup, createAgent } from "./agent.ts";
import { changeGuidelines } from "./guidelines.ts";
import type { SessionOptions } from "./options.ts";
import { rootInstructions } from "./prompts.ts";
import { describeUndone } from "./report.ts";
import { Services } from "./services.ts";
import { type ContextSize, sizeOf } from "./size.ts";
import { type GuidelineCommand, guidelineCommand, parseSlash, skillCalled } from "./slash.ts";
import { handOffsOf } from "./subagent.ts";
import { rootTools } from "./toolbox.ts";
import { askRoot, type Attached, callSkill } from "./turn.ts";

/** One conversation, and all that a front end needs of it. */
export class Session {
  readonly id: string;
  readonly #services: Services;
  readonly #root: AgentSetup;
  readonly #agent: Agent;
  readonly #compactor: Compactor;
  /** Undefined when the conversation is not being saved. */
  #file?: ConversationFile;
  #isRunning = false;
  #unheard: string[] = [];

  /** A conversation that is not saved. {@link Session.open} gives one that is. */
  constructor(options: SessionOptions, file?: ConversationFile) {
    this.id = file?.id ?? crypto.randomUUID().slice(0, 8);
    this.#file = file;
    const conversation = new Conversation(file?.earlier, (entry) => this.#save(entry));
    const services = this.#services = new Services(options, conversation, this.id, !!file);
    const root = this.#root = {
      services,
      scope: services.scope,
      thread: conversation.root,
      model: options.model,
      guide: services.guide(),
      extraTools: () => options.tools ?? [],
    };
    const instructions = rootInstructions(options.places, root.guide.opening());
    const tools = rootTools(root, handOffsOf(root));
    const { agent, compactor } = createAgent(root, instructions, tools);
    this.#agent = agent;
    this.#compactor = compactor;
  }

  /** Starts a conversation that is saved as it goes, or goes on with a saved one. */
  static async open(options: SessionOptions, saved?: Saved): Promise<Session> {
    const { places, key, onWarning } = options;
    const onCopy = (reason: string, id: string): void =>
      onWarning?.(`Conversation ${saved?.id} ${reason}, so this goes on in a copy, ${id}.`);
    const file = saved
      ? await ConversationFile.resume(saved, places, key, onCopy)
      : await ConversationFile.start(places, key);
    return new Session(options, file);
  }

  get isSaved(): boolean {
    return !!this.#file?.exists;
  }

  /** A folder that agents can read and write, until the session is closed. */
  get temp(): string {
    return this.#services.runner.makeTemp();
  }

  /** The root agent's. */
  get messages(): readonly Message[] {
    return this.#services.conversation.messages;
  }

  /** What the model would be sent now. */
  get request(): Request {
    return this.#agent.request;
  }

  /** For the whole conversation, by skill. The root agent's is under "". */
  get usage(): ReadonlyMap<string, Spent> {
    return this.#services.conversation.usage;
  }

  /** The share of the window that is taken, for the fullest of the root and the running agents. */
  get fullness(): number {
    if (!this.#compactor.fullness) this.#compactor.estimate(this.request);
    const compactors = [this.#compactor, ...this.#services.busy.values()];
    return Math.max(...compactors.map(({ fullness }) => fullness));
  }

  context(): ContextSize {
    return sizeOf(this.#agent.compactable, this.#services);
  }

  /** Forgets the window that was learnt, since another model answers from now on. */
  modelChanged(): void {
    const { window, options } = this.#services;
    Object.assign(window, windowOf(options.contextWindow));
  }

  get skills(): readonly Skill[] {
    return this.#services.catalog.all;
  }

  /** Sets the skills for the turns that follow. */
  offer(skills: readonly Skill[]): void {
    this.#services.catalog.update(skills);
  }

  search(words: string): Skill[] {
    return this.#services.catalog.search(words);
  }

  /**
   * Runs one turn. `/name args` calls that skill directly, and `/keep` and `/drop` ask no model. An
   * unknown name is a {@link UsageError}.
   */
  async send(text: string, signal: AbortSignal, more: string | Attached = {}): Promise<Outcome> {
    const services = this.#services;
    const attached = typeof more === "string" ? { text: more } : more;
    const slash = parseSlash(text);
    const command = slash && guidelineCommand(slash.name, this.skills);
    if (command) return await this.#answerCommand(command, slash.args, signal);
    const skill = slash && skillCalled(slash.name, services.catalog);
    const turn = { root: this.#root, agent: this.#agent, typed: text, attached, signal };
    const outcome = await this.#asTurn(text, () => {
      services.scope.emit({ type: "turn", skill: skill?.name });
      const running = slash && skill ? callSkill(turn, skill, slash.args) : askRoot(turn);
      return running.catch((error) => failure(error, signal));
    });
    services.scope.emit({ type: "done", ...outcome });
    return outcome;
  }

  /** Sends a message to the running agents at their next step. False when no turn is running. */
  steer(text: string): boolean {
    if (this.#isRunning) this.#services.interjections.add(text);
    return this.#isRunning;
  }

  /** What {@link steer} took, but no agent read before the turn ended. */
  takeUnheard(): string[] {
    return this.#unheard.splice(0);
  }

  /** Has the model told this with the next message. */
  note(text: string): void {
    this.#services.conversation.record({ type: "note", text });
  }

  /** Whether what can be undone is allowed without asking. */
  get auto(): boolean {
    return this.#services.gate.auto;
  }

  /** Gives the new state, which stays off where there is no sandbox. */
  setAuto(on: boolean): Promise<boolean> {
    return this.#services.gate.setAuto(on);
  }

  /** What commands have left running. */
  jobs(): BackgroundJob[] {
    return this.#services.runner.jobs();
  }

  /** Ends a job, and lets the model know. False if there is no such job. */
  async endJob(id: number): Promise<boolean> {
    const command = this.jobs().find((job) => job.id === id)?.command ?? "";
    const ended = await this.#services.runner.endJob(id);
    if (ended) this.note(`The user ended the background job ${id}: ${oneLine(command, 200)}`);
    return ended;
  }

  /** Carries out `/keep` or `/drop`, and gives the sentence for the user. */
  changeGuidelines(command: GuidelineCommand, args: string, signal: AbortSignal): Promise<string> {
    // A kept skill's inline commands may change files.
    const change = (): Promise<string> => changeGuidelines(this.#root, command, args, signal);
    return this.#asTurn(`/${command} ${args}`, change);
  }

  /** Returns false if there was nothing to summarise. */
  async compact(signal: AbortSignal): Promise<boolean> {
    this.#agent.closeTurn();
    const shorter = await this.#compactor.compact(this.#agent.compactable, signal);
    if (shorter) this.#agent.replace(shorter);
    this.#compactor.estimate(this.request);
    return !!shorter;
  }

  /** What the newest turn that changed anything did to files, unless it has been undone. */
  lastChanges(): Promise<Review | undefined> {
    return this.#services.snapshots.last();
  }

  /**
   * Puts those changes back, and lets the model know.
   *
   * @param overwrite The paths with a doubt that the user wants back all the same.
   */
  async undo(changes: Review, overwrite: string[] = []): Promise<Undone[]> {
    const { snapshots, options: { places } } = this.#services;
    const undone = await snapshots.undo(changes, overwrite);
    const told = describeUndone(undone, places.project);
    if (told) this.note(told);
    return undone;
  }

  close(): void {
    this.#file?.close();
    this.#file = undefined;
    this.#services.servers.close();
    this.#services.runner.close();
  }

  async #answerCommand(
    command: GuidelineCommand,
    args: string,
    signal: AbortSignal,
  ): Promise<Outcome> {
    const outcome = await this.changeGuidelines(command, args, signal).then(
      (text): Outcome => ({ status: "done", text }),
      (error) => error instanceof UsageError ? Promise.reject(error) : failure(error, signal),
    );
    const { emit } = this.#services.scope;
    emit({ type: "turn" });
    if (outcome.text) emit({ type: "text", text: outcome.text });
    emit({ type: "done", ...outcome });
    return outcome;
  }

  /** A turn bounds what one answer can allow, what one undo puts back, and who hears the user. */
  async #asTurn<T>(title: string, work: () => Promise<T>): Promise<T> {
    const { gate, snapshots, interjections, options } = this.#services;
    gate.beginTurn();
    snapshots.begin(withoutKey(title, options.key));
    this.#isRunning = true;
    try {
      return await work();
    } finally {
      await snapshots.end();
      this.#isRunning = false;
      const { belowOnly, unread } = interjections.drain();
      for (const text of belowOnly) this.note(`While the skill worked, the user told it: ${text}`);
      this.#unheard.push(...unread);
    }
  }

  #save(entry: Entry): void {
    try {
      this.#file?.append(entry);
    } catch (error) {
      this.#file?.close();
      this.#file = undefined;
      this.#services.options.onWarning?.(
        `This conversation is not being saved: ${messageOf(error)}`,
      );
    }
  }
}
