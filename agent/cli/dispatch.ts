import { errorMessage, UsageError } from "../core/error.ts";
import { Screen } from "../terminal/screen.ts";
import type { CliContext } from "./context.ts";
import type { CommandName } from "./flags.ts";
import { completionScript, helpText } from "./help.ts";
import { parseCommandLine } from "./parse_args.ts";
import { VERSION } from "./version.ts";

/** Runs a command and returns its exit code. */
type Handler = (context: CliContext, args: string[]) => number | Promise<number>;

/** Imports each command's code on demand, so that a start loads only the command that it runs. */
const LOADERS: Record<CommandName | "chat", () => Promise<Handler>> = {
  chat: async () => (await import("./commands/chat.ts")).chatCommand,
  demo: async () => (await import("./commands/demo.ts")).demoCommand,
  setup: async () => (await import("./commands/setup.ts")).setupCommand,
  list: async () => (await import("./commands/list.ts")).listCommand,
  exec: async () => (await import("./commands/exec.ts")).execCommand,
  trust: async () => (await import("./commands/trust.ts")).trustCommand,
  doctor: async () => (await import("./commands/doctor.ts")).doctorCommand,
  clean: async () => (await import("./commands/clean.ts")).cleanCommand,
  validate: async () => (await import("./commands/check.ts")).validateCommand,
  lint: async () => (await import("./commands/check.ts")).lintCommand,
  eval: async () => (await import("./commands/eval.ts")).evalCommand,
  new: async () => (await import("./commands/create.ts")).newCommand,
  migrate: async () => (await import("./commands/create.ts")).migrateCommand,
  add: async () => (await import("./commands/install.ts")).addCommand,
  update: async () => (await import("./commands/update.ts")).updateCommand,
  remove: async () => (await import("./commands/remove.ts")).removeCommand,
  mcp: async () => (await import("./commands/mcp.ts")).mcpCommand,
  acp: async () => (await import("./commands/acp.ts")).acpCommand,
  completions: () => Promise.resolve(printCompletions),
};

/**
 * Runs one command line and returns the exit code. A thrown error is printed to stderr, and gives 2
 * for bad usage, 130 for a cancellation and 1 otherwise.
 */
export async function runCommandLine(argv: string[]): Promise<number> {
  const env = Deno.env.toObject();
  const out = new Screen(Deno.stdout, env);
  const err = new Screen(Deno.stderr, env);
  try {
    const { command, args, flags, possibleCommand } = parseCommandLine(argv);
    if (flags.help) out.print(helpText(command));
    else if (flags.version) out.print(VERSION);
    else if (command === "completions") printCompletions({ out }, args);
    else {
      const { CliContext } = await import("./context.ts");
      const context = new CliContext(flags, env, out, err);
      if (!command && await isUpdateOfSeveral(context, args)) {
        return await runCommand({ command: "update", args: args.slice(1) }, context);
      }
      if (possibleCommand && await confirmCorrection(context, possibleCommand)) {
        const corrected = parseCommandLine([possibleCommand, ...args.slice(1)]);
        return await runCommand(corrected, context);
      }
      return await runCommand({ command, args }, context);
    }
    return 0;
  } catch (error) {
    err.print(["red", argv.includes("--debug") ? Deno.inspect(error) : errorMessage(error)]);
    if (error instanceof DOMException && error.name === "AbortError") return 130;
    return error instanceof UsageError ? 2 : 1;
  }
}

async function runCommand(
  { command, args }: { command?: CommandName; args: string[] },
  context: CliContext,
): Promise<number> {
  return await (await LOADERS[command ?? "chat"]())(context, args);
}

function printCompletions({ out }: { out: Screen }, [shell]: string[]): number {
  out.printAll([[completionScript(shell)]]);
  return 0;
}

/**
 * Suggests a command for a prompt that looks like one, and returns whether to run it. The words
 * stay a prompt unless a user at a terminal says otherwise.
 */
async function confirmCorrection(
  { input, flags, err }: CliContext,
  command: CommandName,
): Promise<boolean> {
  const suggestion = `Did you mean knack ${command}?`;
  if (!input.isTerminal || flags.json) {
    err.print(["yellow", `${suggestion} These words are not a command, so they are a prompt.`]);
    return false;
  }
  const answer = await input.ask(`${suggestion} If not, this is a prompt. [y/n] `);
  if (answer === undefined) throw new DOMException("Cancelled.", "AbortError");
  return /^y(es)?$/i.test(answer.trim());
}

/** `knack update a b` reads as a prompt, and only the installed skills tell that it is not one. */
async function isUpdateOfSeveral(
  context: CliContext,
  [first, ...words]: string[],
): Promise<boolean> {
  if (first !== "update" || context.flags.print) return false;
  return await (await import("./commands/update.ts")).areInstalledSkills(context, words);
}
