/**
 * Expresses Claude Code's and Codex's arguments for a command in knack's own. A working folder and
 * a background job become part of the command line, which is what hooks, rules and prompts judge.
 */
import {
  type CallInput,
  conflictingArgumentsError,
  parseFlagArgument,
  parseLiteral,
  USE_EDIT_FILE,
} from "../core/mod.ts";
import { resolveUserPath } from "../fs/mod.ts";
import { shellJoin, shellQuote } from "../shell/mod.ts";
import { expandPath, type ToolWorkspace } from "./workspace.ts";

/** The tools whose `timeout` is in milliseconds. */
const MILLISECOND_TOOLS = ["Bash", "shell", "local_shell", "container.exec"];
/** No model means so few milliseconds, so it has followed knack's own schema, in seconds. */
const MAX_TIMEOUT_IN_SECONDS = 120;
/** Syntax that `&&` before a line, or `&` after it, might not cover. */
const COMPOUND = /[;\n#]|\|\||(?<![&>])&(?![&>])/;

export function rewriteBashArguments(
  input: CallInput,
  calledAs: string,
  workspace: ToolWorkspace,
): CallInput {
  const { workdir = "", run_in_background, ...rest } = rewriteAccessArguments(input, calledAs);
  let command = toCommandLine(rest.command);
  // Leave a missing or empty command for the tool to report.
  if (!command?.trim()) return rest;
  if (calledAs !== "bash" && /^apply_patch\s/.test(command)) throw new Error(USE_EDIT_FILE);
  if (typeof workdir !== "string") throw new Error("Invalid arguments. workdir: expected string");

  const { places } = workspace;
  const folder = expandPath(workdir === "~" ? "~/" : workdir, workspace);
  const entersFolder = resolveUserPath(folder || ".", places) !== places.project;
  const isBackground = parseFlagArgument("run_in_background", run_in_background) &&
    !/(?<![&\\])&\s*$/.test(command);
  if ((entersFolder || isBackground) && COMPOUND.test(command)) command = `{\n${command}\n}`;
  if (entersFolder) command = `cd ${shellQuote(folder.replace(/^-/, "./-"))} && ${command}`;
  return { ...rest, command: isBackground ? `${command} &` : command };
}

/** Converts a timeout to seconds, and Codex's request to leave the sandbox to `unsandboxed`. */
export function rewriteAccessArguments(input: CallInput, calledAs: string): CallInput {
  const { timeout_ms, sandbox_permissions = "use_default", ...rest } = input;
  if (MILLISECOND_TOOLS.includes(calledAs) && Number(rest.timeout) > MAX_TIMEOUT_IN_SECONDS) {
    rest.timeout = toSeconds(rest.timeout);
  }
  const set = (name: string, alias: string, value: unknown): void => {
    if ((parseLiteral(rest[name]) ?? value) !== value) throw conflictingArgumentsError(name, alias);
    rest[name] = value;
  };
  if (timeout_ms !== undefined) set("timeout", "timeout_ms", toSeconds(timeout_ms));
  if (sandbox_permissions === "require_escalated") set("unsandboxed", "sandbox_permissions", true);
  else if (sandbox_permissions !== "use_default") return { ...rest, sandbox_permissions };
  return rest;
}

function toSeconds(milliseconds: unknown): unknown {
  const value = parseLiteral(milliseconds);
  return typeof value === "number" ? Math.ceil(value / 1000) : value;
}

/** A command line from a string or from Codex's argv list, which markup gives as JSON text. */
function toCommandLine(command: unknown): string | undefined {
  const argv = parseLiteral(command);
  const isArgv = Array.isArray(argv) && argv.every((word) => typeof word === "string");
  // `[ "text" ]` is both JSON and a shell command.
  if (typeof command === "string" && !(isArgv && argv.length > 1)) return command;
  if (!isArgv) return undefined;
  const isScript = argv.length === 3 &&
    /^(\/(usr\/)?bin\/)?(ba)?sh -l?c$/.test(`${argv[0]} ${argv[1]}`);
  return isScript ? argv[2] : shellJoin(argv);
}
