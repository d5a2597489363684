/** Hints on what git did and did not do when the sandbox refused one of its writes. */
import { dirname } from "node:path";
import { type CommandAction, withAdvice } from "../core/mod.ts";
import { findZone, type Note, type SandboxConfig } from "../sandbox/mod.ts";
import { unwrapCommands } from "../shell/mod.ts";
import { commandFolders } from "./line_folders.ts";
import { type CommandResult, hasFailed } from "./report.ts";

const UPSTREAM_SUBCOMMAND = /^(push|branch|checkout|switch)$/;
const UPSTREAM_OPTION = /^(-[a-z]*u[a-z]*|--set-upstream(-to.*)?|--track|-t)$/;
const DELETE_OPTION = /^(-[dD]|--delete)$/;
/** A line such as "error: could not lock config file .git/config". */
export const GIT_CONFIG_ERROR =
  /^\S+: could not \w+ config file (?!\S*(\.gitconfig|\/git\/config))/m;
const WORKTREE_FOLDER_ERROR = /^fatal: could not create .*director.*: Read-only file system$/m;

interface GitEvidence {
  action: CommandAction;
  result: CommandResult;
  config: SandboxConfig;
}

export function gitHints(evidence: GitEvidence): (Note | undefined)[] {
  const { access, parsed } = evidence.action;
  if (access.sandbox !== "on") return [];
  const gitCommands = unwrapCommands(parsed, (program) => program === "git").commands
    .filter(([program]) => program === "git");
  return [configHint(evidence, gitCommands), leftBranchHint(evidence, gitCommands)];
}

/** Git exits with 0 and prints "set up to track" even when it could not write its config. */
function configHint(
  { action, result, config }: GitEvidence,
  gitCommands: string[][],
): Note | undefined {
  const setsUpstream = gitCommands.some(([, subcommand, ...args]) =>
    UPSTREAM_SUBCOMMAND.test(subcommand) && args.some((arg) => UPSTREAM_OPTION.test(arg))
  );
  // Git's errors may be redirected to stdout, but another program's stdout may only quote one.
  const errors = gitCommands.length > 0 ? `${result.stdout}\n${result.stderr}` : result.stderr;
  // A push that has failed never got as far as the config.
  if (!(setsUpstream && !hasFailed(result)) && !GIT_CONFIG_ERROR.test(errors)) return undefined;
  const isReadOnly = (path: string): boolean =>
    (findZone(path, result.zones)?.access ?? "read") === "read";
  const files = gitConfigFiles(action, config).filter(isReadOnly);
  if (files.length === 0) return undefined;
  const onlyDeletesBranch = !setsUpstream &&
    gitCommands.some(([, name, ...args]) =>
      name === "branch" && args.some((arg) => DELETE_OPTION.test(arg))
    ) &&
    !gitCommands.some(([, name]) => name === "config" || name === "remote");
  if (onlyDeletesBranch) {
    return {
      text: "Git's config is read-only here. That does not stop git from deleting a branch.",
    };
  }
  // Git needs the folder for its lock file. With several repositories, it is unclear which failed.
  const [file] = files;
  const open = files.length > 1 ? [] : [...[dirname(file)].filter(isReadOnly), file];
  return {
    text:
      "Git's config is read-only here, so whatever git printed, the upstream or setting is not set.",
    remedy: { purpose: "To set it", open },
  };
}

/** The config files of the repositories in which a line runs git, or else of where it ends. */
export function gitConfigFiles(action: CommandAction, { git, places }: SandboxConfig): string[] {
  const commands = commandFolders(action, places.home);
  const byGit = commands.filter(({ words }) => words[0] === "git").map(({ dir }) => dir);
  const dirs = byGit.length > 0 ? byGit : [commands.at(-1)?.dir ?? action.cwd];
  return [...new Set(dirs.flatMap((dir) => git.configFile(dir) ?? []))];
}

/** `git worktree add -b` creates the branch before the folder, so a retry of it fails. */
function leftBranchHint({ result }: GitEvidence, gitCommands: string[][]): Note | undefined {
  const isAddingBranch = gitCommands.some(([, subcommand, operation, ...args]) =>
    subcommand === "worktree" && operation === "add" && args.includes("-b")
  );
  if (!isAddingBranch || !WORKTREE_FOLDER_ERROR.test(`${result.stdout}\n${result.stderr}`)) {
    return undefined;
  }
  return withAdvice(
    "Git has already created the branch.",
    "Next time, run: git worktree add FOLDER BRANCH",
  );
}
