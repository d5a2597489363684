import {
  joinParagraphs,
  type Message,
  type ModelRequest,
  oneLine,
  type Outcome,
  outcomeFromError,
  type ResultDisplay,
  UsageError,
} from "../core/mod.ts";
import type { BackgroundJob } from "../exec/mod.ts";
import {
  adoptConversation,
  Conversation,
  ConversationFile,
  type ConversationOrigin,
  createContextWindow,
  type SavedConversation,
  type UsageTotals,
} from "../history/mod.ts";
import type { ServerDefinition, ServerStatus } from "../mcp/mod.ts";
import { DEFAULT_PROFILE } from "../model/mod.ts";
import type { ConversationGrants } from "../permission/mod.ts";
import { redactModelKeys } from "../secrets/mod.ts";
import type { Extensions, Skill } from "../skill/mod.ts";
import { AutoMode } from "./auto_mode.ts";
import { ConversationHooks } from "./conversation_hooks.ts";
import { ConversationSaver } from "./conversation_saver.ts";
import { FileChanges } from "./file_changes.ts";
import { dropSkillsWithProfiles, reportMissingKeptSkills, runKeepCommand } from "./kept_skills.ts";
import { startServerForUser } from "./mcp_servers.ts";
import type { SessionOptions } from "./options.ts";
import { RootAgent } from "./root_agent.ts";
import { SessionServices } from "./services.ts";
import { type ContextSize, measureContext } from "./context_size.ts";
import { type KeepCommand, matchKeepCommand, parseSlash, resolveSkillName } from "./slash.ts";
import { type Attachment, runRootTurn, runSkillTurn } from "./turn.ts";

/** One conversation. This class is the whole interface between the front ends and the agents. */
export class Session {
  readonly id: string;
  readonly auto: AutoMode;
  readonly changes: FileChanges;
  readonly #services: SessionServices;
  readonly #root: RootAgent;
  readonly #hooks: ConversationHooks;
  readonly #saver: ConversationSaver;
  #isRunning = false;
  #unreadSteering: string[] = [];

  /** Without `file`, the conversation is not saved. {@link Session.open} creates a saved one. */
  constructor(options: SessionOptions, file?: ConversationFile) {
    this.id = file?.id ?? crypto.randomUUID().slice(0, 8);
    this.#saver = new ConversationSaver(file, (text) => options.onWarning?.(text));
    const conversation = new Conversation(file?.initialRecords, this.#saver.save);
    const services = this.#services = new SessionServices(options, conversation, this.id, !!file);
    this.auto = new AutoMode(services.gate, conversation, options.auto);
    this.changes = new FileChanges(services, (note) => this.addNote(note));
    this.#root = new RootAgent(services);
    this.#hooks = new ConversationHooks(services);
  }

  /** Starts a conversation that is saved step by step, or resumes a saved one. */
  static async open(options: SessionOptions, saved?: SavedConversation): Promise<Session> {
    const { places, keys, onWarning } = options;
    const onCopy = (reason: string, id: string): void =>
      onWarning?.(`Conversation ${saved?.id} ${reason}, so it continues in a copy, ${id}.`);
    const origin = saved && await adoptConversation(saved, places);
    const file = saved
      ? await ConversationFile.resume(saved, places, keys, onCopy, origin?.owner)
      : await ConversationFile.start(places, keys);
    const session = new Session(options, file);
    if (origin) session.#announceOrigin(origin);
    await session.auto.start();
    return session;
  }

  get isSaved(): boolean {
    return this.#saver.hasFile;
  }

  /** A folder that agents can read and write, until the session is closed. */
  get temp(): string {
    return this.#services.runner.ensureTempDir();
  }

  /** The root agent's message history. */
  get messages(): readonly Message[] {
    return this.#services.conversation.messages;
  }

  /** Whether a tool result in `messages` is from a call that did not succeed. */
  hasFailed(result: Message): boolean {
    return this.#services.conversation.root.failedResults.has(result);
  }

  /** The last messages, including any that compaction has replaced. */
  get recentMessages(): readonly Message[] {
    return this.#services.conversation.recentMessages;
  }

  /** What the user saw of a tool result or an answer, without what was written for the model. */
  displayFor(message: Message): ResultDisplay {
    return this.#services.conversation.root.displays.get(message) ?? { output: message.text };
  }

  /** What to show of a call that has no result, because knack was killed while it ran. */
  displayForUnanswered(id: string): ResultDisplay {
    return this.#services.conversation.root.cancelledDisplay(id);
  }

  /** The request that the root agent's next step would send. */
  get request(): ModelRequest {
    return this.#root.loop.request;
  }

  /** Token usage of the whole conversation, by skill name. The root agent's key is "". */
  get usage(): ReadonlyMap<string, UsageTotals> {
    return this.#services.conversation.usage;
  }

  /** The used share of the context window, from 0 to 1, of the fullest running agent. */
  get windowUsage(): number {
    const { compactor } = this.#root;
    if (!compactor.windowUsage) compactor.estimate(this.request);
    const compactors = [compactor, ...this.#services.runningSubagents.values()];
    return Math.max(...compactors.map(({ windowUsage }) => windowUsage));
  }

  contextSize(): ContextSize {
    const { loop, compactor } = this.#root;
    return measureContext(loop.requestForCompaction, compactor.scale, this.#services);
  }

  /**
   * Resets the context window size that was learned from the previous model's server, and records
   * the profile.
   *
   * @param contextWindow The new model's window, if the config gives it.
   */
  modelChanged(contextWindow?: number): void {
    Object.assign(this.#services.window, createContextWindow(contextWindow));
    this.#services.otherWindows.clear();
    if (this.isSaved) this.#saveProfile();
  }

  get skills(): readonly Skill[] {
    return this.#services.catalog.all;
  }

  /** Sets the skills, and with `extensions` the agents and hooks, for the turns that follow. */
  setSkills(skills: readonly Skill[], extensions?: Extensions): void {
    this.#services.catalog.update(skills);
    this.#services.agents.all = extensions?.agents ?? [];
    this.#services.hookPlugins = extensions?.hookPlugins ?? [];
    dropSkillsWithProfiles(this.#root.setup);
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
    this.#root.updateAttendance();
    const { setup: root, loop: agent } = this.#root;
    const run = async (): Promise<Outcome> => {
      // This throws if a hook blocks the message, and nothing of that turn is then saved.
      const prompt = joinParagraphs(text, attached.text);
      const hookContext = await this.#hooks.runBeforeMessage(prompt, signal);
      this.#saveSettings();
      reportMissingKeptSkills(root);
      const turn = { root, agent, typed: text, attached, hookContext, signal };
      return await (slash && skill ? runSkillTurn(turn, skill, slash.args) : runRootTurn(turn));
    };
    const outcome = await this.#asTurn(text, () => {
      services.scope.emit({ type: "turn", skill: skill?.name });
      return run().catch((error) => outcomeFromError(error, signal));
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
    this.#saveProfile();
    this.#services.conversation.record({ type: "note", text });
  }

  /** The hosts and paths that the user has granted for this conversation. */
  get grants(): ConversationGrants {
    return this.#services.gate.conversationGrants;
  }

  /** The instruction files, such as AGENTS.md, that the root agent has received. */
  get instructionFiles(): string[] {
    return this.#root.setup.projectInstructions.files;
  }

  /** Why commands run unsandboxed, or undefined if a sandbox works here. */
  noSandboxReason(): Promise<string | undefined> {
    return this.#services.runner.noSandboxReason();
  }

  serverStatus(server: ServerDefinition): ServerStatus {
    return this.#services.servers.status(server);
  }

  startServer(server: ServerDefinition, signal: AbortSignal): Promise<void> {
    return startServerForUser(this.#services, server, signal);
  }

  /** The background jobs that are still running. */
  jobs(): BackgroundJob[] {
    return this.#services.runner.jobs();
  }

  /**
   * Kills a background job, and tells the model unless the job belongs to a skill's profile. Returns
   * false if there is no such job.
   */
  async killJob(id: number): Promise<boolean> {
    const { command = "", profile } = this.jobs().find((job) => job.id === id) ?? {};
    const ended = await this.#services.runner.killJob(id);
    if (ended && !profile) {
      this.addNote(`The user ended the background job ${id}: ${oneLine(command, 200)}`);
    }
    return ended;
  }

  /** Runs `/keep` or `/drop`, and returns the message for the user. */
  runKeepCommand(command: KeepCommand, args: string, signal: AbortSignal): Promise<string> {
    this.#saveSettings();
    // Run it as a turn, since a kept skill's inline shell may change files.
    const change = (): Promise<string> => runKeepCommand(this.#root.setup, command, args, signal);
    return this.#asTurn(`/${command} ${args}`, change);
  }

  /** Summarises the root agent's history. Returns false if there was nothing to summarise. */
  async compact(signal: AbortSignal): Promise<boolean> {
    const { loop, compactor } = this.#root;
    loop.closeTurn();
    const shorter = await compactor.compact(loop.requestForCompaction, signal);
    if (shorter) loop.replace(shorter);
    compactor.estimate(this.request);
    return !!shorter;
  }

  close(): void {
    this.#saver.close();
    this.#services.servers.close();
    this.#services.runner.close();
  }

  #announceOrigin({ path, isSameFolder }: ConversationOrigin): void {
    const { conversation, options: { places, onWarning } } = this.#services;
    const move = `This conversation was held in ${path}, and now continues in ${places.project}.`;
    onWarning?.(`${move} Approvals and /undo do not carry over.`);
    if (isSameFolder) conversation.record({ type: "note", text: `${move} The folder was moved.` });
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
    undoHistory.beginTurn(redactModelKeys(title, options.keys));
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

  /** Call it when a turn starts: any earlier, it would save a conversation with nothing in it. */
  #saveSettings(): void {
    this.auto.saveChoice();
    this.#saveProfile();
  }

  /** Records which profile the next messages are meant for, so that resuming stays on it. */
  #saveProfile(): void {
    const { conversation, options } = this.#services;
    const current = options.currentProfile?.();
    if (!current || current === (conversation.profile ?? DEFAULT_PROFILE)) return;
    conversation.record({
      type: "profile",
      name: current === DEFAULT_PROFILE ? undefined : current,
    });
  }
}
