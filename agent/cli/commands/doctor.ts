/** `knack doctor`: runs the checks in `doctor_checks.ts` and prints their results. */
import { errorMessage } from "../../core/mod.ts";
import { type Screen, spanText, type StyledLine, wrapSpans } from "../../terminal/mod.ts";
import type { CliContext } from "../context.ts";
import { DOCTOR_CHECKS } from "./doctor_checks.ts";
import type { DoctorCheck } from "./doctor_result.ts";

const STATE_STYLES = { ok: "green", note: "yellow", fail: "red" } as const;
/** The columns to reserve for a row's state and name, and for the right margin. */
const RESERVED_COLUMNS = 21;

/** Exits with 1 if any check fails. A note does not count as a failure. */
export async function doctorCommand(context: CliContext): Promise<number> {
  const checks: DoctorCheck[] = [];
  for (const [name, runCheck] of Object.entries(DOCTOR_CHECKS)) {
    try {
      checks.push(...await runCheck(context));
    } catch (error) {
      // By convention, an error's first line says what happened and the rest says what to do.
      const [found, ...fixLines] = errorMessage(error).split("\n");
      const fix = fixLines.map((line) => line.trim()).join("\n") || undefined;
      checks.push({ name, state: "fail", found, fix });
    }
  }
  if (context.flags.json) context.out.json({ checks }, 2);
  else printChecks(context.out, checks);
  return checks.some((check) => check.state === "fail") ? 1 : 0;
}

function printChecks(screen: Screen, checks: DoctorCheck[]): void {
  const width = screen.isTerminal ? screen.size.columns - RESERVED_COLUMNS : Infinity;
  screen.table(checks.flatMap(({ name, state, found, fix }) => {
    const lines = wrapSpans([found, fix ? `\n${fix}` : ""], width).map((line) =>
      line.map(spanText).join("")
    );
    return lines.map((line, index): StyledLine =>
      index ? ["", "", line] : [[STATE_STYLES[state], state], name, line]
    );
  }));
}
