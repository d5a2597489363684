import { join } from "node:path";
import * as z from "zod";
import { attempt, type Places, readJson, realPath, stat, upToGitRoot } from "../disk/mod.ts";
import type { Source } from "./load.ts";

/** A folder to look for skills in. */
export interface Location {
  dir: string;
  source: Source;
  plugin?: { name: string; root: string };
}

const MANAGED = "/etc/knack/skills";
const DOT_FOLDERS = [".agents/skills", ".claude/skills", ".cursor/skills"];

/** Every location, in order of precedence. */
export function skillLocations(
  places: Places,
  flagged: readonly string[],
  bundled?: string,
): Location[] {
  const { project, added, home } = places;
  const projectDirs = [...upToGitRoot(project), ...added];
  const under = (dirs: string[], folders: string[], source: Source): Location[] =>
    dirs.flatMap((dir) => folders.map((folder) => ({ dir: join(dir, folder), source })));
  return [
    { dir: MANAGED, source: "managed" },
    ...under([...flagged], ["."], "flag"),
    ...projectDirs.flatMap((dir) =>
      under([dir], ["skills", ...dir === home ? [] : DOT_FOLDERS], "project")
    ),
    ...under([home], DOT_FOLDERS, "personal"),
    ...pluginLocations(home, projectDirs),
    ...under(bundled ? [bundled] : [], ["."], "bundled"),
    ...under([...projectDirs, home], [".claude/commands"], "command"),
  ];
}

const INSTALL = z.lazy(() =>
  z.object({ installPath: z.string(), projectPath: z.string().optional() })
);
const INSTALLED = z.lazy(() => z.object({ plugins: z.record(z.string(), z.unknown()) }));
const SETTINGS = z.lazy(() => z.object({ enabledPlugins: z.record(z.string(), z.unknown()) }));

/** Claude Code's record has one install for each plugin in its first format, and a list in its second. */
function pluginLocations(home: string, projectDirs: string[]): Location[] {
  const record = join(home, ".claude/plugins/installed_plugins.json");
  if (!stat(record)) return [];
  const enabled = attempt(() =>
    readJson(join(home, ".claude/settings.json"), SETTINGS).enabledPlugins
  );
  return Object.entries(attempt(() => readJson(record, INSTALLED).plugins) ?? {}).flatMap(
    ([id, value]) => {
      const installs = [value].flat().flatMap((it) => INSTALL.safeParse(it).data ?? []);
      const install = installs.find((it) => projectDirs.includes(it.projectPath ?? "")) ??
        installs.find((it) => !it.projectPath);
      if (!install || enabled?.[id] === false) return [];
      const root = realPath(install.installPath);
      return [{
        dir: join(root, "skills"),
        source: "plugin",
        plugin: { name: id.split("@")[0], root },
      }];
    },
  );
}
