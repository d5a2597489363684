import { UsageError } from "../core/mod.ts";
import { runUserCommand } from "../exec/mod.ts";
import { redactModelKeys } from "../secrets/mod.ts";
import { flattenTerminalOutput, type Screen } from "../terminal/mod.ts";
import type { CliSession } from "./cli_session.ts";
import type { CliContext } from "./context.ts";

const SIGINT_EXIT_CODE = 130;
/** How much of the end of the output the model gets. */
const MAX_NOTE_CHARS = 8000;

/**
 * Runs a `!command` line in the user's own shell, with no sandbox and no approval. The model gets
 * the command and the end of its output with the next message, unless the line starts with `!!`.
 */
export async function runShellEscape(
  line: string,
  { context, session }: CliSession,
): Promise<void> {
  const command = line.replace(/^!!?/, "").trim();
  if (!command) throw new UsageError("Put a command after the !, as in: !git status");
  const { input, interrupts } = context;
  const { output, exitCode } = await input.withTerminalReleased(() =>
    interrupts.ignoreDuring(() => runAndEcho(command, context))
  );
  if (line.startsWith("!!")) return;

  const { keys } = context.sessionOptions();
  const text = redactModelKeys(flattenTerminalOutput(output).join("\n").trim(), keys);
  const tail = text.length > MAX_NOTE_CHARS ? `[…]${text.slice(-MAX_NOTE_CHARS)}` : text;
  session.addNote(
    `The user ran a command:\n$ ${redactModelKeys(command, keys)}\n${tail}\nexit code ${exitCode}`,
  );
}

async function runAndEcho(
  command: string,
  { ui, env, places }: CliContext,
): Promise<{ output: string; exitCode: number }> {
  let output = "";
  const exitCode = await runUserCommand(command, {
    env,
    cwd: places.project,
    onOutput(text): void {
      // Buffer more than the note needs, since removing escape codes shortens the text.
      output = (output + text).slice(-2 * MAX_NOTE_CHARS);
      echo(text, ui);
    },
  });
  ui.endLine();
  if (exitCode === SIGINT_EXIT_CODE) ui.print(["yellow", "Cancelled."]);
  else if (exitCode !== 0) ui.print(["yellow", `exit code ${exitCode}`]);
  return { output, exitCode };
}

/** Prints output without its escape codes. On a terminal, a carriage return redraws the line. */
function echo(text: string, ui: Screen): void {
  for (const [index, part] of text.split(/\r(?!\n)/).entries()) {
    if (index > 0 && part && ui.isTerminal) ui.writeRaw("\r\x1b[K");
    ui.write(flattenTerminalOutput(part).join("\n"));
  }
}
