import {
  type AgentLoop,
  errorMessage,
  type Message,
  type ModelRequest,
  oneLine,
  type Outcome,
  outcomeFromError,
  UsageError,
} from "../core/mod.ts";
import type { BackgroundJob } from "../exec/mod.ts";
import {
  type Compactor,
  Conversation,
  ConversationFile,
  type ConversationRecord,
  createContextWindow,
  type SavedConversation,
  type UsageTotals,
} from "../history/mod.ts";
import { redactModelKey } from "../secrets/mod.ts";
import type { Skill } from "../skill/mod.ts";
import type { TurnReview, UndoResult } from "../snapshot/mod.ts";
import { type AgentSetup, buildAgent } from "./agent.ts";
import { runKeepCommand } from "./kept_skills.ts";
import type { SessionOptions } from "./options.ts";
import { rootInstructions } from "./system_prompts.ts";
import { describeUndo } from "./report.ts";
import { SessionServices } from "./services.ts";
import { type ContextSize, measureContext } from "./context_size.ts";
import { type KeepCommand, matchKeepCommand, parseSlash, resolveSkillName } from "./slash.ts";
import { createDelegation } from "./subagent.ts";
import { rootTools } from "./agent_tools.ts";
import { type Attachment, runRootTurn, runSkillTurn } from "./turn.ts";

/** One conversation. This class is the whole interface between the front ends and the agents. */
export class Session {
  readonly id: string;
  readonly #services: SessionServices;
  readonly #root: AgentSetup;
  readonly #agent: AgentLoop;
  readonly #compactor: Compactor;
  /** Undefined when the conversation is not being saved. */
  #file?: ConversationFile;
  #isRunning = false;
  #unreadSteering: string[] = [];

  /** Without `file`, the conversation is not saved. {@link Session.open} creates a saved one. */
  constructor(options: SessionOptions, file?: ConversationFile) {
    this.id = file?.id ?? crypto.randomUUID().slice(0, 8);
    this.#file = file;
    const conversation = new Conversation(file?.initialRecords, (record) => this.#save(record));
    const services = this.#services = new SessionServices(options, conversation, this.id, !!file);
    const root = this.#root = {
      services,
      scope: services.scope,
      thread: conversation.root,
      model: options.model,
      projectInstructions: services.createProjectInstructions(),
      extraTools: () => options.tools ?? [],
    };
    const instructions = rootInstructions(options, root.projectInstructions.initial());
    const tools = rootTools(root, createDelegation(root));
    const { agent, compactor } = buildAgent(root, instructions, tools);
    this.#agent = agent;
    this.#compactor = compactor;
  }

  /** Starts a conversation that is saved step by step, or resumes a saved one. */
  static async open(options: SessionOptions, saved?: SavedConversation): Promise<Session> {
    const { places, key, onWarning } = options;
    const onCopy = (reason: string, id: string): void =>
      onWarning?.(`Conversation ${saved?.id} ${reason}, so it continues in a copy, ${id}.`);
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
    return this.#services.runner.ensureTempDir();
  }

  /** The root agent's message history. */
  get messages(): readonly Message[] {
    return this.#services.conversation.messages;
  }

  /** The request that the root agent's next step would send. */
  get request(): ModelRequest {
    return this.#agent.request;
  }

  /** Token usage of the whole conversation, by skill name. The root agent's key is "". */
  get usage(): ReadonlyMap<string, UsageTotals> {
    return this.#services.conversation.usage;
  }

  /** The used share of the context window, from 0 to 1, of the fullest running agent. */
  get windowUsage(): number {
    if (!this.#compactor.windowUsage) this.#compactor.estimate(this.request);
    const compactors = [this.#compactor, ...this.#services.runningSubagents.values()];
    return Math.max(...compactors.map(({ windowUsage }) => windowUsage));
  }

  contextSize(): ContextSize {
    return measureContext(this.#agent.requestForCompaction, this.#services);
  }

  /** Resets the context window size that was learned from the previous model's server. */
  modelChanged(): void {
    const { window, options } = this.#services;
    Object.assign(window, createContextWindow(options.contextWindow));
  }

  get skills(): readonly Skill[] {
    return this.#services.catalog.all;
  }

  /** Sets the skills for the turns that follow. */
  setSkills(skills: readonly Skill[]): void {
    this.#services.catalog.update(skills);
  }

  searchSkills(words: string): Skill[] {
    return this.#services.catalog.search(words);
  }

  /**
   * Runs one turn. `/name args` calls that skill directly, and `/keep` and `/drop` run without the
   * model. Throws a {@link UsageError} for an unknown `/name`.
   */
  async send(
    text: string,
    signal: AbortSignal,
    attachment: string | Attachment = {},
  ): Promise<Outcome> {
    const services = this.#services;
    const attached = typeof attachment === "string" ? { text: attachment } : attachment;
    const slash = parseSlash(text);
    const command = slash && matchKeepCommand(slash.name, this.skills);
    if (command) return await this.#answerCommand(command, slash.args, signal);
    const skill = slash && resolveSkillName(slash.name, services.catalog);
    const turn = { root: this.#root, agent: this.#agent, typed: text, attached, signal };
    const outcome = await this.#asTurn(text, () => {
      services.scope.emit({ type: "turn", skill: skill?.name });
      const running = slash && skill ? runSkillTurn(turn, skill, slash.args) : runRootTurn(turn);
      return running.catch((error) => outcomeFromError(error, signal));
    });
    for (const note of services.runner.files.describeIn(outcome.text)) services.noticeOnce(note);
    services.scope.emit({ type: "done", ...outcome });
    return outcome;
  }

  /** Queues a message for the running agents' next step. Returns false if no turn is running. */
  steer(text: string): boolean {
    if (this.#isRunning) this.#services.steering.add(text);
    return this.#isRunning;
  }

  /** Removes and returns the steering messages that no agent read before their turn ended. */
  takeUnreadSteering(): string[] {
    return this.#unreadSteering.splice(0);
  }

  /** Adds a note that the model receives with the user's next message. */
  addNote(text: string): void {
    this.#services.conversation.record({ type: "note", text });
  }

  /**
   * Whether auto mode is on, in which sandboxed commands and project writes run without a prompt.
   */
  get auto(): boolean {
    return this.#services.gate.auto;
  }

  /** Turns auto mode on or off, and returns the new state. It stays off if there is no sandbox. */
  setAuto(on: boolean): Promise<boolean> {
    return this.#services.gate.setAuto(on);
  }

  /** The background jobs that are still running. */
  jobs(): BackgroundJob[] {
    return this.#services.runner.jobs();
  }

  /** Kills a background job, and tells the model. Returns false if there is no such job. */
  async killJob(id: number): Promise<boolean> {
    const command = this.jobs().find((job) => job.id === id)?.command ?? "";
    const ended = await this.#services.runner.killJob(id);
    if (ended) this.addNote(`The user ended the background job ${id}: ${oneLine(command, 200)}`);
    return ended;
  }

  /** Runs `/keep` or `/drop`, and returns the message for the user. */
  runKeepCommand(command: KeepCommand, args: string, signal: AbortSignal): Promise<string> {
    // Run it as a turn, since a kept skill's inline shell may change files.
    const change = (): Promise<string> => runKeepCommand(this.#root, command, args, signal);
    return this.#asTurn(`/${command} ${args}`, change);
  }

  /** Summarises the root agent's history. Returns false if there was nothing to summarise. */
  async compact(signal: AbortSignal): Promise<boolean> {
    this.#agent.closeTurn();
    const shorter = await this.#compactor.compact(this.#agent.requestForCompaction, signal);
    if (shorter) this.#agent.replace(shorter);
    this.#compactor.estimate(this.request);
    return !!shorter;
  }

  /** The file changes of the latest turn that changed files and has not been undone. */
  lastChanges(): Promise<TurnReview | undefined> {
    return this.#services.undoHistory.reviewLastTurn();
  }

  /**
   * Reverts a turn's file changes, and tells the model.
   *
   * @param overwrite The paths to revert despite a conflict, as confirmed by the user.
   */
  async undo(changes: TurnReview, overwrite: string[] = []): Promise<UndoResult[]> {
    const { undoHistory, options: { places } } = this.#services;
    const undone = await undoHistory.undo(changes, overwrite);
    const note = describeUndo(undone, places.project);
    if (note) this.addNote(note);
    return undone;
  }

  close(): void {
    this.#file?.close();
    this.#file = undefined;
    this.#services.servers.close();
    this.#services.runner.close();
  }

  async #answerCommand(
    command: KeepCommand,
    args: string,
    signal: AbortSignal,
  ): Promise<Outcome> {
    const outcome = await this.runKeepCommand(command, args, signal).then(
      (text): Outcome => ({ status: "done", text }),
      (error) =>
        error instanceof UsageError ? Promise.reject(error) : outcomeFromError(error, signal),
    );
    const { emit } = this.#services.scope;
    emit({ type: "turn" });
    if (outcome.text) emit({ type: "text", text: outcome.text });
    emit({ type: "done", ...outcome });
    return outcome;
  }

  /**
   * Runs `work` as one turn. A turn is the scope of an approval for "this turn", of one `/undo`,
   * and of steering messages.
   */
  async #asTurn<T>(title: string, work: () => Promise<T>): Promise<T> {
    const { gate, undoHistory, steering, options } = this.#services;
    gate.beginTurn();
    undoHistory.beginTurn(redactModelKey(title, options.key));
    this.#isRunning = true;
    try {
      return await work();
    } finally {
      await undoHistory.endTurn();
      this.#isRunning = false;
      const { readBySubagentsOnly, unread } = steering.drain();
      for (const text of readBySubagentsOnly) {
        this.addNote(`While the skill worked, the user told it: ${text}`);
      }
      this.#unreadSteering.push(...unread);
    }
  }

  #save(record: ConversationRecord): void {
    try {
      this.#file?.append(record);
    } catch (error) {
      this.#file?.close();
      this.#file = undefined;
      this.#services.options.onWarning?.(
        `This conversation is not being saved: ${errorMessage(error)}`,
      );
    }
  }
}
