/** Where Claude Code keeps its settings. */
import { join } from "node:path";
import { dirsUpToGitRoot } from "./path.ts";
import type { Places } from "./places.ts";

export const CLAUDE_MANAGED_DIR = Deno.build.os === "darwin"
  ? "/Library/Application Support/ClaudeCode"
  : "/etc/claude-code";

/** The user's, then the project's, then the managed one. A later file wins, and any may be missing. */
export function claudeSettingsFiles({ claude, project }: Places): string[] {
  const own = join(claude, "settings.json");
  const ofProject = dirsUpToGitRoot(project).reverse()
    .flatMap((dir) =>
      ["settings.json", "settings.local.json"].map((it) => join(dir, ".claude", it))
    )
    .filter((file) => file !== own);
  return [own, ...ofProject, join(CLAUDE_MANAGED_DIR, "managed-settings.json")];
}
