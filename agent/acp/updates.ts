import type {
  SessionUpdate,
  ToolCall as AcpToolCall,
  ToolCallContent,
  ToolCallUpdate,
} from "@agentclientprotocol/sdk";
import {
  type Action,
  joinParagraphs,
  type ReasoningProgress,
  type ResultDisplay,
  resultDisplay,
  type SessionEvent,
  type ToolCall,
  type ToolProgress,
  unansweredCalls,
  type Verdict,
} from "../core/mod.ts";
import { approvalWarnings } from "../frontend/mod.ts";
import type { Places } from "../fs/mod.ts";
import type { ApprovalRequest } from "../permission/mod.ts";
import type { Session } from "../session/mod.ts";
import { actionContent, titleBadges } from "./approval.ts";
import { literalContent } from "./markdown.ts";
import { ThoughtStream } from "./thoughts.ts";
import { createEntry, entryForActions, entryForCall } from "./tool_calls.ts";

/** Each update replaces a call's whole content, so live output is cut to its tail and throttled. */
const LIVE_OUTPUT_CHARS = 4000;
const LIVE_OUTPUT_INTERVAL_MS = 100;

/** A tool call entry that the editor is showing as unfinished. */
interface OpenEntry {
  toolCall: AcpToolCall;
  /** The diffs or the command, which stay above the output. */
  content: ToolCallContent[];
  liveOutput: string;
  /** Set while an update of the live output is scheduled. */
  timer?: ReturnType<typeof setTimeout>;
}

/** Translates a session's events into the `session/update` notifications that an editor draws. */
export class UpdateSender {
  /** The model's running calls, keyed by {@link callKey}. */
  readonly #runningCalls = new Map<string, OpenEntry>();
  /** Entries for approvals that belong to no call, keyed by the request's array of actions. */
  readonly #standaloneApprovals = new Map<Action[], OpenEntry>();
  /** The nesting depth of the agent whose text is the reply: 1 after `/skill`, otherwise 0. */
  #replyDepth = 0;
  /** The text streamed so far for the latest model request. */
  #streamedText = "";
  /** Whether the current reply has any text, so that a new paragraph needs a blank line. */
  #hasReplyText = false;
  readonly #thoughts = new ThoughtStream((text) =>
    this.send({ sessionUpdate: "agent_thought_chunk", content: { type: "text", text } })
  );

  /**
   * @param supportsNotices Whether the editor shows `notice` updates. If not, they go as thoughts.
   */
  constructor(
    private readonly send: (update: SessionUpdate) => void,
    private readonly places: Places,
    private readonly supportsNotices: boolean,
  ) {}

  onEvent(event: SessionEvent, agentId: string): void {
    this.#thoughts.finish(agentId);
    const isFromReplyAgent = event.agent.length === this.#replyDepth;
    switch (event.type) {
      case "turn":
        return this.beginReply(event.skill ? 1 : 0);
      case "request":
        if (isFromReplyAgent) this.#streamedText = "";
        return;
      case "text":
        return isFromReplyAgent ? this.#streamText(event.text) : undefined;
      case "retry":
        if (isFromReplyAgent) this.#streamedText = "";
        return this.sendNotice(event.text);
      case "notice":
        return this.sendNotice(event.text);
      case "call":
        return this.#startCall(agentId, event, event.agent);
      case "approval":
        return this.#showVerdict(event.actions, event);
      case "result":
        return this.#finishCall(callKey(agentId, event.id), event.ok, resultDisplay(event));
      case "done":
        if (event.agent.length === 0) this.endReply(event.text);
    }
  }

  onReasoning(progress: ReasoningProgress): void {
    this.#thoughts.add(progress);
  }

  onProgress({ agentId, id, text }: ToolProgress): void {
    const entry = this.#runningCalls.get(callKey(agentId, id));
    if (!entry) return;
    entry.liveOutput = (entry.liveOutput + text).slice(-LIVE_OUTPUT_CHARS).toWellFormed();
    entry.timer ??= setTimeout(() => {
      entry.timer = undefined;
      this.#updateEntry(entry, "in_progress", entry.liveOutput);
    }, LIVE_OUTPUT_INTERVAL_MS);
  }

  /** Starts the reply to a prompt. Call it for a slash command, which has no `turn` event. */
  beginReply(replyDepth = 0): void {
    this.#replyDepth = replyDepth;
    this.#hasReplyText = false;
    this.#streamedText = "";
  }

  /**
   * Ends the reply, and marks any unfinished entry as interrupted.
   *
   * @param answer The turn's answer. It is sent now unless it was streamed, which a skill's
   *   `final` answer is not.
   */
  endReply(answer = ""): void {
    this.#thoughts.finish();
    if (answer.trim() && !this.#streamedText.includes(answer.trim())) this.sendParagraph(answer);
    for (const entries of [this.#runningCalls, this.#standaloneApprovals]) {
      for (const entry of entries.values()) this.#updateEntry(entry, "failed", "Interrupted.");
      entries.clear();
    }
  }

  /** Adds Markdown to the reply as a paragraph of its own. */
  sendParagraph(markdown: string): void {
    this.#streamedText = "";
    this.#streamText(markdown);
    this.#streamedText = "";
  }

  sendNotice(text: string): void {
    if (!this.supportsNotices) return this.#thoughts.addParagraph(text);
    this.send({ sessionUpdate: "notice", severity: "warning", title: text });
  }

  /**
   * The `toolCall` of a permission request, with everything to be approved as its content. If the
   * actions belong to no call, as with a hook, a new tool call is first announced to the editor.
   */
  toolCallForApproval(request: ApprovalRequest): ToolCallUpdate {
    const { actions, agent } = request;
    let entry = this.#findCall(actions);
    if (!entry) {
      entry = this.#announce(entryForActions(actions, agent));
      this.#standaloneApprovals.set(actions, entry);
    }
    return {
      ...entry.toolCall,
      title: titleBadges(request) + entry.toolCall.title,
      content: [...actionContent(request), ...approvalWarnings(request).map(literalContent)],
    };
  }

  /** Shows an entry for a yes-or-no question, since a permission request must refer to one. */
  async withQuestionEntry(
    question: string,
    ask: (toolCall: ToolCallUpdate) => Promise<boolean>,
  ): Promise<boolean> {
    const entry = this.#announce({ ...createEntry(question, []), kind: "other" });
    // The title may be truncated, so the content repeats the question in full.
    entry.content = [literalContent(question)];
    let isConfirmed = false;
    try {
      return isConfirmed = await ask({ ...entry.toolCall, content: entry.content });
    } finally {
      this.#updateEntry(entry, isConfirmed ? "completed" : "failed");
    }
  }

  /** Sends a saved conversation. */
  replay(
    session: Pick<Session, "messages" | "hasFailed" | "displayFor" | "displayForUnanswered">,
  ): void {
    for (const message of session.messages) {
      const display = session.displayFor(message);
      if (message.role === "tool") {
        this.#finishCall(callKey("", message.id), !session.hasFailed(message), display);
      } else if (message.role === "assistant") {
        const text = displayText(display);
        if (text) this.sendParagraph(text);
        for (const call of message.calls) this.#startCall("", call, []);
      } else if (message.text) {
        const sessionUpdate = "user_message_chunk";
        this.send({ sessionUpdate, content: { type: "text", text: message.text } });
        for (const { mime: mimeType, base64: data } of message.images ?? []) {
          this.send({ sessionUpdate, content: { type: "image", mimeType, data } });
        }
        this.beginReply();
      }
    }
    for (const { id } of unansweredCalls(session.messages)) {
      const display = session.displayForUnanswered(id);
      if (display.output) this.#finishCall(callKey("", id), false, display);
    }
    this.endReply();
  }

  #streamText(chunk: string): void {
    const text = this.#hasReplyText && !this.#streamedText ? `\n\n${chunk}` : chunk;
    this.#streamedText += chunk;
    this.#hasReplyText = true;
    this.send({ sessionUpdate: "agent_message_chunk", content: { type: "text", text } });
  }

  #startCall(agentId: string, call: ToolCall, agent: readonly string[]): void {
    const entry = this.#announce(entryForCall(call, agent, this.places));
    this.#runningCalls.set(callKey(agentId, call.id), entry);
  }

  #finishCall(key: string, ok: boolean, result: ResultDisplay): void {
    const entry = this.#runningCalls.get(key);
    this.#runningCalls.delete(key);
    if (entry) this.#updateEntry(entry, ok ? "completed" : "failed", displayText(result));
  }

  /** The running call that planned these actions. All actions of a plan have the same call. */
  #findCall(actions: Action[]): OpenEntry | undefined {
    const call = actions[0]?.call;
    return call && this.#runningCalls.get(callKey(call.agentId, call.id));
  }

  #showVerdict(actions: Action[], verdict: Verdict): void {
    const isAllowed = verdict.allowed;
    const standalone = this.#standaloneApprovals.get(actions);
    this.#standaloneApprovals.delete(actions);
    const entry = standalone ?? this.#findCall(actions);
    if (!entry) return;
    entry.content = actionContent({ actions, grantedHosts: isAllowed ? verdict.grant?.hosts : [] });
    // No result will follow for a standalone approval, so its verdict finishes the entry.
    if (standalone) this.#updateEntry(entry, isAllowed ? "completed" : "failed");
    else if (isAllowed) this.#updateEntry(entry, "in_progress");
  }

  #announce(toolCall: AcpToolCall): OpenEntry {
    this.send({ sessionUpdate: "tool_call", ...toolCall });
    return { toolCall, content: [], liveOutput: "" };
  }

  #updateEntry(entry: OpenEntry, status: ToolCallUpdate["status"], output = ""): void {
    clearTimeout(entry.timer);
    this.send({
      sessionUpdate: "tool_call_update",
      toolCallId: entry.toolCall.toolCallId,
      status,
      content: [...entry.content, ...output ? [literalContent(output)] : []],
    });
  }
}

/**
 * A display's output, status and notes. Its `change` is left out: a live entry has the approved
 * diff, and a saved change is an excerpt, which an editor would take for the whole file.
 */
function displayText({ output, status = "", notes = [] }: ResultDisplay): string {
  return joinParagraphs(output, status, ...notes);
}

/** Servers reuse call ids across agents, so a call is identified by its agent and its id. */
function callKey(agentId: string, callId: string): string {
  return `${agentId} ${callId}`;
}
