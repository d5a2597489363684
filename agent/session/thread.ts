/** An agent's thread, kept as records in the conversation. */
import type { PinnedText, Thread } from "../core/mod.ts";
import {
  type Conversation,
  describeInterruption,
  MAX_SAVED_OUTPUT,
  type ThreadState,
} from "../history/mod.ts";
import { keptSkillPrompt, loadedSkillPrompt } from "./system_prompts.ts";

/** A call's first pieces of output are saved at once. After those, a flood is sampled. */
const PROMPT_PIECES = 20;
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
      // A sub-agent has the guidelines among its instructions.
      const kept = isRoot ? [...conversation.keptSkills.values()] : [];
      const loaded = [...state.loadedSkills.values()].filter(({ skill }) =>
        !conversation.keptSkills.has(skill)
      );
      return [
        ...kept.map((lent) => ({ at: lent.at, text: keptSkillPrompt(lent) })),
        ...loaded.map((lent) => ({ at: lent.at, text: loadedSkillPrompt(lent) })),
      ];
    },
    add(message, cutOff): void {
      if (message.role === "tool") {
        clearTimeout(running.get(message.id)?.timer);
        running.delete(message.id);
      }
      conversation.record({ type: "message", thread, message, cutOff: cutOff || undefined });
    },
    replace: (messages) => conversation.record({ type: "compacted", thread, messages }),
    markStarted: (id) => conversation.record({ type: "started", thread, id }),
    appendOutput(id, text): void {
      const output = running.get(id) ?? { saves: 0, unsaved: "" };
      running.set(id, output);
      output.unsaved = (output.unsaved + text).slice(-MAX_SAVED_OUTPUT - 1);
      if (output.saves < PROMPT_PIECES) saveOutput(id);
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
