import type { Message, Usage } from "../core/mod.ts";
import { type ConversationRecord, ROOT_THREAD } from "./record.ts";
import { type LoadedSkill, MAX_SAVED_OUTPUT, ThreadState } from "./thread_state.ts";
import { Transcript } from "./transcript.ts";

export interface UsageTotals extends Usage {
  requests: number;
}

/**
 * A tree of threads, and what they share. It changes only by {@link record}, so replaying the saved
 * records gives the same conversation again.
 */
export class Conversation {
  readonly root = new ThreadState(ROOT_THREAD);
  readonly transcript = new Transcript();
  /** The guidelines in force, by name. Their `at` is a place in the root's messages. */
  readonly keptSkills = new Map<string, LoadedSkill>();
  /** By skill. The root agent's is under "". */
  readonly usage = new Map<string, UsageTotals>();
  /** The skills whose `paths` a file has matched. */
  readonly activatedSkills: string[] = [];
  /** What the root agent is to be told with the next message. */
  pendingNotes: string[] = [];
  /** The one that ran last comes last. */
  readonly #threads = new Map([[ROOT_THREAD, this.root]]);

  constructor(
    earlier: Iterable<ConversationRecord> = [],
    private readonly save?: (entry: ConversationRecord) => void,
  ) {
    for (const entry of earlier) this.#apply(entry);
  }

  /** The root agent's. */
  get messages(): readonly Message[] {
    return this.root.messages;
  }

  record(entry: ConversationRecord): void {
    this.#apply(entry);
    this.save?.(entry);
  }

  /** A skill's threads, with the one that ran last at the end. */
  threadsForSkill(skill: string): ThreadState[] {
    return [...this.#threads.values()].filter((thread) => thread.skill?.name === skill);
  }

  newThread(): ThreadState {
    let number = this.#threads.size;
    while (this.#threads.has(`t${number}`)) number++;
    return this.#thread(`t${number}`);
  }

  #thread(id = ROOT_THREAD): ThreadState {
    if (!this.#threads.has(id)) this.#threads.set(id, new ThreadState(id));
    return this.#threads.get(id)!;
  }

  #apply(entry: ConversationRecord): void {
    if (entry.type === "approval") return;
    const thread = this.#thread("thread" in entry ? entry.thread : undefined);
    switch (entry.type) {
      case "message":
        thread.add(entry.message, entry.cutOff);
        if (thread === this.root) this.#said(entry.message);
        return;
      case "compacted":
        thread.replace(entry.messages);
        if (thread === this.root) this.keptSkills.forEach((lent) => lent.at = undefined);
        return;
      case "started":
      case "output": {
        const step = thread.findCall(entry.id);
        if (!step || step.state === "finished") return;
        step.state = "running";
        if (entry.type === "output") step.output = lastOutput(step.output + entry.text);
        return;
      }
      case "run":
        return this.#run(thread, entry);
      case "ended":
        return this.#ended(thread, entry);
      case "answered":
        this.transcript.add({ speaker: "Assistant", text: entry.question, knownTo: [thread.id] });
        this.transcript.add({ speaker: "User", text: entry.answer, knownTo: [thread.id] });
        return;
      case "loaded":
        thread.loadedSkills.set(entry.skill, { ...entry, at: thread.messages.length });
        return;
      case "kept":
        this.root.loadedSkills.delete(entry.skill);
        this.keptSkills.set(entry.skill, { ...entry, at: this.messages.length || undefined });
        return;
      case "dropped":
        this.root.loadedSkills.delete(entry.skill);
        this.keptSkills.delete(entry.skill);
        return;
      case "offered":
        for (const name of entry.skills) this.activatedSkills.push(name);
        return;
      case "note":
        this.pendingNotes.push(entry.text);
        this.transcript.add({ speaker: "Note", text: entry.text });
        return;
      case "usage":
        return this.#spent(entry);
    }
  }

  #said({ role, text }: Message): void {
    if (role === "tool") return;
    this.transcript.add({ speaker: role === "user" ? "User" : "Assistant", text });
    if (role === "user" && text) this.pendingNotes = [];
  }

  #run(
    thread: ThreadState,
    { caller, call, task, skill }: ConversationRecord & { type: "run" },
  ): void {
    if (!thread.isUnfinished) thread.recentCalls = [];
    Object.assign(thread, {
      parentId: caller,
      task,
      skill,
      isUnfinished: true,
      transcriptOffset: this.transcript.length,
    });
    this.#threads.delete(thread.id);
    this.#threads.set(thread.id, thread);
    const above = this.#thread(caller);
    const step = call === undefined ? undefined : above.findCall(call);
    if (step) step.subagentThread = thread;
    else above.slashSkillThread = thread;
  }

  #ended(thread: ThreadState, { status, text }: ConversationRecord & { type: "ended" }): void {
    thread.isUnfinished = status === "cancelled";
    const skill = thread.skill?.name;
    if (!skill) return;
    const speaker = `The skill ${skill} answered${status === "done" ? "" : ` (${status})`}`;
    this.transcript.add({ speaker, text, skill, knownTo: [thread.id, thread.parentId] });
  }

  #spent({ skill, input, output }: ConversationRecord & { type: "usage" }): void {
    const spent = this.usage.get(skill) ?? { requests: 0, input: 0, output: 0 };
    spent.requests++;
    spent.input += input;
    spent.output += output;
    this.usage.set(skill, spent);
  }
}

function lastOutput(text: string): string {
  return text.length <= MAX_SAVED_OUTPUT
    ? text
    : `…${text.slice(-MAX_SAVED_OUTPUT).toWellFormed()}`;
}
