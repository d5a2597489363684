/** Names the command-line flags that would have allowed a call that nobody was there to approve. */
import { dirname, extname } from "node:path";
import type { Action } from "../core/mod.ts";
import { isInside, stat } from "../fs/mod.ts";
import { shellQuote } from "../shell/mod.ts";
import type { PermissionCheck } from "./check.ts";
import type { FilePermission } from "./permissions.ts";
import { possibleFileAccesses } from "./possible.ts";
import { parseRule, type PermissionRule, splitRules } from "./rule.ts";
import { suggestRule } from "./suggest_rule.ts";

/** A longer rule, such as one for an exact command with a long argument, is not suggested. */
const MAX_RULE_CHARS = 200;

/** What is already in force in the run. */
interface RunSettings {
  allow: readonly PermissionRule[];
  yes: boolean;
  auto: boolean;
  /** Whether the agent's `bash` runs any command, without a sandbox. */
  isUnconfined: boolean;
  /** Folders that have another name in the next run, so that no rule can name a file in them. */
  tempDirs: readonly string[];
}

/** Each item is one sufficient set of flags to add. Empty if only the user can allow the call. */
export function approvingFlags(check: PermissionCheck, settings: RunSettings): string[] {
  if (check.needsUser) return [];
  const flags = [settings.yes ? undefined : allowFlags(check, settings), yesFlags(check, settings)];
  return flags.filter((flag) => flag !== undefined);
}

function allowFlags(
  check: PermissionCheck,
  { allow, auto, tempDirs }: RunSettings,
): string | undefined {
  const isTemporary = (action: Action): boolean =>
    action.kind === "write" && tempDirs.some((dir) => isInside(action.path, dir));
  if (check.actions.some(isTemporary)) return undefined;
  if (check.mustPrompt || check.needsNetwork || check.openedPaths.length > 0) return undefined;
  const lacksOnlyHosts = auto && check.hosts.length > 0 && check.isConfinedToProject();
  const rules = lacksOnlyHosts ? [] : missingRules(check, allow);
  return rules && [...rules, ...check.hosts.map((host) => `Network(${host})`)]
    .map((rule) => `--allow ${/["$`\\!]/.test(rule) ? shellQuote(rule) : `"${rule}"`}`).join(" ");
}

/** The narrowest rules that cover what `allow` does not. Undefined if there are none. */
function missingRules(
  check: PermissionCheck,
  allow: readonly PermissionRule[],
): string[] | undefined {
  const narrow = check.uncoveredBy(allow, "allow")
    .flatMap((permission) => suggestRule(permission, check.places)?.rule ?? [])
    .filter((rule) => rule.length <= MAX_RULE_CHARS);
  const coversAll = (rules: string[]): boolean =>
    check.uncoveredBy([...allow, ...rules.flatMap(splitRules).flatMap(parseRule)], "allow")
      .length === 0;
  return [[...new Set(narrow)], ["Bash"]].find(coversAll);
}

/** `--yes`, and `--add-dir` for each folder that the call needs beyond the writable ones. */
function yesFlags(check: PermissionCheck, { yes, isUnconfined }: RunSettings): string | undefined {
  const writes = check.writesBeyondYes(isUnconfined);
  if (writes.length === 0) return "--yes";
  if (check.mustPrompt) return undefined;
  const folders = [...new Set(writes.map((write) => folderToAdd(write, check)))];
  const flags = folders
    .filter((dir) => !folders.some((other) => other !== dir && isInside(dir, other)))
    .map((dir) => `--add-dir ${shellQuote(dir)}`);
  return flags.join(" ") + (yes ? "" : " together with --yes");
}

/** The folder that holds a written file, or an opened folder itself. */
function folderToAdd({ path, via }: FilePermission, { actions, places }: PermissionCheck): string {
  if (via !== "open") return dirname(path);
  const isWrittenAsFile = (): boolean =>
    actions.flatMap((action) => possibleFileAccesses(action, places))
      .some((access) => "path" in access && access.path === path && access.via !== "open");
  const isFolder = stat(path)?.isDirectory ?? !(extname(path) || isWrittenAsFile());
  return isFolder ? path : dirname(path);
}
