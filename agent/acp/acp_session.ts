/** One conversation in an editor: its prompts, slash commands, approvals and questions. */
import type { ContentBlock, SessionConfigOption, StopReason } from "@agentclientprotocol/sdk";
import { joinParagraphs, type Outcome, unlessAborted, UsageError } from "../core/mod.ts";
import { agentLabel, describeAutoMode } from "../frontend/mod.ts";
import {
  findSlashCommand,
  listSlashCommands,
  type ModelSelector,
  rejectMistypedSlash,
  SLASH_COMMANDS,
  type SlashContext,
} from "../frontend/slash/mod.ts";
import type { SavedConversation } from "../history/mod.ts";
import type { ApprovalAnswer, ApprovalRequest } from "../permission/mod.ts";
import { parseSlash, Session, type SessionOptions } from "../session/mod.ts";
import type { DiscoveryResult } from "../skill/mod.ts";
import { type ChoiceOption, permissionOptions } from "./approval.ts";
import { listAvailableCommands } from "./available_commands.ts";
import { EditorClient, type EditorConnection } from "./editor_client.ts";
import { blockToMarkdown } from "./markdown.ts";
import { promptAttachment, promptText } from "./prompt.ts";
import { SessionSettings, type SettingsState } from "./session_settings.ts";
import { UpdateSender } from "./updates.ts";
import { usageUpdate } from "./usage.ts";

const YES_OR_NO: ChoiceOption[] = [
  { optionId: "yes", name: "Yes", kind: "allow_once" },
  { optionId: "no", name: "No", kind: "reject_once" },
];

/** What a session needs from the flags, the config and the project's folder. */
export interface ProjectSetup {
  options: Omit<SessionOptions, "approver">;
  models: ModelSelector;
  /** Called before each turn or slash command, to pick up skills that were added or edited. */
  findSkills(): Promise<DiscoveryResult>;
  /** Shown once, when the session opens. */
  warnings: readonly string[];
}

/**
 * A running turn or slash command. A turn can span several prompts: in an editor without forms, a
 * skill's question ends the current prompt, and the next prompt answers it.
 */
interface RunningTurn {
  controller: AbortController;
  outcome: Promise<Outcome>;
  /** Ends the current prompt, while the turn keeps running. */
  endPrompt?(): void;
  /** Set while the turn is waiting for the next prompt to answer a question. */
  answerQuestion?(text: string): void;
}

/** Connects one `Session` to an editor. It runs at most one turn or slash command at a time. */
export class AcpSession {
  #session!: Session;
  #turn?: RunningTurn;
  #settings!: SessionSettings;
  readonly #editor: EditorClient;
  readonly #updates: UpdateSender;
  readonly #onUnload = (): void => this.#session.close();

  private constructor(private readonly project: ProjectSetup, connection: EditorConnection) {
    this.#editor = new EditorClient(connection);
    this.#updates = new UpdateSender(
      (update) => this.#editor.sendUpdate(update),
      project.options.places,
      !!connection.capabilities.session?.notices,
    );
  }

  static async open(
    project: ProjectSetup,
    connection: EditorConnection,
    saved?: SavedConversation,
  ): Promise<AcpSession> {
    const acp = new AcpSession(project, connection);
    // A conversation that another process has open continues in a copy with a new id. The editor
    // knows only the id that it asked for, so keep using that one.
    acp.#editor.sessionId = saved?.id ?? "";
    const found = await project.findSkills();
    acp.#session = await Session.open({
      ...project.options,
      isInteractive: true,
      approver: {
        approve: (request, signal) => acp.#approve(request, signal),
        answer: (agent, question, signal) => acp.#askQuestion(agent, question, signal),
      },
      onEvent(event, agentId): void {
        acp.#updates.onEvent(event, agentId);
        if (event.type === "usage") acp.#sendUsage();
      },
      onReasoning: (progress) => acp.#updates.onReasoning(progress),
      onProgress: (progress) => acp.#updates.onProgress(progress),
      onWarning: (text) => acp.#updates.sendNotice(text),
    }, saved);
    acp.#editor.sessionId ||= acp.#session.id;
    globalThis.addEventListener("unload", acp.#onUnload);
    acp.#session.setSkills(found.skills, found);
    acp.#settings = await SessionSettings.open({
      session: acp.#session,
      models: project.models,
      yes: project.options.yes,
      send: (update) => acp.#editor.sendUpdate(update),
    });
    return acp;
  }

  /** Returns the settings for the response that opens the session, and sends the rest after it. */
  announce(): SettingsState {
    for (const text of this.project.warnings) this.#updates.sendNotice(text);
    const autoMode = describeAutoMode(this.#session);
    if (autoMode) this.#updates.sendNotice(autoMode);
    setTimeout(() => {
      this.#editor.release();
      this.#sendCommands();
      this.#sendUsage();
    });
    return this.#settings.announce();
  }

  /** Handles a choice in one of the editor's selectors, also during a turn. */
  async setOption(id: string, value: unknown, signal: AbortSignal): Promise<SessionConfigOption[]> {
    const options = await this.#settings.set(id, value, signal);
    this.#sendUsage();
    return options;
  }

  /** The id that the editor knows this session by. */
  get id(): string {
    return this.#editor.sessionId;
  }

  /** Sends the conversation's history to the editor. */
  replay(): void {
    this.#editor.release();
    this.#updates.replay(this.#session);
  }

  /**
   * Handles `session/prompt`. The prompt answers a pending question if there is one, unless it is
   * a slash command, which cancels the waiting turn.
   *
   * @param requestSignal Aborts if the editor withdraws the request, which cancels the turn.
   */
  async prompt(blocks: ContentBlock[], requestSignal: AbortSignal): Promise<StopReason> {
    const text = promptText(blocks);
    let turn = this.#turn?.controller.signal.aborted ? undefined : this.#turn;
    if (turn && !turn.answerQuestion) throw new UsageError("A turn is running. Cancel it first.");
    if (turn?.answerQuestion && !parseSlash(text)) {
      turn.answerQuestion(joinParagraphs(text, promptAttachment(blocks, this.#session.temp).text));
    } else turn = this.#startTurn(text, blocks);

    const promptEnded = Promise.withResolvers<undefined>();
    turn.endPrompt = () => promptEnded.resolve(undefined);
    const cancel = (): void => turn.controller.abort();
    requestSignal.addEventListener("abort", cancel);
    try {
      const outcome = await Promise.race([turn.outcome, promptEnded.promise]);
      return outcome ? this.#reportOutcome(outcome) : "end_turn";
    } finally {
      requestSignal.removeEventListener("abort", cancel);
    }
  }

  cancel(): void {
    this.#turn?.controller.abort();
  }

  async close(): Promise<void> {
    await this.#cancelAndWait();
    globalThis.removeEventListener("unload", this.#onUnload);
    this.#session.close();
  }

  #startTurn(text: string, blocks: ContentBlock[]): RunningTurn {
    const controller = new AbortController();
    const outcome = this.#cancelAndWait()
      .then(() => this.#runPrompt(text, blocks, controller.signal))
      .catch((error): Outcome => {
        if (controller.signal.aborted) return { status: "cancelled", text: "" };
        throw error;
      })
      .finally(() => {
        if (this.#turn?.controller === controller) this.#turn = undefined;
        this.#settings.afterPrompt(parseSlash(text)?.name === "model");
        this.#sendUsage();
      });
    return this.#turn = { controller, outcome };
  }

  async #cancelAndWait(): Promise<void> {
    this.cancel();
    // The turn's own prompt reports its error.
    await this.#turn?.outcome.catch(() => {});
  }

  async #runPrompt(text: string, blocks: ContentBlock[], signal: AbortSignal): Promise<Outcome> {
    signal.throwIfAborted();
    // The message must not go to a model that the user has just switched away from.
    await unlessAborted(this.#settings.modelSwitches, signal);
    const found = await this.project.findSkills();
    this.#session.setSkills(found.skills, found);
    this.#sendCommands();
    const slash = parseSlash(text);
    const command = slash && findSlashCommand(slash.name, SLASH_COMMANDS, this.#session.skills);
    if (command) {
      signal.throwIfAborted();
      this.#updates.beginReply();
      try {
        await command.run(this.#createSlashContext(signal), slash.args);
      } finally {
        this.#updates.endReply();
      }
      return { status: signal.aborted ? "cancelled" : "done", text: "" };
    }
    const { skills } = this.#session;
    if (slash) rejectMistypedSlash(slash.name, listSlashCommands(SLASH_COMMANDS, skills), skills);
    const attachment = promptAttachment(blocks, this.#session.temp);
    if (!text && !attachment.text && !attachment.images) {
      throw new UsageError("The prompt is empty.");
    }
    return await this.#session.send(text || "See what is attached.", signal, attachment);
  }

  /** Converts an outcome to a stop reason, adding its reason to the reply. Throws for a failure. */
  #reportOutcome({ status, reason, reasonForUser = reason, limit }: Outcome): StopReason {
    if (status === "failed") throw new Error(reasonForUser);
    if (status === "cancelled") return "cancelled";
    if (reasonForUser) this.#updates.sendParagraph(reasonForUser);
    if (status === "limit") return limit === "steps" ? "max_turn_requests" : "max_tokens";
    // Also for a refused action: ACP's `refusal` would make the editor discard the user's prompt.
    return "end_turn";
  }

  #sendCommands(): void {
    const availableCommands = listAvailableCommands(this.#session.skills);
    this.#editor.sendState({ sessionUpdate: "available_commands_update", availableCommands });
  }

  #sendUsage(): void {
    this.#editor.sendState(usageUpdate(this.#session));
  }

  #createSlashContext(signal: AbortSignal): SlashContext {
    const { options, models } = this.project;
    return {
      session: this.#session,
      options,
      models,
      commands: listSlashCommands(SLASH_COMMANDS, this.#session.skills),
      show: (...blocks) => {
        for (const markdown of blocks.map(blockToMarkdown)) {
          if (markdown) this.#updates.sendParagraph(markdown);
        }
      },
      confirm: (question) => this.#confirm(question, signal),
      runCancellable: (work) => work(signal),
      // Every prompt reloads the skills before it is run.
      reloadSkills: () => Promise.resolve(),
    };
  }

  #confirm(question: string, signal: AbortSignal): Promise<boolean> {
    return this.#updates.withQuestionEntry(question, async (toolCall) => {
      const choice = await this.#editor.requestPermission(toolCall, YES_OR_NO, signal);
      // This response can overtake `session/cancel`. Taken as a no, it would let the command go on.
      if (choice === "cancelled") this.cancel();
      signal.throwIfAborted();
      return choice === "yes";
    });
  }

  async #approve(request: ApprovalRequest, signal: AbortSignal): Promise<ApprovalAnswer> {
    const toolCall = this.#updates.toolCallForApproval(request);
    const choice = await this.#editor.requestPermission(
      toolCall,
      permissionOptions(request),
      signal,
    );
    return { choice: choice === "cancelled" ? "no" : choice };
  }

  async #askQuestion(
    agent: readonly string[],
    question: string,
    signal: AbortSignal,
  ): Promise<string | undefined> {
    const message = `${agentLabel(agent)} asks: ${question}`;
    const form = await this.#editor.askInForm(message, signal);
    if (form) return form.answer;

    // Without a form, the question ends the current prompt, and the next prompt is the answer.
    const turn = this.#turn!;
    const answer = Promise.withResolvers<string>();
    turn.answerQuestion = (text) => {
      turn.answerQuestion = undefined;
      answer.resolve(text);
    };
    this.#updates.sendParagraph(message);
    turn.endPrompt?.();
    return await unlessAborted(answer.promise, signal);
  }
}
