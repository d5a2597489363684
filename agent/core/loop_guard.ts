/** Detects an agent that repeats the same steps and gets the same results. */
import type { ToolCall } from "./message.ts";

const REPEATS_TO_WARN = 3;
const REPEATS_TO_STOP = 5;
/** The most steps that one round of a loop can have. */
const MAX_PERIOD = 4;

const WARNING =
  "[You are repeating the same calls and getting the same results. Try something else, or say what is in the way. If you go on like this, you will be stopped.]";

/** Watches the steps of one turn. A step that gets a new result, as in polling, ends any loop. */
export class LoopGuard {
  #steps: { key: string; tool: string }[] = [];

  /** Records a finished step. Returns a warning for the model if the step continues a loop. */
  record(calls: readonly ToolCall[], results: readonly string[]): string | undefined {
    const key = JSON.stringify(calls.map((call, i) => [call.name, call.arguments, results[i]]));
    this.#steps = [...this.#steps, { key, tool: calls[0].name }]
      .slice(-MAX_PERIOD * REPEATS_TO_STOP);
    return this.#findPeriod(REPEATS_TO_WARN) ? WARNING : undefined;
  }

  /** Throws if a loop of at most `maxPeriod` steps has gone on despite the warning. */
  assertProgress(maxPeriod = MAX_PERIOD): void {
    const period = this.#findPeriod(REPEATS_TO_STOP);
    if (!period || period > maxPeriod) return;
    const tools = this.#steps.slice(-period).map(({ tool }) => tool).join(", then ");
    throw new Error(
      `Stopped: the model called ${tools} ${REPEATS_TO_STOP} times in a row with the same result.`,
    );
  }

  /** The length of the shortest sequence that the latest steps repeat so many times. */
  #findPeriod(repeats: number): number | undefined {
    for (let period = 1; period <= MAX_PERIOD; period++) {
      const latest = this.#steps.slice(-period * repeats);
      const isLoop = latest.every(({ key }, index) => key === latest[index % period].key);
      if (isLoop && latest.length === period * repeats) return period;
    }
  }
}
