/** An agent's thread, kept as records in the conversation. */
import type { Pin, Thread } from "../core/mod.ts";
import { type Conversation, interruption, MAX_OUTPUT, type ThreadState } from "../history/mod.ts";
import { keptText, loadedText } from "./prompts.ts";

/** A call's first pieces of output are saved at once. After those, a flood is sampled. */
const PROMPT_PIECES = 20;
const MS_PER_SAVE = 10;
const MAX_DELAY_MS = 10_000;

interface Output {
  saves: number;
  unsaved: string;
  timer?: ReturnType<typeof setTimeout>;
}

export function recordedThread(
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
    pins(): Pin[] {
      // A sub-agent has the guidelines among its instructions.
      const kept = isRoot ? [...conversation.kept.values()] : [];
      const loaded = [...state.loaded.values()].filter(({ skill }) =>
        !conversation.kept.has(skill)
      );
      return [
        ...kept.map((lent) => ({ at: lent.at, text: keptText(lent) })),
        ...loaded.map((lent) => ({ at: lent.at, text: loadedText(lent) })),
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
    started: (id) => conversation.record({ type: "started", thread, id }),
    output(id, text): void {
      const output = running.get(id) ?? { saves: 0, unsaved: "" };
      running.set(id, output);
      output.unsaved = (output.unsaved + text).slice(-MAX_OUTPUT - 1);
      if (output.saves < PROMPT_PIECES) saveOutput(id);
      else {
        const delay = Math.min(output.saves * MS_PER_SAVE, MAX_DELAY_MS);
        output.timer ??= setTimeout(() => saveOutput(id), delay);
      }
      onOutput(id, text);
    },
    interruption(id): string {
      if (id !== undefined) saveOutput(id);
      return interruption(state, id);
    },
  };
}
