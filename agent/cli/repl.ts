import { errorMessage, pluralize, type RunStatus, UsageError } from "../core/mod.ts";
import { fitOnOneLine, wrapSpans } from "../terminal/mod.ts";
import { runCommand } from "./slash.ts";
import type { CliSession } from "./cli_session.ts";

export const EXIT_CODES: Record<RunStatus, number> = {
  "done": 0,
  "refused": 0,
  "needs-input": 0,
  "limit": 1,
  "failed": 1,
  "cancelled": 130,
};

/** Takes messages until the input ends. From a pipe, the exit code is that of the last turn or fault. */
export async function repl(talk: CliSession, first?: string): Promise<number> {
  const { input, ui, err } = talk.context;
  if (input.isTerminal) {
    await greet(talk);
    await input.openEditor(await (await import("./editor.ts")).connectEditor(talk));
  }
  let code = 0;
  for (let given = first;; given = undefined) {
    const text = given ?? await input.readMessage();
    if (text === undefined || /^\s*\/(exit|quit)\s*$/.test(text)) break;
    if (input.isTerminal && /^(exit|quit)$/.test(text)) break;
    if (/^\s*\/?\s*$/.test(text)) continue;
    try {
      // Only a person's keys run a command. A pipe's lines and the first prompt are text.
      const isOwn = input.isTerminal && given === undefined && text.startsWith("!");
      if (isOwn) await ownCommand(text, talk);
      else code = await respond(text, talk) ?? code;
    } catch (error) {
      err.print(["red", errorMessage(error)]);
      code = error instanceof UsageError ? 2 : 1;
    }
    if (input.isTerminal) ui.print();
  }
  if (!input.isTerminal) return code;
  // A line break would spoil the command for copying.
  const resume = `To go on later: knack --resume ${talk.session.id}`;
  if (talk.session.isSaved) ui.printAll([[["dim", resume]]]);
  return 0;
}

/** Returns the exit code of a turn, and none for one of the REPL's own commands. */
async function respond(text: string, talk: CliSession): Promise<number | undefined> {
  if (await runCommand(talk, text)) return undefined;
  const { status } = await talk.runTurn(text);
  // What was sent too late for the turn starts the next one, unless this one was cut short.
  const unheard = talk.session.takeUnreadSteering();
  if (EXIT_CODES[status] !== 0) await talk.context.input.restoreDraft(unheard);
  else if (unheard.length > 0) return await respond(unheard.join("\n\n"), talk);
  return EXIT_CODES[status];
}

async function ownCommand(text: string, { context, session }: CliSession): Promise<void> {
  const command = text.replace(/^!!?/, "").trim();
  if (!command) throw new UsageError("Put a command after the !, as in: !git status");
  const report = await (await import("./shell_escape.ts")).runShellEscape(command, context);
  if (!text.startsWith("!!")) session.addNote(report);
}

async function greet(talk: CliSession): Promise<void> {
  const { ui } = talk.context;
  const { skills } = await talk.reloadSkills();
  const width = ui.size.columns - 1;
  const about = `on ${talk.models.name}, with ${pluralize(skills.length, "skill")}`;
  ui.printAll(
    wrapSpans([["bold", "knack"], ["dim", ` ${about}. /help lists the commands.`]], width),
  );
  const { messages, id } = talk.session;
  const last = messages.at(-1);
  if (last) {
    ui.print(["dim", `Going on with ${id}, which ended:\n  ${fitOnOneLine(last.text, width - 2)}`]);
  }
  ui.print();
}
