/** One conversation as an editor holds it. */
import type {
  AgentContext,
  AvailableCommand,
  ClientCapabilities,
  ContentBlock,
  RequestPermissionRequest,
  SessionUpdate,
  StopReason,
} from "@agentclientprotocol/sdk";
import { joinParagraphs, oneLine, type Outcome, UsageError } from "../core/mod.ts";
import type { SavedConversation } from "../history/mod.ts";
import type { ApprovalAnswer, ApprovalRequest } from "../permission/mod.ts";
import { matchKeepCommand, parseSlash, Session, type SessionOptions } from "../session/mod.ts";
import type { Skill } from "../skill/mod.ts";
import { answerOf, optionsOf } from "./permission.ts";
import { attachedTo, wordsOf } from "./prompt.ts";
import { UpdateSender } from "./updates.ts";

export interface ProjectSetup {
  options: Omit<SessionOptions, "approver">;
  /** Called before each turn, so that a skill added meanwhile is there. */
  skills(): Promise<readonly Skill[]>;
  /** For the user, once. */
  warnings: readonly string[];
}

export interface EditorConnection {
  client: AgentContext;
  capabilities: ClientCapabilities;
}

/** It can span several prompts, where the editor has no form for a skill's question. */
interface Turn {
  stop: AbortController;
  ended: Promise<Outcome>;
  /** Ends the prompt that is being answered, and leaves the turn waiting. */
  pause?(): void;
  /** Present while it waits. */
  answer?(text: string): void;
}

export class AcpSession {
  id = "";
  #session!: Session;
  #turn?: Turn;
  #commands = "";
  readonly #updates: UpdateSender;
  readonly #onUnload = (): void => this.#session.close();

  private constructor(
    private readonly project: ProjectSetup,
    private readonly editor: EditorConnection,
  ) {
    const notices = !!editor.capabilities.session?.notices;
    this.#updates = new UpdateSender(
      (update) => this.#send(update),
      project.options.places,
      notices,
    );
  }

  static async open(
    project: ProjectSetup,
    editor: EditorConnection,
    saved?: SavedConversation,
  ): Promise<AcpSession> {
    const chat = new AcpSession(project, editor);
    // Where the saved one is in use, the session goes on in a copy that the editor does not know.
    chat.id = saved?.id ?? "";
    const skills = await project.skills();
    chat.#session = await Session.open({
      ...project.options,
      approver: {
        approve: (request, signal) => chat.#approve(request, signal),
        answer: (agent, question, signal) => chat.#ask(agent, question, signal),
      },
      onEvent: (event, thread) => chat.#updates.hear(event, thread),
      onProgress: (progress) => chat.#updates.progress(progress),
      onWarning: (text) => chat.#updates.notice(text),
    }, saved);
    chat.id ||= chat.#session.id;
    globalThis.addEventListener("unload", chat.#onUnload);
    // An editor drops updates for a session whose id it has not been told yet.
    setTimeout(() => {
      chat.#offer(skills);
      for (const text of project.warnings) chat.#updates.notice(text);
    });
    return chat;
  }

  /** Shows the editor what was said before. */
  replay(): void {
    this.#updates.replay(this.#session.messages);
  }

  async prompt(blocks: ContentBlock[], withdrawn: AbortSignal): Promise<StopReason> {
    const words = wordsOf(blocks);
    const waiting = this.#turn?.stop.signal.aborted ? undefined : this.#turn;
    if (waiting && !waiting.answer) throw new UsageError("A turn is running. Cancel it first.");
    const isAnswer = !!waiting && !parseSlash(words);
    if (isAnswer) {
      waiting.answer!(joinParagraphs(words, attachedTo(blocks, this.#session.temp).text));
    }
    const turn = isAnswer ? waiting : this.#begin(words, blocks);

    const paused = new Promise<undefined>((resolve) => turn.pause = () => resolve(undefined));
    const cancel = (): void => turn.stop.abort();
    withdrawn.addEventListener("abort", cancel);
    try {
      const outcome = await Promise.race([turn.ended, paused]);
      return outcome ? this.#conclude(outcome) : "end_turn";
    } finally {
      withdrawn.removeEventListener("abort", cancel);
    }
  }

  cancel(): void {
    this.#turn?.stop.abort();
  }

  async close(): Promise<void> {
    await this.#giveUp(this.#turn);
    globalThis.removeEventListener("unload", this.#onUnload);
    this.#session.close();
  }

  #begin(words: string, blocks: ContentBlock[]): Turn {
    const stop = new AbortController();
    const before = this.#giveUp(this.#turn);
    const run = async (): Promise<Outcome> => {
      await before;
      stop.signal.throwIfAborted();
      this.#offer(await this.project.skills());
      const attached = attachedTo(blocks, this.#session.temp);
      if (!words && !attached.text && !attached.images) {
        throw new UsageError("The prompt is empty.");
      }
      return await this.#session.send(words || "See what is attached.", stop.signal, attached);
    };
    const ended = run()
      .catch((error): Outcome => {
        if (stop.signal.aborted) return { status: "cancelled", text: "" };
        throw error;
      })
      .finally(() => {
        if (this.#turn?.stop === stop) this.#turn = undefined;
      });
    return this.#turn = { stop, ended };
  }

  async #giveUp(turn?: Turn): Promise<void> {
    turn?.stop.abort();
    await turn?.ended.catch(() => {});
  }

  #conclude({ status, reason }: Outcome): StopReason {
    if (status === "failed") throw new Error(reason);
    if (status === "cancelled") return "cancelled";
    if (reason) this.#updates.say(reason);
    // The protocol's `refusal` would have the editor take the prompt back.
    if (status !== "limit") return "end_turn";
    return reason?.includes("--max-steps") ? "max_turn_requests" : "max_tokens";
  }

  #offer(skills: readonly Skill[]): void {
    this.#session.setSkills(skills);
    const availableCommands = [
      ...skills.filter((skill) => skill.userInvocable).map(commandOf),
      ...guidelineCommands(skills),
    ];
    const before = this.#commands;
    this.#commands = JSON.stringify(availableCommands);
    if (this.#commands === before) return;
    this.#send({ sessionUpdate: "available_commands_update", availableCommands });
  }

  async #approve(request: ApprovalRequest, signal: AbortSignal): Promise<ApprovalAnswer> {
    const options = optionsOf(request);
    const params: RequestPermissionRequest = {
      sessionId: this.id,
      toolCall: this.#updates.asking(request),
      options,
    };
    const asked = this.editor.client.request("session/request_permission", params, {
      cancellationSignal: signal,
    });
    return answerOf(await replyOrNothing(asked, signal), options);
  }

  async #ask(agent: string[], question: string, signal: AbortSignal): Promise<string | undefined> {
    const message = `${agent.join(" > ") || "knack"} asks: ${question}`;
    const { client, capabilities } = this.editor;
    if (!capabilities.elicitation?.form) return await this.#askInChat(message, signal);
    const asked = client.request("elicitation/create", {
      sessionId: this.id,
      mode: "form",
      message,
      requestedSchema: {
        type: "object",
        properties: { answer: { type: "string", title: "Answer" } },
      },
    }, { cancellationSignal: signal });
    const reply = await replyOrNothing(asked, signal);
    if (!reply) return await this.#askInChat(message, signal);
    if (reply.action !== "accept") return undefined;
    return String((reply.content as { answer?: unknown } | undefined)?.answer ?? "");
  }

  /** The question ends this prompt, and the next prompt is the answer. */
  async #askInChat(message: string, signal: AbortSignal): Promise<string | undefined> {
    const turn = this.#turn!;
    const answer = new Promise<string>((resolve) => {
      turn.answer = (text) => (turn.answer = undefined, resolve(text));
    });
    this.#updates.say(message);
    turn.pause?.();
    return await replyOrNothing(answer, signal);
  }

  #send(update: SessionUpdate): void {
    // Once the editor has gone, the end of the input ends the conversation.
    this.editor.client.notify("session/update", { sessionId: this.id, update }).catch(() => {});
  }
}

/** Undefined if the editor answers with an error. Throws when the turn is cancelled. */
async function replyOrNothing<T>(reply: Promise<T>, signal: AbortSignal): Promise<T | undefined> {
  const { promise: cancelled, resolve } = Promise.withResolvers<undefined>();
  const onAbort = (): void => resolve(undefined);
  signal.addEventListener("abort", onAbort);
  const settled = reply.catch(() => undefined);
  const result = signal.aborted ? undefined : await Promise.race([settled, cancelled]);
  signal.removeEventListener("abort", onAbort);
  signal.throwIfAborted();
  return result;
}

function commandOf({ name, description, argumentHint }: Skill): AvailableCommand {
  return { name, description: oneLine(description, 200), input: { hint: argumentHint || "task" } };
}

/** An editor may refuse a command that it was not told of. */
function guidelineCommands(skills: readonly Skill[]): AvailableCommand[] {
  const commands = {
    keep: "Keep a skill in force from now on",
    drop: "End a skill that is in force",
  };
  return Object.entries(commands).map(([name, description]) => ({
    name: matchKeepCommand(name, skills) ? name : `knack:${name}`,
    description,
    input: { hint: "skill" },
  }));
}
