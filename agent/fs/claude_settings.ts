/** The locations of Claude Code's settings files. */
import { join } from "node:path";
import { dirsUpToGitRoot } from "./git_root.ts";
import type { Env, Places } from "./places.ts";

/** The system-wide folder for the Claude Code settings and skills that an administrator manages. */
export const CLAUDE_MANAGED_DIR = Deno.build.os === "darwin"
  ? "/Library/Application Support/ClaudeCode"
  : "/etc/claude-code";

/**
 * Claude Code's settings files, lowest precedence first: the user's file, the project's files from
 * the git root down, and the managed file. Any of them may be missing.
 */
export function claudeSettingsFiles({ claude, project }: Places): string[] {
  const userFile = join(claude, "settings.json");
  const projectFiles = dirsUpToGitRoot(project).reverse()
    .flatMap((dir) =>
      ["settings.json", "settings.local.json"].map((name) => join(dir, ".claude", name))
    )
    .filter((file) => file !== userFile);
  return [userFile, ...projectFiles, join(CLAUDE_MANAGED_DIR, "managed-settings.json")];
}

/** The file in which Claude Code keeps the user's MCP servers, and its state for each project. */
export function claudeStateFile({ claude, home }: Places, env: Env): string {
  return join(env.CLAUDE_CONFIG_DIR ? claude : home, ".claude.json");
}
