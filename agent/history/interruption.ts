/** Describes interrupted work to the model, so that it does not repeat a side effect. */
import { joinParagraphs, oneLine } from "../core/mod.ts";
import { type CallProgress, isVisibleOn, type ThreadState } from "./thread_state.ts";

const NOT_RUN = "Cancelled: the run was interrupted before this call ran.";
const CUT_OFF =
  "Cancelled: this call was cut off while it ran, and may have done part or all of its work. Check before you repeat it.";
const NO_ANSWER = "(This turn ended before I answered.)";

const STATE_LABELS = { waiting: "not run", running: "cut off", finished: "finished" };

/** The placeholder result of the interrupted call `id` or, without an id, the turn's answer. */
export function describeInterruption(thread: ThreadState, id?: string): string {
  if (id === undefined) {
    return joinParagraphs(
      NO_ANSWER,
      thread.slashSkillThread && describeSubagentProgress(thread.slashSkillThread, thread),
    );
  }
  const progress = thread.findCall(id);
  if (!progress || progress.state === "waiting") return NOT_RUN;
  return joinParagraphs(
    CUT_OFF,
    progress.output.trim() && `Its output so far:\n${progress.output.trimEnd()}`,
    progress.subagentThread && describeSubagentProgress(progress.subagentThread, thread),
  );
}

function describeSubagentProgress(thread: ThreadState, parent: ThreadState): string {
  const { skill, profile, recentCalls } = thread;
  return joinParagraphs(
    recentCalls.length > 0 && isVisibleOn(parent.profile, profile) &&
      `Its last steps:\n${formatCallProgress(thread)}`,
    skill && `Calling ${skill.name} again continues from there.`,
  );
}

/** Lists a thread's recent tool calls, one per line, each with how far it got. */
export function formatCallProgress({ recentCalls }: ThreadState): string {
  return recentCalls.map(formatCall).join("\n");
}

function formatCall({ call, state, output, subagentThread }: CallProgress): string {
  const printed = output.trim() && `, after printing: ${oneLine(output.slice(-200))}`;
  const line = `- ${call.name} ${oneLine(call.arguments, 200)}: ${STATE_LABELS[state]}${printed}`;
  // A subagent without a skill is never resumed, so this is the only report of its calls.
  const nested = state === "running" && subagentThread && !subagentThread.skill &&
    formatCallProgress(subagentThread);
  return nested ? `${line}\n${nested.replace(/^/gm, "  ")}` : line;
}
