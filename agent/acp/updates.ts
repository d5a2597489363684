/** Events, as the updates that an editor draws. */
import type { SessionUpdate, ToolCallContent, ToolCallUpdate } from "@agentclientprotocol/sdk";
import type { Action, Message, SessionEvent, ToolCall, ToolProgress } from "../core/mod.ts";
import type { Places } from "../fs/mod.ts";
import type { ApprovalRequest } from "../permission/mod.ts";
import { showActions, showCall, type Shown } from "./calls.ts";
import { cautionsOf, contentOf, fenced, warningOf } from "./permission.ts";

/** An update replaces a call's content, so live output goes as its end, and not too often. */
const LIVE_CHARACTERS = 4000;
const LIVE_MS = 100;

/** A call that has not ended. */
interface Open {
  shown: Shown;
  agent: string;
  /** Its diffs or its command, which stay above its output. */
  content: ToolCallContent[];
  output: string;
  timer?: ReturnType<typeof setTimeout>;
}

export class UpdateSender {
  /** By thread and call id. */
  readonly #open = new Map<string, Open>();
  /** What the editor was asked about, until the Gate has its verdict. */
  readonly #asked = new Map<Action[], Open>();
  /** How deep the agent is whose words are the answer. */
  #speaker = 0;
  /** What has been shown of the newest reply. */
  #reply = "";
  #hasSpoken = false;

  /** @param notices Whether the editor has a place for notices. */
  constructor(
    private readonly send: (update: SessionUpdate) => void,
    private readonly places: Places,
    private readonly notices: boolean,
  ) {}

  hear(event: SessionEvent, thread: string): void {
    const isSpeaker = event.agent.length === this.#speaker;
    switch (event.type) {
      case "turn":
        this.#speaker = event.skill ? 1 : 0;
        this.#hasSpoken = false;
        this.#reply = "";
        return;
      case "request":
        if (isSpeaker) this.#reply = "";
        return;
      case "text":
        return isSpeaker ? this.#stream(event.text) : undefined;
      case "retry":
        if (isSpeaker) this.#reply = "";
        return this.notice(event.text);
      case "notice":
        return this.notice(event.text);
      case "call":
        return this.#start(`${thread} ${event.id}`, event, event.agent);
      case "approval":
        return this.#decided(event);
      case "result":
        return this.#end(`${thread} ${event.id}`, event.ok, event.text);
      case "done":
        if (event.agent.length === 0) this.#finishTurn(event.text);
    }
  }

  progress({ thread, id, text }: ToolProgress): void {
    const call = this.#open.get(`${thread} ${id}`);
    if (!call) return;
    call.output = (call.output + text).slice(-LIVE_CHARACTERS).toWellFormed();
    call.timer ??= setTimeout(() => {
      call.timer = undefined;
      this.#update(call, "in_progress", call.output);
    }, LIVE_MS);
  }

  /** A paragraph of knack's own in the answer. */
  say(text: string): void {
    this.#reply = "";
    this.#stream(text);
    this.#reply = "";
  }

  notice(text: string): void {
    this.send(
      this.notices
        ? { sessionUpdate: "notice", severity: "warning", title: text }
        : { sessionUpdate: "agent_thought_chunk", content: { type: "text", text: `${text}\n\n` } },
    );
  }

  /** The call that a permission request is about, with all that is to be approved. */
  asking(request: ApprovalRequest): ToolCallUpdate {
    const { actions, agent } = request;
    const call = this.#behind(actions) ?? this.#announce(showActions(actions, agent), agent);
    this.#asked.set(actions, call);
    const content = [...contentOf(actions), ...cautionsOf(request)];
    return { ...call.shown, title: warningOf(actions) + call.shown.title, content };
  }

  /** A saved message does not say whether a call failed, only what came of it. */
  replay(messages: readonly Message[]): void {
    for (const message of messages) {
      if (message.role === "tool") this.#end(message.id, true, message.text);
      else if (message.role === "assistant") {
        if (message.text) this.say(message.text);
        for (const call of message.calls) this.#start(call.id, call, []);
      } else if (message.text) {
        const sessionUpdate = "user_message_chunk";
        this.send({ sessionUpdate, content: { type: "text", text: message.text } });
        for (const { mime: mimeType, base64: data } of message.images ?? []) {
          this.send({ sessionUpdate, content: { type: "image", mimeType, data } });
        }
        this.#hasSpoken = false;
      }
    }
    this.#finishTurn("");
  }

  #stream(piece: string): void {
    const text = this.#hasSpoken && !this.#reply ? `\n\n${piece}` : piece;
    this.#reply += piece;
    this.#hasSpoken = true;
    this.send({ sessionUpdate: "agent_message_chunk", content: { type: "text", text } });
  }

  /** A skill's answer can be the turn's without the root agent having said it. */
  #finishTurn(answer: string): void {
    if (answer.trim() && !this.#reply.includes(answer.trim())) this.say(answer);
    for (const call of new Set([...this.#open.values(), ...this.#asked.values()])) {
      this.#update(call, "failed", "Interrupted.");
    }
    this.#open.clear();
    this.#asked.clear();
  }

  #start(key: string, call: ToolCall, agent: readonly string[]): void {
    this.#open.set(key, this.#announce(showCall(call, agent, this.places), agent));
  }

  #announce(shown: Shown, agent: readonly string[]): Open {
    this.send({ sessionUpdate: "tool_call", ...shown });
    return { shown, agent: agent.join("\n"), content: [], output: "" };
  }

  #behind(actions: Action[]): Open | undefined {
    const call = actions[0]?.call;
    return call && this.#open.get(`${call.thread} ${call.id}`);
  }

  #decided({ actions, allowed }: SessionEvent & { type: "approval" }): void {
    const call = this.#asked.get(actions) ?? this.#behind(actions);
    this.#asked.delete(actions);
    if (!call) return;
    call.content = contentOf(actions);
    const hasResult = this.#open.values().some((it) => it === call);
    if (!hasResult) this.#update(call, allowed ? "completed" : "failed");
    else if (allowed) this.#update(call, "in_progress");
  }

  #end(key: string, ok: boolean, text: string): void {
    const call = this.#open.get(key);
    this.#open.delete(key);
    if (call) this.#update(call, ok ? "completed" : "failed", text);
  }

  #update(call: Open, status: ToolCallUpdate["status"], output = ""): void {
    clearTimeout(call.timer);
    const content = [...call.content, ...output ? [fenced(output)] : []];
    this.send({
      sessionUpdate: "tool_call_update",
      toolCallId: call.shown.toolCallId,
      status,
      content,
    });
  }
}
