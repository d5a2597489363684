/** Reads which servers of a project's `.mcp.json` the user has turned down in Claude Code. */
import { attempt, errorMessage } from "../core/mod.ts";
import {
  asMapping,
  asStrings,
  claudeSettingsFiles,
  claudeStateFile,
  dirsUpToGitRoot,
  type Env,
  exists,
  MAX_JSON_BYTES,
  parseJsonWithComments,
  type Places,
  readJsonMapping,
  readText,
  realPath,
} from "../fs/mod.ts";
import { normalizeServerName } from "./definition.ts";

/** A server's normalized name, and the setting that turns it off. */
export interface Rejection {
  name: string;
  file: string;
  key: string;
}

/** @param warn Called if Claude Code's state file cannot be read. */
export function readClaudeRejections(
  places: Places,
  env: Env,
  warn: (message: string) => void,
): Rejection[] {
  const list = (file: string, settings: unknown, key: string): Rejection[] =>
    asStrings(asMapping(settings)[key]).map((it) => ({ name: normalizeServerName(it), file, key }));
  // Skill discovery reads the settings files too, and warns about a broken one.
  const rejections = claudeSettingsFiles(places)
    .flatMap((file) => list(file, readJsonMapping(file, () => {}), "disabledMcpjsonServers"));
  const file = claudeStateFile(places, env);
  if (!exists(file)) return rejections;
  const projectDirs = dirsUpToGitRoot(places.project);
  try {
    const { projects } = asMapping(parseJsonWithComments(readText(file, MAX_JSON_BYTES)));
    for (const [dir, settings] of Object.entries(asMapping(projects))) {
      const found = ["disabledMcpjsonServers", "disabledMcpServers"]
        .flatMap((key) => list(file, settings, key));
      if (found.length > 0 && projectDirs.includes(attempt(() => realPath(dir)) ?? dir)) {
        rejections.push(...found);
      }
    }
  } catch (error) {
    warn(`${file} was not checked for rejected MCP servers: ${errorMessage(error)}`);
  }
  return rejections;
}
