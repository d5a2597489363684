/** `permissions.deny` in Claude Code's settings. What a user or a project forbids there holds here too. */
import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { claudeSettingsFiles, escapeGlob, exists, type Places, readText } from "../fs/mod.ts";
import { asDisallowed } from "./rule_lists.ts";
import { parseRule, type PermissionRule } from "./rule.ts";

export function claudeDenyRules(places: Places): PermissionRule[] {
  return claudeSettingsFiles(places).filter(exists).flatMap((file) => {
    // Discovery reads these files too, and warns of one that is broken.
    const written: unknown = attempt(() => JSON.parse(readText(file)).permissions.deny);
    const dir = dirname(file);
    const base = dir === places.claude ? dir : dirname(dir);
    return [written].flat().filter((entry) => typeof entry === "string")
      .flatMap(rulesOf)
      .flatMap((rule) => alsoFrom(base, rule))
      .map((rule) => ({ ...rule, text: `${rule.text} in ${file}` }));
  });
}

/** Whether an entry speaks of a tool that knack has, and yet forbids nothing here. */
export function isUnenforcedDenyRule(entry: string): boolean {
  return parseRule(entry.trim()).length > 0 && rulesOf(entry).length === 0;
}

/** A bare `Grep` takes away one tool there, and is not meant against all reading. */
function rulesOf(entry: string): PermissionRule[] {
  return parseRule(entry.trim())
    .map((rule) => rule.kind === "write" ? rule : asDisallowed(rule))
    .filter((rule) => rule.kind !== "other" && !rule.pattern?.startsWith("!"));
}

/** `/secrets` starts where the settings belong, which may be above the project. */
function alsoFrom(base: string, rule: PermissionRule): PermissionRule[] {
  const { kind, pattern = "" } = rule;
  if (kind === "run" || kind === "mcp" || !/^\.?\/(?!\/)/.test(pattern)) return [rule];
  return [rule, { ...rule, pattern: join(escapeGlob(base), pattern) }];
}
