import { type Message, type PinnedText, type ToolCall, unansweredCalls } from "../core/mod.ts";

const MAX_STEPS = 30;
/** How much of a running call's output is remembered, counted from its end. */
export const MAX_SAVED_OUTPUT = 4000;

const LOST = "The result of this call is missing from the saved conversation.";

/** A skill's text in another agent's context. */
export interface LoadedSkill extends PinnedText {
  skill: string;
  /** Where its files are, if it has a folder. */
  dir?: string;
}

/** How far a call got. */
export interface CallProgress {
  call: ToolCall;
  state: "waiting" | "running" | "finished";
  output: string;
  /** The thread of the sub-agent that it started. */
  subagentThread?: ThreadState;
}

/** One agent's messages, and what else the records say of it. */
export class ThreadState {
  messages: Message[] = [];
  /** Its latest calls, in this run and in unfinished ones just before it. */
  recentCalls: CallProgress[] = [];
  readonly loadedSkills = new Map<string, LoadedSkill>();
  /** The skill that it runs, with a digest of its path and rendered body. */
  skill?: { name: string; digest: string };
  /** The thread that last called it, and the start of the task. */
  parentId = "";
  task = "";
  /** Its last run was cancelled or killed, or is still going. */
  isUnfinished = false;
  /** The thread of a skill that the user called by name, until that has answered. */
  slashSkillThread?: ThreadState;
  /** How many lines the transcript had when its last run began. */
  transcriptOffset = 0;

  constructor(readonly id: string) {}

  findCall(id: string): CallProgress | undefined {
    return this.recentCalls.findLast(({ call }) => call.id === id);
  }

  add(message: Message, cutOff = false): void {
    this.#place(message);
    if (message.role === "assistant") {
      const steps = message.calls.map((call): CallProgress => ({
        call,
        state: "waiting",
        output: "",
      }));
      this.recentCalls = [...this.recentCalls.slice(-MAX_STEPS), ...steps];
      this.slashSkillThread = undefined;
    }
    const step = message.role === "tool" && !cutOff && this.findCall(message.id);
    if (step) Object.assign(step, { state: "finished", output: "" });
  }

  replace(messages: readonly Message[]): void {
    this.messages = [];
    for (const message of messages) this.#place(message);
    for (const lent of this.loadedSkills.values()) lent.at = undefined;
  }

  /** Keeps the messages such that servers take them, even if a line of the file was removed. */
  #place(message: Message): void {
    const { messages } = this;
    const open = unansweredCalls(messages).map(({ id }) => id);
    if (message.role !== "tool") {
      for (const id of open) this.#place({ role: "tool", id, text: LOST });
      messages.push(message);
    } else if (open.includes(message.id)) {
      const at = messages.findLastIndex(({ role }) => role === "assistant");
      const { calls } = messages[at] as Message & { role: "assistant" };
      const before = calls.slice(0, calls.findIndex(({ id }) => id === message.id));
      messages.splice(at + 1 + before.filter(({ id }) => !open.includes(id)).length, 0, message);
    }
  }
}
