/** Reads `permissions.deny` from Claude Code's settings, so that those rules apply here too. */
import { dirname, join } from "node:path";
import {
  asMapping,
  asStrings,
  claudeSettingsFiles,
  escapeGlob,
  type Places,
  readJsonMapping,
} from "../fs/mod.ts";
import { parseDenyRule, type PermissionRule } from "./rule.ts";
import { narrowForDisallowedTools } from "./rule_lists.ts";

/** The deny rules from all of Claude Code's settings files. Each rule's `text` names its file. */
export function claudeDenyRules(places: Places): PermissionRule[] {
  return claudeSettingsFiles(places).flatMap((file) => {
    // A broken file is skipped silently: skill discovery reads it too, and warns about it.
    const { deny } = asMapping(readJsonMapping(file, () => {}).permissions);
    const dir = dirname(file);
    const settingsRoot = dir === places.claude ? dir : dirname(dir);
    return asStrings(deny)
      .flatMap(parseDenyEntry)
      .flatMap((rule) => withSettingsRelativeCopy(rule, settingsRoot))
      .map((rule) => ({ ...rule, text: `${rule.text} in ${file}` }));
  });
}

/** Whether a `permissions.deny` entry names a tool that knack has, yet is not enforced. */
export function isUnenforcedDenyRule(entry: string): boolean {
  return parseDenyRule(entry.trim()).length > 0 && parseDenyEntry(entry).length === 0;
}

/**
 * Parses an entry, dropping what the Gate cannot enforce: exceptions (`!`), unsupported host
 * patterns, tools that need no permission, and a bare `Grep` or `Glob`, which in Claude Code
 * removes one tool, not all reading.
 */
function parseDenyEntry(entry: string): PermissionRule[] {
  return parseDenyRule(entry.trim())
    .filter((rule) => rule.kind !== "network" || !rule.denyOnlyReason)
    .map((rule) => rule.kind === "write" ? rule : narrowForDisallowedTools(rule))
    .filter((rule) => rule.kind !== "other" && !rule.pattern?.startsWith("!"));
}

/** Claude Code reads `/secrets` from the settings' root, perhaps above the project. Deny both. */
function withSettingsRelativeCopy(rule: PermissionRule, settingsRoot: string): PermissionRule[] {
  const { kind, pattern = "" } = rule;
  if (kind === "run" || kind === "mcp" || !/^\.?\/(?!\/)/.test(pattern)) return [rule];
  return [rule, { ...rule, pattern: join(escapeGlob(settingsRoot), pattern) }];
}
