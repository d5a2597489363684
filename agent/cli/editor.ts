/** What the message editor is told of the conversation. */
import { parseSlash } from "../session/mod.ts";
import type { EditorHooks, StyledLine } from "../terminal/mod.ts";
import { formatWindowUsage } from "./activity.ts";
import { completeCommand, pathCompleter } from "./complete.ts";
import { openInputHistory } from "./input_history.ts";
import type { CliSession } from "./cli_session.ts";

export async function connectEditor(talk: CliSession): Promise<EditorHooks> {
  const { context } = talk;
  const recall = await openInputHistory(context.places, context.sessionOptions().key);
  let paths = pathCompleter(context.places);
  return {
    history: recall.messages,
    completeCommand: (typed) => completeCommand(talk, typed),
    completePath: (typed) => paths(typed),
    footer: () => footer(talk),
    onSend(text): void {
      recall.add(text);
      // The work that follows may change which files there are.
      paths = pathCompleter(context.places);
    },
    trySteer: (text) => isForAgent(text) && talk.session.steer(text),
  };
}

/** Commands wait for the end of the turn. */
function isForAgent(text: string): boolean {
  return !parseSlash(text) && !/^!|^(exit|quit)$/.test(text);
}

function footer({ context, session, models }: CliSession): StyledLine {
  const auto: StyledLine = session.auto ? [["yellow", "auto"], ["dim", " · "]] : [];
  const facts = context.interrupts.isBusy
    ? ["Esc or Ctrl-C cancels", "Enter steers"]
    : [formatWindowUsage(session.windowUsage), models.name, "/ for skills, @ for files"];
  const room = context.ui.size.columns - (session.auto ? 10 : 3);
  while (facts.length > 2 && facts.join(" · ").length > room) facts.pop();
  return [...auto, ["dim", facts.join(" · ")]];
}
