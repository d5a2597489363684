/** Runs plugins' `SessionStart` and `UserPromptSubmit` hooks, before each message of the user. */
import {
  type AgentEvent,
  errorMessage,
  joinParagraphs,
  perform,
  pluralize,
  refusalForUser,
  textTokens,
} from "../core/mod.ts";
import type { Mapping } from "../fs/mod.ts";
import type { HookOutput } from "../history/mod.ts";
import {
  formatHookInput,
  type Hook,
  type HookReply,
  matchesSource,
  parseHookReply,
  type StartSource,
} from "../hooks/mod.ts";
import { expandHookCommand, type Plugin, readHostSettings } from "../skill/mod.ts";
import type { SessionServices } from "./services.ts";
import { identifyPlugin } from "./skill_identity.ts";
import { hookContextPrompt } from "./system_prompts.ts";

/** The share of the window that `SessionStart` hooks may fill. Compaction cannot shorten that. */
const MAX_SHARE = 0.25;

interface PluginHook {
  plugin: Plugin;
  hook: Hook;
}

type Refusal = AgentEvent & { type: "approval"; allowed: false };

/**
 * The hooks of one conversation. `SessionStart` waits for the first message, so that knack starts
 * no slower, and so that its commands belong to a turn that `/undo` covers.
 */
export class ConversationHooks {
  /** Why `SessionStart` hooks are due. Undefined once they have run. */
  #source?: StartSource;
  /** How often the root agent had been compacted when they last ran. */
  #compactions: number;
  /** The hooks that are left out for the rest of the conversation, by {@link hookKey}. */
  readonly #dropped = new Set<string>();

  constructor(private readonly services: SessionServices) {
    const { conversation, options } = services;
    const isResumed = conversation.messages.length > 0;
    this.#source = isResumed ? "resume" : options.isAfterClear ? "clear" : "startup";
    this.#compactions = conversation.root.compactions;
  }

  /** Returns the context to send with the message. Throws if a hook blocks it or ends the turn. */
  async runBeforeMessage(prompt: string, signal: AbortSignal): Promise<string> {
    const { hookPlugins, options, conversation: { root } } = this.services;
    const isEnabled = hookPlugins.length > 0 && !readHostSettings(options.places).disablesHooks;
    const enabled = (isEnabled ? hookPlugins : [])
      .flatMap((plugin) => plugin.hooks.map((hook) => ({ plugin, hook })));
    const hooksFor = (event: Hook["event"]): PluginHook[] =>
      enabled.filter((it) => it.hook.event === event && !this.#dropped.has(hookKey(it)));
    this.#withdrawOutputs((output) => !enabled.some((it) => isOutputOf(output, it)));

    if (root.compactions !== this.#compactions) this.#source ??= "compact";
    for (const hook of hooksFor("SessionStart")) await this.#runSessionStart(hook, signal);
    this.#source = undefined;
    this.#compactions = root.compactions;

    const contexts: string[] = [];
    for (const it of hooksFor("UserPromptSubmit")) {
      // Some published plugins read the message from `user_prompt`.
      const fields = { prompt, user_prompt: prompt };
      const { blockReason, additionalContext } = await this.#run(it, fields, signal) ?? {};
      const { name } = it.plugin;
      if (blockReason) throw new Error(`A hook of ${name} blocked this message: ${blockReason}`);
      if (additionalContext) contexts.push(hookContextPrompt(name, additionalContext));
    }
    return joinParagraphs(...contexts);
  }

  async #runSessionStart({ plugin, hook }: PluginHook, signal: AbortSignal): Promise<void> {
    const { conversation, window, scope } = this.services;
    const key = { plugin: plugin.name, command: hook.command };
    const outputs = conversation.latestHookOutputs;
    const earlier = outputs.find((it) => isOutputOf(it, { plugin, hook }));
    // A hook that missed the start, as that of a plugin installed since, still gets one.
    const source = [this.#source, !earlier && "startup" as const]
      .find((it) => it && matchesSource(hook.matcher, it));
    const reply = source && await this.#run({ plugin, hook }, { source }, signal);
    if (!reply) return;

    const subject = `The SessionStart hook of ${plugin.name}`;
    if (reply.blockReason) scope.notice(`${subject} failed: ${reply.blockReason}`);
    let text = reply.additionalContext ?? "";
    const otherTexts = outputs.filter((it) => it !== earlier).map((it) => it.text);
    if (text && textTokens(otherTexts.join("") + text) > MAX_SHARE * window.tokens) {
      scope.notice(`${subject} gave too much text for this context window, so it is left out.`);
      text = "";
    }
    if (earlier && (!text || text === earlier.text)) return;
    conversation.record({ type: "hook", ...key, text });
    if (text) scope.notice(`${subject} added about ${pluralize(textTokens(text), "token")}.`);
  }

  /** Takes what hooks have added out of the conversation, as when their plugin has been removed. */
  #withdrawOutputs(isSelected: (output: HookOutput) => boolean): void {
    const { conversation, scope } = this.services;
    for (const { plugin, command, text } of conversation.latestHookOutputs.filter(isSelected)) {
      conversation.record({ type: "hook", plugin, command, text: "" });
      if (text) scope.notice(`What the SessionStart hook of ${plugin} added no longer applies.`);
    }
  }

  /** Runs one hook if the Gate allows it. Otherwise tells the user, and drops the hook. */
  async #run(
    { plugin, hook }: PluginHook,
    eventFields: Mapping,
    signal: AbortSignal,
  ): Promise<HookReply | undefined> {
    const { id: sessionId, options, gate, runner, scope: rootScope, noticeOnce } = this.services;
    const skill = identifyPlugin(plugin, options.places);
    const context = { places: options.places, sessionId, dataDir: skill.data };
    const scope = rootScope.child(`${rootScope.agentId}/${plugin.name}`, skill, () => {});
    const authorize = options.isInteractive
      ? scope.authorize
      : gate.unattendedAuthorizerFor(scope.chain);
    let refusal: Refusal | undefined;
    const emit = (event: AgentEvent): void => {
      if (event.type === "approval" && !event.allowed) refusal = event;
      // The event would make `-p` exit as if the task had lacked an approval.
      if (refusal?.by !== "nobody") scope.emit(event);
    };

    let reply: HookReply;
    try {
      if (hook.statusMessage) noticeOnce(hook.statusMessage);
      const command = expandHookCommand(hook.command, skill, context);
      const stdin = formatHookInput(hook, context, eventFields);
      const plan = await runner.plan({ command, stdin, timeout: hook.timeout, skill });
      const { trackChanges } = scope;
      reply = parseHookReply(hook, await perform(plan, { authorize, emit, trackChanges }, signal));
    } catch (error) {
      signal.throwIfAborted();
      this.#dropped.add(hookKey({ plugin, hook }));
      const reason = refusal ? describeRefusal(refusal, plugin) : errorMessage(error);
      noticeOnce(`Skipped the ${hook.event} hook of ${plugin.name}. ${reason}`);
      if (hook.event === "SessionStart" && refusal && refusal.by !== "nobody") {
        this.#withdrawOutputs((output) => isOutputOf(output, { plugin, hook }));
      }
      return undefined;
    }
    for (const notice of reply.notices) noticeOnce(`${plugin.name}: ${notice}`);
    if (reply.haltReason) {
      throw new Error(`A hook of ${plugin.name} stopped the turn: ${reply.haltReason}`);
    }
    if (hook.once && !reply.blockReason) this.#dropped.add(hookKey({ plugin, hook }));
    return reply;
  }
}

function isOutputOf(output: HookOutput, { plugin, hook }: PluginHook): boolean {
  return output.plugin === plugin.name && output.command === hook.command;
}

/** Identifies a hook across turns, for each of which the plugins are read again. */
function hookKey({ plugin, hook }: PluginHook): string {
  return JSON.stringify([plugin.root, hook.event, hook.command]);
}

function describeRefusal(refusal: Refusal, { name }: Plugin): string {
  if (refusal.by === "user") {
    return `To turn it off for good, add "${name}:hooks" to disabledSkills in the config.`;
  }
  if (refusal.by !== "nobody") return refusalForUser(refusal);
  const remedy = refusal.flags.length > 0 ? ` To run it, pass ${refusal.flags.join(" or ")}.` : "";
  return `It needs approval, and no terminal is attached.${remedy}`;
}
