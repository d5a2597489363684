/** `!command`: the user's own, so it runs as in their shell, with no sandbox and no question. */
import { redactModelKey } from "../secrets/mod.ts";
import { flattenTerminalOutput } from "../terminal/mod.ts";
import type { CliContext } from "./context.ts";

const INTERRUPTED = 130;
const TOLD_CHARACTERS = 8000;
/** A job that the command left in the background keeps its output open. */
const LAST_OUTPUT_MS = 100;

/** Runs it in the project, and returns what to tell the model. */
export function runShellEscape(command: string, context: CliContext): Promise<string> {
  const { input, interrupts } = context;
  return input.withTerminalReleased(() => interrupts.ignoreDuring(() => run(command, context)));
}

async function run(command: string, context: CliContext): Promise<string> {
  const { ui, env, places } = context;
  const child = new Deno.Command(env.SHELL || "/bin/sh", {
    args: ["-c", command],
    cwd: places.project,
    stdin: "inherit",
    stdout: "piped",
    stderr: "piped",
  }).spawn();

  let output = "";
  let isRunning = true;
  async function relay(stream: typeof child.stdout): Promise<void> {
    for await (const text of stream.pipeThrough(new TextDecoderStream())) {
      if (!isRunning) continue;
      output = (output + text).slice(-2 * TOLD_CHARACTERS);
      // A progress bar starts its line again.
      text.split(/\r(?!\n)/).forEach((part, at) => {
        if (at > 0 && part && ui.isTerminal) ui.writeRaw("\r\x1b[K");
        ui.write(flattenTerminalOutput(part).join("\n"));
      });
    }
  }
  const relayed = Promise.all([relay(child.stdout), relay(child.stderr)]);
  const { code } = await child.status;
  await Promise.race([relayed, new Promise((resolve) => setTimeout(resolve, LAST_OUTPUT_MS))]);
  isRunning = false;
  ui.endLine();
  if (code !== 0) ui.print(["yellow", code === INTERRUPTED ? "Cancelled." : `exit code ${code}`]);

  const { key } = context.sessionOptions();
  const plain = redactModelKey(flattenTerminalOutput(output).join("\n").trim(), key);
  const end = plain.length > TOLD_CHARACTERS ? `[…]${plain.slice(-TOLD_CHARACTERS)}` : plain;
  return `The user ran a command:\n$ ${redactModelKey(command, key)}\n${end}\nexit code ${code}`;
}
