/** Tells a model how far interrupted work got, so that it does nothing twice unknowingly. */
import { joinParagraphs, oneLine } from "../core/mod.ts";
import type { CallProgress, ThreadState } from "./thread_state.ts";

const NOT_RUN = "Cancelled: the run was interrupted before this call ran.";
const CUT_OFF =
  "Cancelled: this call was cut off while it ran, and may have done part or all of its work. Check before you repeat it.";
const NO_ANSWER = "(This turn ended before I answered.)";

const STATES = { waiting: "not run", running: "cut off", finished: "finished" };

/** What stands in for a call's result or, without an id, for the turn's answer. */
export function describeInterruption(thread: ThreadState, id?: string): string {
  if (id === undefined) {
    return joinParagraphs(
      NO_ANSWER,
      thread.slashSkillThread && progressOf(thread.slashSkillThread),
    );
  }
  const step = thread.findCall(id);
  if (!step || step.state === "waiting") return NOT_RUN;
  return joinParagraphs(
    CUT_OFF,
    step.output.trim() && `Its output so far:\n${step.output.trimEnd()}`,
    step.subagentThread && progressOf(step.subagentThread),
  );
}

function progressOf(thread: ThreadState): string {
  const { skill } = thread;
  return joinParagraphs(
    thread.recentCalls.length > 0 && `Its last steps:\n${formatCallProgress(thread)}`,
    skill && `Calling ${skill.name} again continues from there.`,
  );
}

/** A line for each of a thread's latest calls. */
export function formatCallProgress({ recentCalls: steps }: ThreadState): string {
  return steps.map(describe).join("\n");
}

/** An errand's thread is never continued, so only here can its steps be learnt of. */
function describe({ call, state, output, subagentThread: below }: CallProgress): string {
  const printed = output.trim() && `, after printing: ${oneLine(output.slice(-200))}`;
  const line = `- ${call.name} ${oneLine(call.arguments, 200)}: ${STATES[state]}${printed}`;
  const inner = state === "running" && below && !below.skill && formatCallProgress(below);
  return inner ? `${line}\n${inner.replace(/^/gm, "  ")}` : line;
}
