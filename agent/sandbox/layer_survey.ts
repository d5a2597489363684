/** Sorts a private layer's files into those that can be recreated and those that cannot. */
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import {
  decodePathFromName,
  type Env,
  isInside,
  listDir,
  lstat,
  shortPath,
  stat,
} from "../fs/mod.ts";
import type { PrivateLayer } from "./layer.ts";
import { findToolHomes, SKILL_FOLDER } from "./tool_homes.ts";
import {
  matchesRealFile,
  owningFolder,
  type PrivateEntry,
  readPipRecords,
  walkUpperDir,
} from "./upper_dir.ts";

/** A private file: the path that commands wrote to, and its place in the layer. */
export interface LayerFile {
  path: string;
  copy: string;
  /** The same for the file's top-level folder, or its tool's. */
  folder: { path: string; copy: string };
}

interface LayerSurvey {
  /** The files that are not caches or installed packages, and differ from the real file. */
  onlyCopies: LayerFile[];
  /** The paths in the layer of caches, installed packages and whiteouts. */
  disposable: string[];
}

export function surveyLayer(layer: PrivateLayer, home: string, env: Env): LayerSurvey {
  const toolHomes = findToolHomes(home, env);
  const survey: LayerSurvey = { onlyCopies: [], disposable: [] };
  for (const { name } of listDir(layer.partsDir)) {
    const dir = decodePathFromName(name);
    const isToolFolder = isInside(dir, home) && !stat(join(dir, "SKILL.md"));
    const usualPath = toolHomes.find((it) => it.dir === dir)?.usualPath ??
      (isToolFolder ? shortPath(dir, home) : SKILL_FOLDER);
    const [upper, aside] = ["upper", "aside"].map((part) => join(layer.partsDir, name, part));
    for (const root of [upper, ...listDir(aside).map((time) => join(aside, time.name))]) {
      const entries = walkUpperDir(root, { dir, usualPath }).toArray();
      const installedByPip = new Set(entries.flatMap(readPipRecords));
      for (const entry of entries) {
        const { path, copy, disposable } = entry;
        const info = lstat(copy);
        if (disposable || installedByPip.has(copy) || info?.isCharDevice) {
          survey.disposable.push(copy);
        } else if (isUnreadable(entry) || (info?.isFile && !matchesRealFile(entry))) {
          const owner = owningFolder(entry);
          const folder = { path: join(dir, owner), copy: join(root, owner) };
          survey.onlyCopies.push({ path, copy, folder });
        }
      }
    }
  }
  return survey;
}

function isUnreadable({ copy, isFolder }: PrivateEntry): boolean {
  return isFolder && !attempt(() => [...Deno.readDirSync(copy)]);
}
