/** What the message editor is told of the conversation. */
import { parseSlash } from "../session/mod.ts";
import type { Editing, Line } from "../terminal/mod.ts";
import { windowUse } from "./activity.ts";
import { commandChoices, pathChooser } from "./complete.ts";
import { openRecall } from "./recall.ts";
import type { Talk } from "./talk.ts";

export async function editingFor(talk: Talk): Promise<Editing> {
  const { context } = talk;
  const recall = await openRecall(context.places, context.sessionOptions().key);
  let paths = pathChooser(context.places);
  return {
    history: recall.earlier,
    commands: (typed) => commandChoices(talk, typed),
    paths: (typed) => paths(typed),
    footer: () => footer(talk),
    sent(text): void {
      recall.add(text);
      // The work that follows may change which files there are.
      paths = pathChooser(context.places);
    },
    takes: (text) => isForAgent(text) && talk.session.steer(text),
  };
}

/** Commands wait for the end of the turn. */
function isForAgent(text: string): boolean {
  return !parseSlash(text) && !/^!|^(exit|quit)$/.test(text);
}

function footer({ context, session, models }: Talk): Line {
  const auto: Line = session.auto ? [["yellow", "auto"], ["dim", " · "]] : [];
  const facts = context.interrupts.isBusy
    ? ["Esc or Ctrl-C cancels", "Enter steers"]
    : [windowUse(session.fullness), models.name, "/ for skills, @ for files"];
  const room = context.ui.size.columns - (session.auto ? 10 : 3);
  while (facts.length > 2 && facts.join(" · ").length > room) facts.pop();
  return [...auto, ["dim", facts.join(" · ")]];
}
