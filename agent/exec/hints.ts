/** What the model has to know of a command that the command itself may not say, or says wrongly. */
import { attempt } from "../core/mod.ts";
import { findGitPaths, wasWrittenSince } from "../sandbox/mod.ts";
import { readScriptHead } from "../script/interpreter.ts";
import { parseShellLine, unwrapCommands } from "../shell/mod.ts";
import { skillEnvKey, type SkillPaths } from "./variables.ts";
import { type CommandResult, hasFailed } from "./report.ts";

/** Below this many free bytes, a disk counts as full. */
const FULL = 2 ** 20;
const SETS_UPSTREAM = /^(-[a-z]*u[a-z]*|--set-upstream(-to.*)?|--track|-t)$/;
/** A file under /tmp of a kind that is made for people. */
const DOCUMENT_IN_TMP =
  /(?<=(?:^|[\s"'=:>(])\/tmp\/)[^\s"'`;|&<>()]+\.(pdf|docx|xlsx|pptx|od[tsp]|epub|html|md|txt|csv|png|jpe?g|gif|svg|mp[34]|wav|zip)\b/gim;

export interface HintContext {
  line: string;
  finished: CommandResult;
  project: string;
  open: string[];
  skill?: SkillPaths;
  /** The bundled scripts that the line runs. */
  scripts: string[];
  /** The names of the variables that were kept from it. */
  withheld: string[];
  /** The folder that the sandbox shows as /tmp. */
  temp: string;
  /** When it started. */
  since: number;
  /** The folders that it writes to, each perhaps on a disk of its own. */
  disks: string[];
}

export async function collectHints(attempt: HintContext): Promise<string[]> {
  const notes = [
    onGitConfig(attempt),
    onKeys(attempt),
    onOpen(attempt),
    onTemp(attempt),
    onJobs(attempt),
    onWindows(attempt),
    await onDisk(attempt),
  ];
  return notes.filter((note) => note !== undefined);
}

/** Git exits with 0 and says "set up to track" although it could not write its config. */
function onGitConfig({ line, finished, project, open }: HintContext): string | undefined {
  const output = finished.stdout + finished.stderr;
  if (!finished.sandboxed || !/\bgit\b/.test(line + finished.stderr)) return undefined;
  const config = findGitPaths(project).protectedPaths.find((path) => path.endsWith("/config"));
  const setsUpstream = unwrapCommands(parseShellLine(line)).commands.some((
    [name, action, ...args],
  ) =>
    name === "git" && /^(push|branch|checkout|switch)$/.test(action) &&
    args.some((arg) => SETS_UPSTREAM.test(arg))
  );
  const hasTried = setsUpstream || /^\S+: .*\.git\/config\b/m.test(output);
  if (!config || open.includes(config) || !hasTried) return undefined;
  return `Git's config is read-only here, so whatever git printed, the upstream or setting is not set. To set it, call again with open: ${
    JSON.stringify([config])
  }.`;
}

function onKeys({ line, finished, skill, scripts, withheld }: HintContext): string | undefined {
  const sources = hasFailed(finished)
    ? scripts.map((path) => attempt(() => readScriptHead(path)))
    : [];
  const text = [hasFailed(finished) && line, finished.stdout, finished.stderr, ...sources].join(
    "\n",
  );
  const wanted = withheld.filter((name) => new RegExp(`\\b${RegExp.escape(name)}\\b`).test(text));
  if (wanted.length === 0) return undefined;
  const entry = JSON.stringify({ [skill ? skillEnvKey(skill) : "SKILL"]: wanted });
  return `knack withholds ${
    wanted.join(", ")
  } from commands. Only the user can pass it to a skill, in knack's config: "skillEnv": ${entry}`;
}

function onOpen({ finished, open }: HintContext): string | undefined {
  const isInTheWay = /resource busy|EBUSY|file exists|EEXIST|(is|not) a directory/i;
  return open.length > 0 && isInTheWay.test(finished.stderr)
    ? "An opened path is made beforehand (a folder if it ends in /), and cannot be removed or replaced. For that, open the folder that holds it."
    : undefined;
}

function onTemp({ line, finished, open, temp, since }: HintContext): string | undefined {
  const names = `${line}\n${finished.stdout}\n${finished.stderr}`.match(DOCUMENT_IN_TMP);
  const made = names?.find((name) =>
    wasWrittenSince(temp, name, since) && !open.includes(`/tmp/${name}`)
  );
  return made &&
    `/tmp is private to the sandbox and goes with the conversation. If the user is to get /tmp/${made}, copy it into the project.`;
}

function onJobs({ line, finished, open }: HintContext): string | undefined {
  if (finished.jobs || !/[^&>|<]&\s*($|[^&>\s])|\b(nohup|setsid)\b/m.test(line)) return undefined;
  return `Whatever this started in the background has ended with it: ${
    open.length ? "a call with open" : "this machine's sandbox"
  } keeps no jobs. Start and use a server in one command.`;
}

function onWindows({ line, finished }: HintContext): string | undefined {
  const opens = finished.sandboxed && line.includes("open") &&
    parseShellLine(line).commands.some(([name]) => /^(xdg-)?open$/.test(name.value));
  return opens
    ? "No window can open from the sandbox. Give the user the path or address."
    : undefined;
}

async function onDisk({ finished, disks }: HintContext): Promise<string | undefined> {
  if (!hasFailed(finished) && !finished.stderr) return undefined;
  const { statfsSync } = await import("node:fs");
  const full = disks.find((dir) => {
    const { bavail, bsize, blocks } = attempt(() => statfsSync(dir)) ?? {};
    return blocks && bavail! * bsize! < FULL;
  });
  return full &&
    `The disk that holds ${full} is full. Tell the user: knack clean frees what earlier commands left.`;
}
