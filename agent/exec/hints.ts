/** Hints for the model after a command: facts that the command's own output omits or gets wrong. */
import { attempt, type CommandAction } from "../core/mod.ts";
import { type GitRepositories, wasWrittenSince } from "../sandbox/mod.ts";
import { readScriptHead, type SkillPaths } from "../script/mod.ts";
import { hasTrait, runsInBackground, unwrapCommands } from "../shell/mod.ts";
import { type CommandResult, hasFailed } from "./report.ts";
import { skillEnvKey } from "./variables.ts";

/** A disk with fewer free bytes than this counts as full. */
const MIN_FREE_BYTES = 2 ** 20;
const UPSTREAM_SUBCOMMAND = /^(push|branch|checkout|switch)$/;
const UPSTREAM_OPTION = /^(-[a-z]*u[a-z]*|--set-upstream(-to.*)?|--track|-t)$/;
/** A line such as "error: could not lock config file .git/config". */
const GIT_CONFIG_ERROR = /^\S+: .*\.git\/config\b/m;
/** The errors that a command gets when it tries to create, replace or remove a mount point. */
const MOUNT_POINT_ERROR = /resource busy|EBUSY|file exists|EEXIST|(is|not) a directory/i;
/** The path, relative to /tmp, of a document, image or archive that the user may want to keep. */
const DOCUMENT_IN_TMP =
  /(?<=(?:^|[\s"'=:>(])\/tmp\/)[^\s"'`;|&<>()]+\.(pdf|docx|xlsx|pptx|od[tsp]|epub|html|md|txt|csv|png|jpe?g|gif|svg|mp[34]|wav|zip)\b/gim;

interface HintContext {
  action: CommandAction;
  result: CommandResult;
  skill?: SkillPaths;
  git: GitRepositories;
  /** The bundled scripts that the command ran. */
  scripts: string[];
  /** The names of the environment variables that were withheld from the command. */
  withheld: string[];
  /** The folder that the sandbox shows as /tmp. */
  tempDir: string;
  /** The folder of the project's private layer. */
  layerDir: string;
  /** When the command started, in milliseconds since the epoch. */
  startedAt: number;
}

/** The hints that apply to a command that has ended. Most commands get none. */
export async function collectHints(context: HintContext): Promise<string[]> {
  const hints = [
    gitConfigHint(context),
    withheldVariableHint(context),
    openedPathHint(context),
    privateTmpHint(context),
    killedJobHint(context),
    windowHint(context),
    await fullDiskHint(context),
  ];
  return hints.filter((hint) => hint !== undefined);
}

/** Git exits with 0 and prints "set up to track" even when it could not write its config. */
function gitConfigHint({ action, result, git }: HintContext): string | undefined {
  if (action.access.sandbox !== "on") return undefined;
  const gitCommands = unwrapCommands(action.parsed, (program) => program === "git").commands
    .filter(([program]) => program === "git");
  const setsUpstream = gitCommands.some(([, subcommand, ...args]) =>
    UPSTREAM_SUBCOMMAND.test(subcommand) && args.some((arg) => UPSTREAM_OPTION.test(arg))
  );
  // Git's errors may be redirected to stdout, but another program's stdout may only quote one.
  const errors = gitCommands.length > 0 ? `${result.stdout}\n${result.stderr}` : result.stderr;
  if (!setsUpstream && !GIT_CONFIG_ERROR.test(errors)) return undefined;
  const config = git.configFile();
  if (!config || action.access.open.includes(config)) return undefined;
  const open = JSON.stringify([config]);
  return `Git's config is read-only here, so whatever git printed, the upstream or setting is not set. To set it, call again with open: ${open}.`;
}

/** Names withheld variables that occur in the output or, after a failure, the line or scripts. */
function withheldVariableHint(context: HintContext): string | undefined {
  const { action, result, skill, scripts, withheld } = context;
  const code = hasFailed(result)
    ? [action.command, ...scripts.map((path) => attempt(() => readScriptHead(path)))]
    : [];
  const text = [result.stdout, result.stderr, ...code].join("\n");
  const names = withheld.filter((name) => new RegExp(`\\b${RegExp.escape(name)}\\b`).test(text));
  if (names.length === 0) return undefined;
  const list = names.join(", ");
  const entry = JSON.stringify({ [skill ? skillEnvKey(skill) : "SKILL"]: names });
  return `knack withholds ${list} from commands. Only the user can pass it to a skill, in knack's config: "skillEnv": ${entry}`;
}

/** An opened path is a mount point, which a command can neither create nor replace. */
function openedPathHint({ action, result }: HintContext): string | undefined {
  return action.access.open.length > 0 && MOUNT_POINT_ERROR.test(result.stderr)
    ? "An opened path is created beforehand (as a folder if it ends in /), and cannot be removed or replaced. To do that, open the folder that holds it."
    : undefined;
}

/** Warns of a document written to the sandbox's /tmp, where the user will not find it. */
function privateTmpHint({ action, result, tempDir, startedAt }: HintContext): string | undefined {
  const names = `${action.command}\n${result.stdout}\n${result.stderr}`.match(DOCUMENT_IN_TMP);
  const document = names?.find((name) =>
    wasWrittenSince(tempDir, name, startedAt) && !action.access.open.includes(`/tmp/${name}`)
  );
  return document &&
    `/tmp is private to the sandbox and is deleted when the conversation ends. If the user needs /tmp/${document}, copy it into the project.`;
}

/** Warns when the line started a background job in a sandbox that cannot keep one. */
function killedJobHint({ action, result }: HintContext): string | undefined {
  if (result.jobs) return undefined;
  const startsJob = runsInBackground(action.command) ||
    unwrapCommands(action.parsed, () => false).commands
      .some(([program]) => hasTrait(program, "detaches"));
  if (!startsJob) return undefined;
  const cause = action.access.open.length > 0 ? "a call with open" : "this machine's sandbox";
  return `Whatever this command started in the background has ended with it: ${cause} keeps no background jobs. Start and use a server in one command.`;
}

function windowHint({ action: { access, parsed } }: HintContext): string | undefined {
  const opensWindow = parsed.commands.some(([program]) => hasTrait(program.value, "opensWindow"));
  return access.sandbox === "on" && opensWindow
    ? "No window can open from the sandbox. Give the user the path or address."
    : undefined;
}

/** After any error, checks the disks that commands write to: many programs misreport a full one. */
async function fullDiskHint(context: HintContext): Promise<string | undefined> {
  const { action, result, tempDir, layerDir } = context;
  if (!hasFailed(result) && !result.stderr) return undefined;
  const { statfsSync } = await import("node:fs");
  const fullDir = [action.cwd, tempDir, layerDir].find((dir) => {
    const disk = attempt(() => statfsSync(dir));
    return disk?.blocks && disk.bavail * disk.bsize < MIN_FREE_BYTES;
  });
  return fullDir &&
    `The disk that holds ${fullDir} is full. Tell the user: knack clean frees what earlier commands left.`;
}
