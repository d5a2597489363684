/** The in-memory state of a conversation, and how each kind of record changes it. */
import type { Message, PinnedText, Usage } from "../core/mod.ts";
import { type ConversationRecord, ROOT_THREAD } from "./record.ts";
import { fromSavedDisplay } from "./saved_display.ts";
import { type LoadedSkill, MAX_SAVED_OUTPUT, ThreadState } from "./thread_state.ts";
import { Transcript } from "./transcript.ts";

const MAX_RECENT_MESSAGES = 100;

export interface UsageTotals extends Usage {
  requests: number;
}

/** What a plugin's `SessionStart` hook added. `at` is an index into the root agent's messages. */
export interface HookOutput extends PinnedText {
  plugin: string;
  command: string;
}

/**
 * The threads of the root agent and its subagents, and the state that they share. All changes go
 * through {@link Conversation.record}, so replaying the saved records rebuilds the same
 * conversation.
 */
export class Conversation {
  readonly root = new ThreadState(ROOT_THREAD);
  readonly transcript = new Transcript();
  /** The root agent's last messages as they arrived, whether or not compaction has replaced them. */
  readonly recentMessages: Message[] = [];
  /** The kept skills, keyed by name. Each one's `at` is an index into the root agent's messages. */
  readonly keptSkills = new Map<string, LoadedSkill>();
  /** In order. A hook can have several outputs, of which compaction keeps only the latest. */
  hookOutputs: HookOutput[] = [];
  /** Token usage, keyed by skill name. The root agent's key is "". */
  readonly usage = new Map<string, UsageTotals>();
  /** The names of the skills whose `paths` a file has matched. */
  readonly activatedSkills: string[] = [];
  /** The names of the skills suggested to the root agent since its last compaction. */
  suggestedSkills = { described: [] as string[], named: [] as string[] };
  /** The names of the agent definitions suggested to the root agent since the last compaction. */
  suggestedAgents: string[] = [];
  /** Notes to send to the root agent along with the user's next message. */
  pendingNotes: string[] = [];
  /** Whether the user last switched auto mode on or off. Undefined if they never switched it. */
  auto?: boolean;
  /** The profile that the root agent last used. Undefined for the default settings. */
  profile?: string;
  /** All threads, keyed by id, in the order in which their latest runs started. */
  readonly #threads = new Map([[ROOT_THREAD, this.root]]);

  constructor(
    records: Iterable<ConversationRecord> = [],
    private readonly save?: (record: ConversationRecord) => void,
  ) {
    for (const record of records) this.#apply(record);
  }

  /** The root agent's messages. */
  get messages(): readonly Message[] {
    return this.root.messages;
  }

  /** The latest output of each `SessionStart` hook. */
  get latestHookOutputs(): HookOutput[] {
    const byHook = this.hookOutputs.map((it) => [`${it.plugin} ${it.command}`, it] as const);
    return [...new Map(byHook).values()];
  }

  record(record: ConversationRecord): void {
    this.#apply(record);
    this.save?.(record);
  }

  /** The threads in which a skill has run, the most recently started one last. */
  threadsForSkill(skill: string): ThreadState[] {
    return [...this.#threads.values()].filter((thread) => thread.skill?.name === skill);
  }

  newThread(): ThreadState {
    let number = this.#threads.size;
    while (this.#threads.has(`t${number}`)) number++;
    return this.#getOrCreateThread(`t${number}`);
  }

  #getOrCreateThread(id = ROOT_THREAD): ThreadState {
    if (!this.#threads.has(id)) this.#threads.set(id, new ThreadState(id));
    return this.#threads.get(id)!;
  }

  #apply(record: ConversationRecord): void {
    if (record.type === "approval") {
      const isRoot = Array.isArray(record.agent) && record.agent.length === 0;
      if (isRoot && record.allowed === false) this.root.noteRefusal();
      return;
    }
    const thread = this.#getOrCreateThread("thread" in record ? record.thread : undefined);
    switch (record.type) {
      case "message":
        thread.add(record.message, {
          ...record,
          display: record.display && fromSavedDisplay(record.display),
        });
        if (thread === this.root) this.#applyRootMessage(record.message);
        return;
      case "compacted":
        thread.replace(record.messages);
        if (thread !== this.root) return;
        this.keptSkills.forEach((skill) => skill.at = undefined);
        this.hookOutputs = this.latestHookOutputs.map((it) => ({ ...it, at: undefined }));
        this.suggestedSkills = { described: [], named: [] };
        this.suggestedAgents = [];
        return;
      case "started":
      case "output": {
        const progress = thread.findCall(record.id);
        if (!progress || progress.state === "finished") return;
        progress.state = "running";
        if (record.type === "output") {
          progress.output = keepOutputTail(progress.output + record.text);
        }
        return;
      }
      case "run":
        return this.#applyRun(thread, record);
      case "ended":
        return this.#applyEnded(thread, record);
      case "answered": {
        const audience = { knownTo: [thread.id], profile: thread.profile };
        this.transcript.add({ speaker: "Assistant", text: record.question, ...audience });
        this.transcript.add({ speaker: "User", text: record.answer, ...audience });
        return;
      }
      case "loaded":
        thread.loadedSkills.set(record.skill, { ...record, at: thread.messages.length });
        return;
      case "kept":
        this.root.loadedSkills.delete(record.skill);
        this.keptSkills.set(record.skill, { ...record, at: this.messages.length || undefined });
        return;
      case "dropped":
        this.root.loadedSkills.delete(record.skill);
        this.keptSkills.delete(record.skill);
        return;
      case "offered":
        for (const name of record.skills) this.activatedSkills.push(name);
        return;
      case "suggested":
        this.suggestedSkills.described.push(...record.described);
        this.suggestedSkills.named.push(...record.named);
        return;
      case "suggested-agents":
        this.suggestedAgents.push(...record.names);
        return;
      case "hook":
        return this.#applyHook(record);
      case "note":
        this.pendingNotes.push(record.text);
        this.transcript.add({ speaker: "Note", text: record.text });
        return;
      case "profile":
        this.profile = record.name;
        return;
      case "auto":
        this.auto = record.on;
        return;
      case "usage":
        return this.#applyUsage(record);
    }
  }

  #applyRootMessage(message: Message): void {
    if (this.recentMessages.push(message) > MAX_RECENT_MESSAGES) this.recentMessages.shift();
    const { role, text } = message;
    if (role === "tool") return;
    this.transcript.add({ speaker: role === "user" ? "User" : "Assistant", text });
    if (role === "user" && text) this.pendingNotes = [];
  }

  #applyHook(record: ConversationRecord & { type: "hook" }): void {
    const others = this.hookOutputs
      .filter(({ plugin, command }) => plugin !== record.plugin || command !== record.command);
    const withdraws = !record.text && others.length < this.hookOutputs.length;
    if (withdraws) this.hookOutputs = others;
    else this.hookOutputs.push({ ...record, at: this.messages.length });
  }

  #applyRun(
    thread: ThreadState,
    { caller, call, task, skill, profile }: ConversationRecord & { type: "run" },
  ): void {
    if (!thread.isUnfinished) thread.recentCalls = [];
    Object.assign(thread, {
      parentId: caller,
      task,
      skill,
      profile,
      isUnfinished: true,
      transcriptOffset: this.transcript.length,
    });
    // Insert the thread again to move it to the end of the map's order.
    this.#threads.delete(thread.id);
    this.#threads.set(thread.id, thread);
    const parent = this.#getOrCreateThread(caller);
    const progress = call === undefined ? undefined : parent.findCall(call);
    if (progress) progress.subagentThread = thread;
    else parent.slashSkillThread = thread;
  }

  #applyEnded(thread: ThreadState, { status, text }: ConversationRecord & { type: "ended" }): void {
    thread.isUnfinished = status === "cancelled";
    const skill = thread.skill?.name;
    if (!skill) return;
    const speaker = `The skill ${skill} answered${status === "done" ? "" : ` (${status})`}`;
    // The answer goes to the parent, so it is as private as the parent's own messages.
    const { profile } = this.#getOrCreateThread(thread.parentId);
    this.transcript.add({ speaker, text, skill, profile, knownTo: [thread.id, thread.parentId] });
  }

  #applyUsage(record: ConversationRecord & { type: "usage" }): void {
    const { skill, input, output, cached, cost } = record;
    const totals = this.usage.get(skill) ?? { requests: 0, input: 0, output: 0 };
    totals.requests++;
    totals.input += input;
    totals.output += output;
    if (cached !== undefined) totals.cached = (totals.cached ?? 0) + cached;
    if (cost !== undefined) totals.cost = (totals.cost ?? 0) + cost;
    this.usage.set(skill, totals);
  }
}

function keepOutputTail(text: string): string {
  return text.length <= MAX_SAVED_OUTPUT
    ? text
    : `…${text.slice(-MAX_SAVED_OUTPUT).toWellFormed()}`;
}
