/**
 * Parses and validates knack's command line.
 *
 * This is the only file that uses an argument-parsing library. `parseArgs` of `node:util` replaces
 * `@std/cli`, which is published only on JSR, while the build uses only npm's registry. To swap it,
 * rewrite `tokenize`: it must return every positional and every flag, known or not, with its index
 * in `argv`. The `parseArgs` of `@std/cli` reports no indexes, so find them by parsing with
 * `stopEarly`, one positional at a time. `tests/cli/parse_args_test.js` has the cases that must
 * keep their meaning.
 */
import { parseArgs } from "node:util";
import { requireEffort } from "../core/effort.ts";
import { UsageError } from "../core/error.ts";
import { suggestName } from "../core/spelling.ts";
import {
  CLI_COMMANDS,
  type CommandName,
  type CommandSpec,
  FLAGS,
  type Flags,
  type FlagSpec,
} from "./flags.ts";
import { isMcpCommand, matchSubcommand } from "./mcp_syntax.ts";
import { findMistypedCommand } from "./mistyped_command.ts";

/** A parsed and validated command line. */
interface CliInvocation {
  /** Undefined for a conversation, in which case `args` are the words of the prompt. */
  command?: CommandName;
  args: string[];
  flags: Flags;
  /** The command that the prompt would be if its first word were corrected. */
  possibleCommand?: CommandName;
}

interface Positional {
  value: string;
  index: number;
}

interface FlagToken {
  /** The long name, which is not in `FLAGS` if the flag is unknown. */
  name: string;
  /** The flag as it was typed, such as `-p` or `--print`. */
  rawName: string;
  value?: string;
  /** Whether the value followed `=`, rather than being the next argument. */
  inlineValue?: boolean;
  /** Whether an optional value was left out. */
  isBare?: boolean;
  index: number;
}

interface Tokens {
  positionals: Positional[];
  flagTokens: FlagToken[];
}

/** What a further value looks like, for the flags that take several, as in `-e A=1 B=2`. */
const FURTHER_VALUES = new Map([["env", /^\w+=/], ["header", /^[\w-]+:\s/]]);

/**
 * Splits `argv` into a command, its arguments and flags. Words that do not form a command are a
 * prompt. Throws a `UsageError` for a bad flag or a wrong number of arguments.
 */
export function parseCommandLine(argv: readonly string[]): CliInvocation {
  if (argv[0] === "help" && (argv.length === 1 || Object.hasOwn(CLI_COMMANDS, argv[1]))) {
    argv = [...argv.slice(1), "--help"];
  }
  const isMcpHelp = argv[0] === "mcp" && argv[1] === "help" && argv.length <= 3;
  if (isMcpHelp && matchSubcommand(argv[2] ?? "list")) argv = ["mcp", "--help"];
  const tokens = tokenize(argv);
  const isMcp = isMcpLine(tokens, argv);
  const { positionals, flagTokens } = isMcp ? attachFurtherValues(tokens) : tokens;
  const program = findProgramArgument(positionals, isMcp);
  // Everything after a program's name is passed on to that program, flags included.
  const end = program ? program.index + 1 : argv.length;
  const ownFlagTokens = flagTokens.filter(({ index }) => index < end);
  const flags = collectFlags(ownFlagTokens);
  const args = [
    ...positionals.filter(({ index }) => index < end).map(({ value }) => value),
    ...argv.slice(argv[end] === "--" ? end + 1 : end),
  ];
  const hasCommand = isMcp || !flags.print && (!!program || startsWithCommand(args, flags));
  const command = hasCommand ? args.shift() as CommandName : undefined;

  for (const token of ownFlagTokens) validateFlag(token, argv[token.index], command);
  if (flags.api !== undefined && flags.api !== "chat" && flags.api !== "responses") {
    throw new UsageError("--api takes chat or responses.");
  }
  if (flags.effort !== undefined) flags.effort = requireEffort("--effort", flags.effort);
  for (const [a, b] of [["record", "replay"], ["continue", "resume"]] as const) {
    if (a in flags && b in flags) throw new UsageError(`Give --${a} or --${b}, not both.`);
  }
  if (command && !flags.help) validateArgumentCount(command, args.length);
  const mayBeTypo = !command && !argv.includes("--") &&
    !["print", "continue", "resume"].some((name) => name in flags);
  const possibleCommand = mayBeTypo && findPossibleCommand(args, flags);
  return { command, args, flags, ...possibleCommand && { possibleCommand } };
}

/** Only a line that is as short as a command can be one: `knack docter`, `knack updte pdf`. */
function findPossibleCommand(
  [first = "", ...rest]: string[],
  flags: Flags,
): CommandName | undefined {
  const name = findMistypedCommand(first);
  if (!name || rest.length === 0) return name;
  const takesArguments = name === "mcp" ? !!matchSubcommand(rest[0]) : !!CLI_COMMANDS[name].args;
  const isShort = rest.length === 1 && !/\s/.test(rest[0]);
  // On a longer line, a flag that was read as knack's may be meant for an MCP server's program.
  const isPlainMcp = name === "mcp" && Object.keys(flags).length === 0;
  return takesArguments && (isShort || isPlainMcp) ? name : undefined;
}

function tokenize(argv: readonly string[]): Tokens {
  const bareFlags = argv.map((arg, index) => findBareFlag(arg, argv[index + 1]));
  // `parseArgs` has no optional values. An empty inline one keeps it from taking the next argument.
  const args = argv.map((arg, index) =>
    bareFlags[index] ? `--${bareFlags[index]}=` : maskAmbiguousArgument(arg)
  );
  const { tokens } = parseArgs({ args, options: FLAGS, strict: false, tokens: true });
  // Take the values from `argv`, since those in the tokens may be masked.
  return {
    positionals: tokens.filter((token) => token.kind === "positional")
      .map(({ index }) => ({ value: argv[index], index })),
    flagTokens: tokens.filter((token) => token.kind === "option")
      .map((token) => {
        const { index, inlineValue, value } = token;
        if (bareFlags[index]) return { ...token, isBare: true };
        if (inlineValue === false) return { ...token, value: argv[index + 1] };
        return value ? { ...token, value: argv[index].slice(-value.length) } : token;
      }),
  };
}

/** The name of the flag that `arg` is, if its value is optional and `next` is not one. */
function findBareFlag(arg: string, next = "-"): string | undefined {
  return Object.entries<FlagSpec>(FLAGS).find(([name, { short, isValueOptional }]) =>
    isValueOptional && next.startsWith("-") && (arg === `--${name}` || arg === `-${short}`)
  )?.[0];
}

/** Replaces an argument that `parseArgs` would misread with one that it reads as knack intends. */
function maskAmbiguousArgument(arg: string): string {
  // A prompt can start with a dash, as in "- fix this". No flag's name contains white space.
  if (/^-[^=]*\s/.test(arg)) return "positional";
  // `parseArgs` would read the inner dash of `-p-y` as `--`. Make it an unknown letter instead.
  return /^-[^-]/.test(arg) ? `-${arg.slice(1).replaceAll("-", "_")}` : arg;
}

/** The values of the known flags. The last occurrence wins, unless the flag can be repeated. */
function collectFlags(tokens: FlagToken[]): Flags {
  const entries = Object.entries<FlagSpec>(FLAGS).flatMap(([name, { multiple }]) => {
    const values = tokens.filter((token) => token.name === name).map(({ value }) => value ?? true);
    return values.length > 0 ? [[name, multiple ? values : values.at(-1)]] : [];
  });
  return Object.fromEntries(entries);
}

/** Whether the line is `knack mcp`, and not a prompt. After `-p`, it is always a prompt. */
function isMcpLine({ positionals, flagTokens }: Tokens, argv: readonly string[]): boolean {
  const [first, ...rest] = positionals;
  if (first?.value !== "mcp") return false;
  if (flagTokens.some(({ name, index }) => name === "print" && index < first.index)) return false;
  const flags: Record<string, FlagSpec> = FLAGS;
  const hasMcpSyntax = argv.indexOf("--") > first.index + 1 ||
    flagTokens.some(({ name }) => !Object.hasOwn(flags, name) || flags[name].commands);
  return isMcpCommand(rest.map(({ value }) => value), hasMcpSyntax);
}

/** Turns the positionals that continue a flag's list of values into that flag. */
function attachFurtherValues({ positionals, flagTokens }: Tokens): Tokens {
  const result: Tokens = { positionals: [], flagTokens: [...flagTokens] };
  for (const { value, index } of positionals) {
    const flag = result.flagTokens.find((it) => it.index + (it.inlineValue ? 1 : 2) === index);
    if (flag && FURTHER_VALUES.get(flag.name)?.test(value)) {
      result.flagTokens.push({ ...flag, value, index, inlineValue: true });
    } else result.positionals.push({ value, index });
  }
  result.flagTokens.sort((a, b) => a.index - b.index);
  return result;
}

/** The script in `exec SKILL SCRIPT`, or the server's program in `mcp add NAME PROGRAM`. */
function findProgramArgument(positionals: Positional[], isMcp: boolean): Positional | undefined {
  if (positionals[0]?.value === "exec") return positionals[2];
  const [, subcommand, , target] = positionals;
  const hasProgram = isMcp && subcommand?.value === "add" && !/^https?:/i.test(target?.value);
  return hasProgram ? target : undefined;
}

function startsWithCommand([name, ...rest]: string[], flags: Flags): boolean {
  if (name === "mcp" || !Object.hasOwn(CLI_COMMANDS, name)) return false;
  // No prompt takes a flag such as --dry-run.
  const isOwnFlag = (flag: string): boolean =>
    !!(FLAGS[flag as keyof Flags] as FlagSpec).commands?.includes("update");
  if (name === "update" && Object.keys(flags).some(isOwnFlag)) return true;
  const { argsPattern }: CommandSpec = CLI_COMMANDS[name as CommandName];
  return argsPattern?.test(rest.join(" ")) ?? true;
}

/** `arg` is the whole argument that the token came from, such as `-py` or `--model=x`. */
function validateFlag(
  { name, rawName, value, inlineValue, isBare }: FlagToken,
  arg: string,
  command?: CommandName,
): void {
  if (!Object.hasOwn(FLAGS, name)) {
    const meant = suggestFlag(arg, command);
    const hint = meant ? `Did you mean --${meant}?` : "See knack --help.";
    throw new UsageError(`There is no flag ${unknownFlagName(arg)}. ${hint}`);
  }
  const flag: FlagSpec = FLAGS[name as keyof typeof FLAGS];
  if (flag.commands && !flag.commands.includes(command!)) {
    throw new UsageError(`${rawName} goes with knack ${flag.commands.join(", ")}.`);
  }
  if (flag.type === "boolean" && value !== undefined) {
    throw new UsageError(`${rawName} takes no value.`);
  }
  if (flag.type === "string" && !isBare && (!value || (!inlineValue && value.startsWith("-")))) {
    throw new UsageError(`${rawName} needs a value: ${rawName} ${flag.placeholder}.`);
  }
}

/** The command's flag whose long name is close to `arg`, which may have one dash or two. */
function suggestFlag(arg: string, command?: CommandName): string | undefined {
  const names = Object.entries<FlagSpec>(FLAGS)
    .filter(([, { commands }]) => commands?.includes(command!) ?? true).map(([name]) => name);
  return suggestName(/^-*([^=]*)/.exec(arg)![1], names);
}

/** The unknown flag in `arg` as typed. A token's `rawName` may be masked, or half an emoji. */
function unknownFlagName(arg: string): string {
  if (arg.startsWith("--")) return /^--.[^=]*/s.exec(arg)![0];
  const shortNames = Object.values<FlagSpec>(FLAGS).map(({ short }) => short);
  return `-${[...arg.slice(1)].find((letter) => !shortNames.includes(letter))}`;
}

function validateArgumentCount(command: CommandName, count: number): void {
  const { args } = CLI_COMMANDS[command];
  const placeholders = args.split(" ").filter(Boolean);
  const hasTooMany = count > placeholders.length && !args.includes("...");
  const hasTooFew = count < placeholders.filter((word) => word[0] !== "[").length;
  if (!hasTooMany && !hasTooFew) return;
  const hint = hasTooMany ? "\nTo send these words as a prompt, put them in quotes." : "";
  throw new UsageError(`Usage: knack ${command} ${args}`.trim() + hint);
}
