import { describeModel } from "../frontend/mod.ts";
import { parseSlash } from "../session/mod.ts";
import type { LineEditorCallbacks, StyledLine } from "../terminal/mod.ts";
import { formatWindowUsage } from "./activity.ts";
import type { CliSession } from "./cli_session.ts";
import { completeCommand, pathCompleter } from "./complete.ts";
import { openInputHistory } from "./input_history.ts";

/** Gives the terminal's line editor its history, completions, info line and steering. */
export async function createLineEditorCallbacks(cli: CliSession): Promise<LineEditorCallbacks> {
  const { places, keys } = cli.context.sessionOptions();
  const history = await openInputHistory(places, keys);
  let completePath = pathCompleter(places);
  return {
    history: history.messages,
    completeCommand: (typed) => completeCommand(cli, typed),
    completePath: (typed) => completePath(typed),
    infoLine: () => infoLine(cli),
    onSend(text): void {
      history.add(text);
      // The turn may add or remove files, so discard the cached listing.
      completePath = pathCompleter(places);
    },
    trySteer: (text) => isSteeringMessage(text) && cli.session.steer(text),
  };
}

/** Slash commands, `!command` and `exit` wait for the turn to end, instead of steering it. */
function isSteeringMessage(text: string): boolean {
  return !parseSlash(text) && !/^!|^(exit|quit)$/.test(text);
}

/** Items past the first two are dropped if the terminal is too narrow. */
function infoLine({ context, session, models }: CliSession): StyledLine {
  const autoBadge: StyledLine = session.auto.isOn ? [["yellow", "auto"], ["dim", " · "]] : [];
  const items = context.interrupts.isBusy
    ? ["Esc or Ctrl-C cancels", "Enter steers"]
    : [formatWindowUsage(session.windowUsage), describeModel(models), "/ for skills, @ for files"];
  const width = context.ui.size.columns - (session.auto.isOn ? 10 : 3);
  while (items.length > 2 && items.join(" · ").length > width) items.pop();
  return [...autoBadge, ["dim", items.join(" · ")]];
}
