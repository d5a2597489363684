/** Hints for the model after a command: facts that the command's own output omits or gets wrong. */
import { basename } from "node:path";
import { attempt, type CommandAction, withAdvice } from "../core/mod.ts";
import type { Note, PrivateLayer, SandboxConfig } from "../sandbox/mod.ts";
import { allSkillDirs, readScriptHead, type SkillSources } from "../script/mod.ts";
import { hasTrait, runsInBackground, unwrapCommands } from "../shell/mod.ts";
import { gitHints } from "./git_hints.ts";
import type { Route } from "./host_access.ts";
import { type CommandResult, hasFailed } from "./report.ts";
import { skillEnvKey } from "./variables.ts";

/** A disk with fewer free bytes than this counts as full. */
const MIN_FREE_BYTES = 2 ** 20;
/** What a command gets when an opened path was created as a folder in place of a file, or so. */
const WRONG_KIND_ERROR = /file exists|EEXIST|(is|not) a directory/i;
/** The message of Python, Node, Ruby or Perl for a missing package, as opposed to a missing file. */
const MISSING_PACKAGE_ERROR =
  /No module named '?(\w+)(?![\w.])|Cannot find (?:module|package) '([@\w][^']*)'|cannot load such file -- (\w\S*)|Can't locate (\S+) in @INC/;

interface HintContext extends SkillSources {
  action: CommandAction;
  result: CommandResult;
  config: SandboxConfig;
  route: Route;
  /** The paths that were read-only because nobody approved the command and no snapshot has them. */
  unsavedPaths: readonly string[];
  /** The bundled scripts that the command ran. */
  scripts: string[];
  /** The names of the environment variables that were withheld from the command. */
  withheld: string[];
  layer: PrivateLayer;
}

/** The hints that apply to a command that has ended. Most commands get none. */
export async function collectHints(context: HintContext): Promise<Note[]> {
  const { action, result } = context;
  // `a; b` and most pipelines exit with 0 after a failure, so stderr counts even on success.
  const hasErrorsInStdout = hasFailed(result) || /2>&1|\|&/.test(action.command);
  const errors = `${hasErrorsInStdout ? result.stdout : ""}\n${result.stderr}`.trim();
  const evidence = { ...context, skillDirs: allSkillDirs(context), errorLines: errors.split("\n") };
  const limitHints = errors && action.access.sandbox === "on"
    ? (await import("./limit_hints.ts")).explainByLimits(evidence)
    : [];
  return [
    ...limitHints,
    ...gitHints(context),
    missingProgramHint(errors),
    withheldVariableHint(context),
    openedPathHint(context),
    killedJobHint(context),
    windowHint(context),
    await fullDiskHint(context),
  ].flatMap((hint) => hint ?? []);
}

function missingProgramHint(errors: string): Note | undefined {
  if (errors.includes("ReferenceError: Bun is not defined")) {
    return withAdvice(
      "This script needs Bun.",
      "Run it as `npx -y bun SCRIPT`, which downloads Bun the first time.",
    );
  }
  const name = MISSING_PACKAGE_ERROR.exec(errors)?.slice(1).find(Boolean);
  if (!name) return undefined;
  return { text: `The module ${name} was not found. If it is a package, install it.`, forUser: "" };
}

/** Names withheld variables that occur in the output or, after a failure, the line or scripts. */
function withheldVariableHint(context: HintContext): Note | undefined {
  const { action, result, skill, scripts, withheld } = context;
  const code = hasFailed(result)
    ? [action.command, ...scripts.map((path) => attempt(() => readScriptHead(path)))]
    : [];
  const text = [result.stdout, result.stderr, ...code].join("\n");
  const names = withheld.filter((name) => new RegExp(`\\b${RegExp.escape(name)}\\b`).test(text));
  if (names.length === 0) return undefined;
  const list = names.join(", ");
  const entry = JSON.stringify({ [skill ? skillEnvKey(skill) : "SKILL"]: names });
  const fact = `knack withholds ${list} from commands.`;
  const how = `pass it to a skill, in knack's config: "skillEnv": ${entry}`;
  return { text: `${fact} Only the user can ${how}`, forUser: `${fact} You can ${how}` };
}

/** An opened path must exist before the command starts, so knack has to guess its kind. */
function openedPathHint({ action, result }: HintContext): Note | undefined {
  const errors = result.stderr.split("\n").filter((line) => WRONG_KIND_ERROR.test(line)).join();
  return action.access.open.some((path) => errors.includes(basename(path)))
    ? {
      text:
        "An opened path is created beforehand, as a folder if it ends in /. To let the command create it, open the folder that holds it.",
      forUser: "",
    }
    : undefined;
}

/** Warns when the line started a background job in a sandbox that cannot keep one. */
function killedJobHint({ action, result }: HintContext): Note | undefined {
  if (result.allowsJobs) return undefined;
  const startsJob = runsInBackground(action.command) ||
    unwrapCommands(action.parsed, () => false).commands
      .some(([program]) => hasTrait(program, "detaches"));
  if (!startsJob) return undefined;
  const cause = action.access.open.length > 0 ? "a call with open" : "this machine's sandbox";
  const fact = "Whatever this command started in the background has ended with it";
  return {
    text: `${fact}: ${cause} keeps no background jobs. Start and use a server in one command.`,
    forUser: `${fact}.`,
  };
}

function windowHint({ action: { access, parsed } }: HintContext): Note | undefined {
  const opensWindow = parsed.commands.some(([program]) => hasTrait(program.value, "opensWindow"));
  return access.sandbox === "on" && opensWindow
    ? withAdvice("No window can open from the sandbox.", "Give the user the path or address.")
    : undefined;
}

/** After any error, checks the disks that commands write to: many programs misreport a full one. */
async function fullDiskHint(context: HintContext): Promise<Note | undefined> {
  const { action, result, config: { tempDir }, layer: { dir: layerDir } } = context;
  if (!hasFailed(result) && !result.stderr) return undefined;
  const { statfsSync } = await import("node:fs");
  const fullDir = [layerDir, action.cwd, tempDir].find((dir) => {
    const disk = attempt(() => statfsSync(dir));
    return disk?.blocks && disk.bavail * disk.bsize < MIN_FREE_BYTES;
  });
  const remedy = fullDir === layerDir
    ? "Tell the user: knack clean frees what earlier commands left."
    : "Remove what you no longer need there, or tell the user.";
  if (!fullDir) return undefined;
  const fact = `The disk that holds ${fullDir} is full.`;
  const cleaning = fullDir === layerDir ? " knack clean frees what earlier commands left." : "";
  return { text: `${fact} ${remedy}`, forUser: fact + cleaning };
}
