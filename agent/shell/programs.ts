/**
 * The one table of what well-known programs do, as lists of program names by trait.
 *
 * Some traits overlap on purpose. A list that a deny rule reads should err on the long side, and a
 * list that lets a command through must be short.
 */
const PROGRAMS_BY_TRAIT = {
  // Programs that run other commands.

  /** Any operand may begin another command. Deny rules look through these. */
  wrapper: `env sudo doas command builtin exec nohup nice ionice time timeout xargs stdbuf setsid
    busybox chroot chrt taskset flock strace unshare find parallel npx bunx uvx`,
  /** Reads an argument, or its input, as a command line. Deny rules parse that text too. */
  shell: "sh bash zsh dash ksh fish eval su watch script trap source .",
  /** Changes how a command runs, not what it does. `allowed-tools` looks through these. */
  transparentWrapper: "timeout time nice stdbuf nohup command builtin xargs",
  /** A transparent wrapper that stays transparent with options, unlike `command -v`. */
  transparentWithOptions: "timeout time nice stdbuf",
  /** A wrapper that often precedes a skill's script. Script paths are resolved behind it. */
  scriptPrefix: "env time timeout nohup exec nice command xargs",
  /** Runs its arguments, so only an allow rule without a wildcard covers it. */
  needsExactRule: "watch setsid ionice flock",
  /** Runs code from its arguments or input. "Always" offers no rule unless a script is named. */
  interpreter: "python node nodejs php lua awk gawk Rscript pwsh osascript tclsh ssh",
  /** Runs a file in the current shell. */
  sourcesFile: "source .",
  /** Starts a process that is meant to outlive the shell. */
  detaches: "nohup setsid",
  /** Its second word says what it does, so "always" can save a rule for that subcommand. */
  hasSubcommands:
    "git npm pnpm yarn cargo go docker kubectl gh deno pip pip3 uv poetry knack make mvn dotnet",

  // Programs that change the shell's state.

  /** Changes the working directory. */
  changesFolder: "cd pushd popd",
  /** Changes the working directory to its first operand. */
  entersFolder: "cd pushd",
  /** Can assign a variable through its `-v` option, as in `printf -v PATH .`. */
  assignsWithOption: "printf test [",

  // What a program does with its operands.

  /** Reads every operand as a file. */
  readsOperands: `cat tac nl head tail less more wc sort uniq cut paste diff cmp strings od xxd
    hexdump base64 source .`,
  /** Reads its operands as files, except the first, which is a pattern or a program. */
  patternFirst: "grep egrep fgrep rg sed awk gawk",
  /** Like `patternFirst`, but an option can put a file first, so only deny rules use this. */
  queryFirst: "jq",
  /** Creates, changes or removes every operand. */
  writesOperands: "tee touch truncate rm unlink mv",
  /** Reads all operands but the last, and writes a file of the same name into the last. */
  copiesIntoLast: "cp mv",
  /** Its last operand is a destination, which must never resolve to a skill's file. */
  writesLastOperand: "cp ln install rsync",
  /** No operand is an input file, so none resolves to a skill's file as one. */
  readsNoOperand: "echo printf git touch mkdir rm rmdir mv tee chmod truncate",
  /** A bare word among its operands is likely to be a folder. */
  takesFolders: "ls cd find cp tree du",
  /** No option makes it write a file or start a program, so it needs no snapshot. */
  neverWrites: "cat cd cut df du echo grep head ls pwd sleep stat tail tr true wc which",
  /** Opens its operand in a desktop application. */
  opensWindow: "open xdg-open",
};

type ProgramTrait = keyof typeof PROGRAMS_BY_TRAIT;

const PROGRAM_SETS: ReadonlyMap<string, ReadonlySet<string>> = new Map(
  Object.entries(PROGRAMS_BY_TRAIT).map(([trait, names]) => [trait, new Set(names.split(/\s+/))]),
);

/** Subcommands that run whatever follows them, or change what will run later. */
const OPEN_ENDED_SUBCOMMAND =
  /^(run|run-file|exec|eval|x|dlx|task|tool|config|api|submodule|bisect|rebase)$/;
/** The actions with which `find` runs a program, or writes or deletes files. */
const FIND_ACTION = /^-(exec(dir)?|ok(dir)?|delete|rm|fprint[0f]?|fls|files0-from)$/;

/**
 * Whether a program has any of the traits. `program` is a bare name: the caller decides whether
 * `/bin/rm` counts as `rm`. A versioned Python, such as `python3.12`, counts as `python`.
 */
export function hasTrait(program: string, ...traits: ProgramTrait[]): boolean {
  const name = program.replace(/^python[\d.]+$/, "python");
  return traits.some((trait) => PROGRAM_SETS.get(trait)!.has(name));
}

/** Whether a subcommand does one known thing: `git status`, but not `npm run`. */
export function isSpecificSubcommand(program: string, subcommand = ""): boolean {
  return hasTrait(program, "hasSubcommands") && /^[a-z][\w-]*$/.test(subcommand) &&
    !OPEN_ENDED_SUBCOMMAND.test(subcommand);
}

/** Whether the command runs or deletes what its arguments name, so no wildcard may allow it. */
export function needsExactRule(program: string, args: readonly string[]): boolean {
  return hasTrait(program, "needsExactRule") ||
    (program === "find" && args.some((arg) => FIND_ACTION.test(arg)));
}

/** Whether the command is `sed -i`, which writes the files that it reads. */
export function editsInPlace(program: string, args: readonly string[]): boolean {
  return program === "sed" && args.some((arg) => /^(-\w*i|--in-place)/.test(arg));
}
