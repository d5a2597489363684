import { approvalMode, describeModel } from "../frontend/mod.ts";
import { describeGitHead } from "../fs/mod.ts";
import { parseSlash } from "../session/mod.ts";
import type { LineEditorCallbacks } from "../terminal/mod.ts";
import { formatWindowUsage } from "./activity.ts";
import type { CliSession } from "./cli_session.ts";
import { completeCommand } from "./complete.ts";
import { PathCompleter } from "./complete_path.ts";
import { type FooterFacts, layOutFooter } from "./footer.ts";
import { openInputHistory } from "./input_history.ts";

/** Gives the terminal's line editor its history, completions, footer and steering. */
export async function createLineEditorCallbacks(cli: CliSession): Promise<LineEditorCallbacks> {
  const { places, keys } = cli.context.sessionOptions();
  const history = await openInputHistory(places, keys);
  let paths = new PathCompleter(places);
  return {
    history: history.messages,
    completeCommand: (typed) => completeCommand(cli, typed),
    completePath: (typed, onMore) => paths.complete(typed, onMore),
    footer: (width) => layOutFooter(footerFacts(cli), width),
    lastStep: () => cli.view.nextOutputPage(),
    onSend(text): void {
      history.add(text);
      paths.close();
    },
    onMentionStart(): void {
      // A turn or another program may have added or removed files, so discard the cached listing.
      paths.close();
      paths = new PathCompleter(places);
    },
    trySteer(text): boolean {
      const isTaken = isSteeringMessage(text) && cli.session.steer(text);
      if (isTaken) cli.view.noteOtherOutput();
      return isTaken;
    },
  };
}

/** Slash commands, `!command` and `exit` wait for the turn to end, instead of steering it. */
function isSteeringMessage(text: string): boolean {
  return !parseSlash(text) && !/^!|^(exit|quit)$/.test(text);
}

function footerFacts({ context, session, models }: CliSession): FooterFacts {
  const { places, flags, interrupts } = context;
  const mode = approvalMode(session, flags);
  return {
    folder: context.displayPath(places.project),
    branch: describeGitHead(places.project),
    mode: flags["no-sandbox"] ? `${mode}, no sandbox` : mode,
    isPermissive: mode !== "ask" || !!flags["no-sandbox"],
    window: formatWindowUsage(session.windowUsage),
    model: describeModel(models),
    isBusy: interrupts.isBusy,
  };
}
