/** The JSON that a hook gets on stdin. */
import type { Mapping, Places } from "../fs/mod.ts";
import type { Hook } from "./config.ts";

/** The fields that every hook gets, followed by those of its event. */
export function formatHookInput(
  { event }: Hook,
  { sessionId, places }: { sessionId: string; places: Places },
  eventFields: Mapping,
): string {
  return JSON.stringify({
    hook_event_name: event,
    session_id: sessionId,
    // Hook scripts expect a readable file, but knack has no transcript in Claude Code's format.
    transcript_path: "/dev/null",
    cwd: places.project,
    permission_mode: "default",
    ...eventFields,
  });
}
