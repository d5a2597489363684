/** What the user is told about auto mode. */
import type { Session } from "../session/mod.ts";

export const AUTO_IS_ON =
  "Auto is on: sandboxed commands without network, and writes in the project, need no approval. /undo reverts them, except for installed packages, build output and git's history, and what a background job does after its turn.";
export const AUTO_STAYS_OFF = "Auto stays off, since there is no sandbox here. See knack doctor.";

/** What to say about a conversation that has just been opened. Undefined if auto is not wanted. */
export function describeAutoMode({ auto }: Session): string | undefined {
  if (!auto.isWanted) return undefined;
  return auto.isOn ? AUTO_IS_ON : AUTO_STAYS_OFF;
}

/** The name of what decides a call that no rule covers: `--yes`, auto mode, or asking the user. */
export function approvalMode(
  { auto }: Session,
  { yes }: { yes?: boolean },
): "--yes" | "auto" | "ask" {
  return yes ? "--yes" : auto.isOn ? "auto" : "ask";
}
