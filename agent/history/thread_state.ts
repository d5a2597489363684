/** The state of one agent's thread within a conversation. */
import {
  CANCELLED_DISPLAY,
  findBuiltinTool,
  type Message,
  type MessageDetails,
  type PinnedText,
  type ResultDisplay,
  type ToolCall,
  unansweredCalls,
} from "../core/mod.ts";
import {
  commandDisplayFromText,
  markOmission,
  partlySaved,
  placeholderDisplay,
} from "./saved_display.ts";

const MAX_RECENT_CALLS = 30;
/** How many characters at the end of a running call's output are kept, for an interruption. */
export const MAX_SAVED_OUTPUT = 4000;

const MISSING_RESULT = "The result of this call is missing from the saved conversation.";

/** A skill whose text was added to an agent's context, instead of running in its own subagent. */
export interface LoadedSkill extends PinnedText {
  skill: string;
  /** The skill's folder, if it has one. */
  dir?: string;
}

/** How far a tool call has got. It is reported to the model after an interruption. */
export interface CallProgress {
  call: ToolCall;
  state: "waiting" | "running" | "finished";
  /** The end of the output so far. It is cleared when the call finishes. */
  output: string;
  /** The thread of the subagent that the call started. */
  subagentThread?: ThreadState;
}

/** One agent's messages, loaded skills and tool call progress. Only `Conversation` changes it. */
export class ThreadState {
  messages: Message[] = [];
  /** The latest tool calls of the current run, and of any unfinished runs directly before it. */
  recentCalls: CallProgress[] = [];
  readonly loadedSkills = new Map<string, LoadedSkill>();
  /** The skill that runs in this thread, with a digest of the skill's path and rendered body. */
  skill?: { name: string; digest: string };
  /** The profile that the user assigned to the skill, or to a skill that called it. */
  profile?: string;
  /** The id of the thread that started the latest run. */
  parentId = "";
  /** The start of the latest run's task, on one line. */
  task = "";
  /** True if the latest run is still in progress, or was cancelled or killed. */
  isUnfinished = false;
  /** The thread of a skill that the user started with /NAME, until this thread has its answer. */
  slashSkillThread?: ThreadState;
  /** The length of the conversation's transcript when the latest run started. */
  transcriptOffset = 0;
  /** How many times compaction has replaced the messages. */
  compactions = 0;
  /** The tool results in `messages` whose calls failed, were refused or were interrupted. */
  readonly failedResults = new WeakSet<Message>();
  /** What the user saw of a message, where that is not its text. */
  readonly displays = new WeakMap<Message, ResultDisplay>();
  #isAfterRefusal = false;

  constructor(readonly id: string) {}

  findCall(id: string): CallProgress | undefined {
    return this.recentCalls.findLast(({ call }) => call.id === id);
  }

  /** Before format 4, only the approval record before a result says that its call was refused. */
  noteRefusal(): void {
    this.#isAfterRefusal = true;
  }

  /** Adds a message. A tool result marks its call as finished, unless `cutOff` is set. */
  add(message: Message, { cutOff, failed, display }: MessageDetails = {}): void {
    const wasRefused = this.#isAfterRefusal && message.role === "tool" &&
      this.findCall(message.id)?.state === "waiting";
    this.#isAfterRefusal = false;
    if (cutOff || failed || wasRefused) this.failedResults.add(message);
    const shown = this.#displayFor(message, { cutOff, display }, wasRefused);
    if (shown) this.displays.set(message, shown);
    this.#insert(message);
    if (message.role === "assistant") {
      const added = message.calls.map((call): CallProgress => ({
        call,
        state: "waiting",
        output: "",
      }));
      this.recentCalls = [...this.recentCalls.slice(-MAX_RECENT_CALLS), ...added];
      this.slashSkillThread = undefined;
    }
    const progress = message.role === "tool" && !cutOff && this.findCall(message.id);
    if (progress) Object.assign(progress, { state: "finished", output: "" });
  }

  /** The display of the interrupted call `id`, with the output that was saved while it ran. */
  cancelledDisplay(id: string): ResultDisplay {
    const output = this.findCall(id)?.output ?? "";
    const display = { ...CANCELLED_DISPLAY, output: output.trimEnd(), isCut: false };
    return output.length > MAX_SAVED_OUTPUT ? partlySaved(display) : display;
  }

  #displayFor(
    message: Message,
    { cutOff, display }: MessageDetails,
    wasRefused: boolean,
  ): ResultDisplay | undefined {
    display ??= wasRefused ? { output: "", status: "Refused." } : placeholderDisplay(message);
    if (message.role !== "tool") return display;
    if (cutOff) return this.cancelledDisplay(message.id);
    const name = this.findCall(message.id)?.call.name;
    const isCommand = name && findBuiltinTool(name)?.category === "execute";
    return isCommand ? markOmission(display ?? commandDisplayFromText(message.text)) : display;
  }

  /** Replaces all messages after compaction. Loaded skills then move to the system prompt. */
  replace(messages: readonly Message[]): void {
    // Compaction keeps the latest results, though it may shorten them.
    const earlier = this.messages.filter(({ role }) => role === "tool");
    for (const result of messages.filter(({ role }) => role === "tool").reverse()) {
      const original = earlier.pop()!;
      if (this.failedResults.has(original)) this.failedResults.add(result);
      if (this.displays.has(original)) this.displays.set(result, this.displays.get(original)!);
    }
    this.messages = [];
    this.compactions++;
    for (const message of messages) {
      this.#insert(message);
      const display = placeholderDisplay(message);
      if (display) this.displays.set(message, display);
    }
    // Compaction itself writes the reply to a summary that stands alone.
    if (!messages[0]?.text && messages[1]?.text === "Understood.") {
      this.displays.set(messages[1], { output: "" });
    }
    for (const skill of this.loadedSkills.values()) skill.at = undefined;
  }

  /**
   * Inserts a message so that the sequence stays valid for servers, even if lines were removed from
   * the file. Results go in the order of their calls, a missing result gets a placeholder, and a
   * result without a call is dropped.
   */
  #insert(message: Message): void {
    const { messages } = this;
    const unanswered = unansweredCalls(messages).map(({ id }) => id);
    if (message.role !== "tool") {
      for (const id of unanswered) this.#insert({ role: "tool", id, text: MISSING_RESULT });
      messages.push(message);
    } else if (unanswered.includes(message.id)) {
      const at = messages.findLastIndex(({ role }) => role === "assistant");
      const { calls } = messages[at] as Message & { role: "assistant" };
      const before = calls.slice(0, calls.findIndex(({ id }) => id === message.id));
      messages.splice(
        at + 1 + before.filter(({ id }) => !unanswered.includes(id)).length,
        0,
        message,
      );
    }
  }
}

/**
 * Whether an agent on `viewer` may see text from an agent on `source`. What happens on an assigned
 * profile stays there, since the user may have chosen it to keep data from other servers.
 */
export function isVisibleOn(viewer: string | undefined, source: string | undefined): boolean {
  return source === undefined || source === viewer;
}
