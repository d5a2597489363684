import type { Message, Usage } from "../core/mod.ts";
import { type Entry, ROOT_THREAD } from "./entry.ts";
import { type Lent, MAX_OUTPUT, ThreadState } from "./thread.ts";
import { Transcript } from "./transcript.ts";

export interface Spent extends Usage {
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
  readonly kept = new Map<string, Lent>();
  /** By skill. The root agent's is under "". */
  readonly usage = new Map<string, Spent>();
  /** The skills whose `paths` a file has matched. */
  readonly offered: string[] = [];
  /** What the root agent is to be told with the next message. */
  notes: string[] = [];
  /** The one that ran last comes last. */
  readonly #threads = new Map([[ROOT_THREAD, this.root]]);

  constructor(earlier: Iterable<Entry> = [], private readonly save?: (entry: Entry) => void) {
    for (const entry of earlier) this.#apply(entry);
  }

  /** The root agent's. */
  get messages(): readonly Message[] {
    return this.root.messages;
  }

  record(entry: Entry): void {
    this.#apply(entry);
    this.save?.(entry);
  }

  /** A skill's threads, with the one that ran last at the end. */
  threadsOf(skill: string): ThreadState[] {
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

  #apply(entry: Entry): void {
    if (entry.type === "approval") return;
    const thread = this.#thread("thread" in entry ? entry.thread : undefined);
    switch (entry.type) {
      case "message":
        thread.add(entry.message, entry.cutOff);
        if (thread === this.root) this.#said(entry.message);
        return;
      case "compacted":
        thread.replace(entry.messages);
        if (thread === this.root) this.kept.forEach((lent) => lent.at = undefined);
        return;
      case "started":
      case "output": {
        const step = thread.step(entry.id);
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
        thread.loaded.set(entry.skill, { ...entry, at: thread.messages.length });
        return;
      case "kept":
        this.root.loaded.delete(entry.skill);
        this.kept.set(entry.skill, { ...entry, at: this.messages.length || undefined });
        return;
      case "dropped":
        this.root.loaded.delete(entry.skill);
        this.kept.delete(entry.skill);
        return;
      case "offered":
        for (const name of entry.skills) this.offered.push(name);
        return;
      case "note":
        this.notes.push(entry.text);
        this.transcript.add({ speaker: "Note", text: entry.text });
        return;
      case "usage":
        return this.#spent(entry);
    }
  }

  #said({ role, text }: Message): void {
    if (role === "tool") return;
    this.transcript.add({ speaker: role === "user" ? "User" : "Assistant", text });
    if (role === "user" && text) this.notes = [];
  }

  #run(thread: ThreadState, { caller, call, task, skill }: Entry & { type: "run" }): void {
    if (!thread.unfinished) thread.steps = [];
    Object.assign(thread, { caller, task, skill, unfinished: true, heard: this.transcript.length });
    this.#threads.delete(thread.id);
    this.#threads.set(thread.id, thread);
    const above = this.#thread(caller);
    const step = call === undefined ? undefined : above.step(call);
    if (step) step.below = thread;
    else above.direct = thread;
  }

  #ended(thread: ThreadState, { status, text }: Entry & { type: "ended" }): void {
    thread.unfinished = status === "cancelled";
    const skill = thread.skill?.name;
    if (!skill) return;
    const speaker = `The skill ${skill} answered${status === "done" ? "" : ` (${status})`}`;
    this.transcript.add({ speaker, text, skill, knownTo: [thread.id, thread.caller] });
  }

  #spent({ skill, input, output }: Entry & { type: "usage" }): void {
    const spent = this.usage.get(skill) ?? { requests: 0, input: 0, output: 0 };
    spent.requests++;
    spent.input += input;
    spent.output += output;
    this.usage.set(skill, spent);
  }
}

function lastOutput(text: string): string {
  return text.length <= MAX_OUTPUT ? text : `…${text.slice(-MAX_OUTPUT).toWellFormed()}`;
}
