/** Tells a model how far interrupted work got, so that it does nothing twice unknowingly. */
import { oneLine, paragraphs } from "../core/mod.ts";
import type { Step, ThreadState } from "./thread.ts";

const NOT_RUN = "Cancelled: the run was interrupted before this call ran.";
const CUT_OFF =
  "Cancelled: this call was cut off while it ran, and may have done part or all of its work. Check before you repeat it.";
const NO_ANSWER = "(This turn ended before I answered.)";

const STATES = { waiting: "not run", running: "cut off", finished: "finished" };

/** What stands in for a call's result or, without an id, for the turn's answer. */
export function interruption(thread: ThreadState, id?: string): string {
  if (id === undefined) return paragraphs(NO_ANSWER, thread.direct && progressOf(thread.direct));
  const step = thread.step(id);
  if (!step || step.state === "waiting") return NOT_RUN;
  return paragraphs(
    CUT_OFF,
    step.output.trim() && `Its output so far:\n${step.output.trimEnd()}`,
    step.below && progressOf(step.below),
  );
}

function progressOf(thread: ThreadState): string {
  const { skill } = thread;
  return paragraphs(
    thread.steps.length > 0 && `Its last steps:\n${listSteps(thread)}`,
    skill && `Calling ${skill.name} again continues from there.`,
  );
}

/** A line for each of a thread's latest calls. */
export function listSteps({ steps }: ThreadState): string {
  return steps.map(describe).join("\n");
}

/** An errand's thread is never continued, so only here can its steps be learnt of. */
function describe({ call, state, output, below }: Step): string {
  const printed = output.trim() && `, after printing: ${oneLine(output.slice(-200))}`;
  const line = `- ${call.name} ${oneLine(call.arguments, 200)}: ${STATES[state]}${printed}`;
  const inner = state === "running" && below && !below.skill && listSteps(below);
  return inner ? `${line}\n${inner.replace(/^/gm, "  ")}` : line;
}
