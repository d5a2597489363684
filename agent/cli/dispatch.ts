import { messageOf, UsageError } from "../core/error.ts";
import type { Context } from "./context.ts";
import { type CommandName, parseCommandLine } from "./flags.ts";
import { completions, helpText } from "./help.ts";
import { Screen } from "../terminal/screen.ts";
import { VERSION } from "./version.ts";

/** Returns the exit code. */
type Command = (context: Context, args: string[]) => number | Promise<number>;

const LOADERS: Record<Exclude<CommandName, "completions"> | "chat", () => Promise<Command>> = {
  chat: async () => (await import("./commands/chat.ts")).chat,
  demo: async () => (await import("./commands/demo.ts")).demo,
  setup: async () => (await import("./commands/setup.ts")).setup,
  list: async () => (await import("./commands/list.ts")).list,
  exec: async () => (await import("./commands/exec.ts")).exec,
  trust: async () => (await import("./commands/trust.ts")).trust,
  doctor: async () => (await import("./commands/doctor.ts")).doctor,
  clean: async () => (await import("./commands/clean.ts")).clean,
  validate: async () => (await import("./commands/check.ts")).validate,
  lint: async () => (await import("./commands/check.ts")).lint,
  eval: async () => (await import("./commands/eval.ts")).evaluate,
  new: async () => (await import("./commands/create.ts")).create,
  migrate: async () => (await import("./commands/create.ts")).migrate,
  add: async () => (await import("./commands/install.ts")).add,
  update: async () => (await import("./commands/update.ts")).update,
  remove: async () => (await import("./commands/install.ts")).remove,
  mcp: async () => (await import("./commands/mcp.ts")).mcp,
  acp: async () => (await import("./commands/acp.ts")).acp,
};

/** Runs one command line, and turns whatever goes wrong into a message and an exit code. */
export async function dispatch(argv: string[]): Promise<number> {
  const env = Deno.env.toObject();
  const out = new Screen(Deno.stdout, env);
  const err = new Screen(Deno.stderr, env);
  try {
    const { command, args, flags } = parseCommandLine(argv);
    if (flags.help) out.print(helpText(command));
    else if (flags.version) out.print(VERSION);
    else if (command === "completions") out.printAll([[completions(args[0])]]);
    else {
      const { Context } = await import("./context.ts");
      const run = await LOADERS[command ?? "chat"]();
      return await run(new Context(flags, env, out, err), args);
    }
    return 0;
  } catch (error) {
    err.print(["red", argv.includes("--debug") ? Deno.inspect(error) : messageOf(error)]);
    if (error instanceof DOMException && error.name === "AbortError") return 130;
    return error instanceof UsageError ? 2 : 1;
  }
}
