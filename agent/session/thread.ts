/** Implements the loop's `Thread` by appending records to the conversation. */
import type { PinnedText, Thread } from "../core/mod.ts";
import {
  type Conversation,
  describeInterruption,
  MAX_SAVED_OUTPUT,
  type ThreadState,
  toSavedDisplay,
} from "../history/mod.ts";
import { hookContextPrompt, keptSkillPrompt, loadedSkillPrompt } from "./system_prompts.ts";

/** A call's first chunks of output are saved at once. Later saves are throttled more and more. */
const UNTHROTTLED_SAVES = 20;
const MS_PER_SAVE = 10;
const MAX_DELAY_MS = 10_000;

interface Output {
  saves: number;
  unsaved: string;
  timer?: ReturnType<typeof setTimeout>;
}

export function createRecordedThread(
  conversation: Conversation,
  state: ThreadState,
  onOutput: (id: string, text: string) => void,
): Thread {
  const isRoot = state === conversation.root;
  const thread = isRoot ? undefined : state.id;
  const running = new Map<string, Output>();

  function saveOutput(id: string): void {
    const output = running.get(id);
    if (!output?.unsaved) return;
    clearTimeout(output.timer);
    conversation.record({ type: "output", thread, id, text: output.unsaved.toWellFormed() });
    running.set(id, { saves: output.saves + 1, unsaved: "" });
  }

  return {
    get messages() {
      return state.messages;
    },
    pinnedTexts(): PinnedText[] {
      // A subagent already has the hooks' output and the kept skills in its system prompt.
      const fromHooks = isRoot ? conversation.hookOutputs.filter(({ text }) => text) : [];
      const kept = isRoot ? [...conversation.keptSkills.values()] : [];
      const loaded = [...state.loadedSkills.values()].filter(({ skill }) =>
        !conversation.keptSkills.has(skill)
      );
      return [
        ...fromHooks.map((it) => ({ at: it.at, text: hookContextPrompt(it.plugin, it.text) })),
        ...kept.map((skill) => ({ at: skill.at, text: keptSkillPrompt(skill) })),
        ...loaded.map((skill) => ({ at: skill.at, text: loadedSkillPrompt(skill) })),
      ];
    },
    add(message, { cutOff, failed, display } = {}): void {
      if (message.role === "tool") {
        clearTimeout(running.get(message.id)?.timer);
        running.delete(message.id);
      }
      // Only the root agent's results are shown again, and `cutOff` already means failure.
      const failure = cutOff ? { cutOff } : failed && isRoot ? { failed } : {};
      // A successful result that is only output can be shown from its text.
      const differs = failed || message.role !== "tool" || display?.notes || display?.change;
      const shown = display && differs && isRoot && !cutOff && { display: toSavedDisplay(display) };
      conversation.record({ type: "message", thread, message, ...failure, ...shown });
    },
    replace: (messages) => conversation.record({ type: "compacted", thread, messages }),
    markStarted: (id) => conversation.record({ type: "started", thread, id }),
    appendOutput(id, text): void {
      const output = running.get(id) ?? { saves: 0, unsaved: "" };
      running.set(id, output);
      output.unsaved = (output.unsaved + text).slice(-MAX_SAVED_OUTPUT - 1);
      if (output.saves < UNTHROTTLED_SAVES) saveOutput(id);
      else {
        const delay = Math.min(output.saves * MS_PER_SAVE, MAX_DELAY_MS);
        output.timer ??= setTimeout(() => saveOutput(id), delay);
      }
      onOutput(id, text);
    },
    describeInterruption(id): string {
      if (id !== undefined) saveOutput(id);
      return describeInterruption(state, id);
    },
  };
}
