/** The interactive loop: reads a message, runs it as a command or a turn, and repeats. */
import { errorMessage, pluralize, type RunStatus, UsageError } from "../core/mod.ts";
import { describeModel } from "../frontend/mod.ts";
import { parseSlash } from "../session/mod.ts";
import { fitOnOneLine, wrapSpans } from "../terminal/mod.ts";
import type { CliSession } from "./cli_session.ts";

/** The exit code for each way that a turn can end. `-p` gives 3 instead if it needed the user. */
export const EXIT_CODES: Record<RunStatus, number> = {
  "done": 0,
  "refused": 0,
  "needs-input": 0,
  "limit": 1,
  "failed": 1,
  "cancelled": 130,
};

const CONFIG_CHANGED = "The config has changed. Restart knack to apply it.";

/**
 * Handles messages until the input ends or the user exits. Returns 0 in a terminal. With piped
 * input, returns the exit code of the last turn or error.
 *
 * @param firstMessage The prompt from the command line, if there was one.
 */
export async function runRepl(cli: CliSession, firstMessage?: string): Promise<number> {
  const { input, ui, err } = cli.context;
  if (input.isTerminal) {
    const { skills } = await cli.reloadSkills();
    const { createLineEditorCallbacks } = await import("./line_editor_callbacks.ts");
    const callbacks = await createLineEditorCallbacks(cli);
    await input.openLineEditor(callbacks, () => printGreeting(cli, skills.length));
  }
  let exitCode = 0;
  let followsUndo = false;
  for (let pending = firstMessage;; pending = undefined) {
    const text = pending ?? await input.readMessage();
    if (text === undefined || /^\s*\/(exit|quit)\s*$/.test(text)) break;
    if (input.isTerminal && /^(exit|quit)$/.test(text)) break;
    if (/^\s*\/?\s*$/.test(text)) continue;
    // A pipe that was written for an earlier release may answer questions that /undo no longer asks.
    if (followsUndo && /^\s*(y|yes|n|no)\s*$/i.test(text)) {
      err.print(["dim", `Skipped "${text.trim()}": /undo had no more questions.`]);
      continue;
    }
    followsUndo = !input.isTerminal && parseSlash(text)?.name === "undo";
    if (cli.context.isConfigStale) cli.context.warnOnce(CONFIG_CHANGED);
    try {
      // `!command` runs unsandboxed, so it must be typed. Piped lines and arguments are only text.
      const isShellEscape = input.isTerminal && pending === undefined && text.startsWith("!");
      if (isShellEscape) await (await import("./shell_escape.ts")).runShellEscape(text, cli);
      else exitCode = await handleMessage(text, cli) ?? exitCode;
    } catch (error) {
      err.print(["red", errorMessage(error)]);
      exitCode = error instanceof UsageError ? 2 : 1;
    }
    if (input.isTerminal) ui.print();
  }
  if (!input.isTerminal) return exitCode;
  // `printAll` does not wrap, so the command can be copied in one piece.
  const hint = `To continue later: knack --resume ${cli.session.id}`;
  if (cli.session.isSaved) ui.printAll([[["dim", hint]]]);
  return 0;
}

/** Returns the exit code of a turn, or undefined for a built-in slash command. */
async function handleMessage(text: string, cli: CliSession): Promise<number | undefined> {
  const slash = parseSlash(text);
  if (slash && await (await import("./slash.ts")).runSlashCommand(cli, slash.name, slash.args)) {
    return undefined;
  }
  await cli.context.input.lookForEnd?.();
  const exitCode = EXIT_CODES[(await cli.runTurn(text)).status];
  // Steering messages that came too late start the next turn. After a cancel or a failure, they go
  // back to the line editor instead.
  const unread = cli.session.takeUnreadSteering();
  if (exitCode !== 0) await cli.context.input.restoreDraft(unread);
  else if (unread.length > 0) return await handleMessage(unread.join("\n\n"), cli);
  return exitCode;
}

async function printGreeting(cli: CliSession, skillCount: number): Promise<void> {
  const { ui } = cli.context;
  const width = ui.size.columns - 1;
  const summary = `on ${describeModel(cli.models)}, with ${pluralize(skillCount, "skill")}`;
  ui.printAll(
    wrapSpans([["bold", "knack"], ["dim", ` ${summary}. /help lists the commands.`]], width),
  );
  const { messages, id } = cli.session;
  const last = messages.findLast(({ text }) => text.trim());
  if (last && ui.isTerminal) ui.print(["dim", `Resumed ${id}.`]);
  else if (last) {
    ui.print(["dim", `Resumed ${id}, which ended with:\n  ${fitOnOneLine(last.text, width - 2)}`]);
  }
  await cli.showRecentConversation();
  ui.print();
}
