/** `knack clean`: frees the disk space used by the sandbox's private layers and tool caches. */
import { join } from "node:path";
import { pluralize } from "../../core/mod.ts";
import { listDir, lstat, removeTree, tildePath } from "../../fs/mod.ts";
import { escapeToOneLine } from "../../frontend/mod.ts";
import { type LayerFile, PrivateLayer, surveyLayer } from "../../sandbox/mod.ts";
import { shellQuote } from "../../shell/mod.ts";
import type { StyledLine } from "../../terminal/mod.ts";
import type { CliContext } from "../context.ts";

const MAX_LISTED_FILES = 40;
/** A folder with more private files than this is listed in their place. */
const MAX_FILES_PER_FOLDER = 5;

/**
 * Lists what would be removed and asks first. It keeps a layer that a running knack is using, and,
 * without `--force`, every private file that is not a cache or an installed package.
 */
export async function cleanCommand(context: CliContext): Promise<number> {
  const { places, env, flags, ui } = context;
  const layers = PrivateLayer.listAll(places).map(({ project, layer }) => ({
    layer,
    name: context.displayPath(project),
    size: folderSize(layer.dir),
    isInUse: layer.activeUsers().length > 0,
  }));
  const cacheDir = join(places.cache, "tools");
  const cacheSize = listDir(cacheDir).length > 0 ? folderSize(cacheDir) : undefined;
  if (layers.length === 0 && cacheSize === undefined) {
    ui.print("There are no private layers.");
    return 0;
  }

  ui.print("What sandboxed commands wrote to the home folder and to skills' folders, by project:");
  ui.table([
    ...layers.map(({ name, size, isInUse }): StyledLine => [
      formatSize(size),
      name,
      ["yellow", isInUse ? "in use by a running knack, so it stays" : ""],
    ]),
    ...cacheSize === undefined ? [] : [[formatSize(cacheSize), "tools' caches"]],
  ], "  ");
  const unused = layers.filter(({ isInUse }) => !isInUse);
  const onlyCopies = unused.flatMap(({ layer }) => surveyLayer(layer, places.home, env).onlyCopies);
  if (onlyCopies.length > 0) listOnlyCopies(onlyCopies, context);
  if (unused.length === 0 && cacheSize === undefined) return 0;
  const keepsFiles = onlyCopies.length > 0 && !flags.force;
  ui.print("Without caches and packages, skills have to install their packages again.");
  const question = keepsFiles ? "Remove the caches and packages?" : "Remove all of this?";
  if (!await context.confirm(question)) return context.declinedExitCode;

  for (const { layer } of unused) {
    await layer.remove(() => {
      const survey = surveyLayer(layer, places.home, env);
      return survey.onlyCopies.length === 0 || flags.force ? [layer.dir] : survey.disposable;
    });
  }
  removeTree(cacheDir);
  const removed = pluralize(unused.filter(({ layer }) => !lstat(layer.dir)).length, "layer");
  ui.print(
    keepsFiles
      ? `Removed the caches and packages, and kept ${
        pluralize(onlyCopies.length, "private file")
      }. Copy what you need; knack clean --force then removes the rest.`
      : `Removed ${removed}. Your own files and skills' data are untouched.`,
  );
  return 0;
}

function listOnlyCopies(files: LayerFile[], context: CliContext): void {
  const entries = [...Map.groupBy(files, ({ folder }) => folder.copy).values()].flatMap((group) =>
    group.length > MAX_FILES_PER_FOLDER
      ? [{ ...group[0].folder, detail: `/ (${group.length} files)` }]
      : group.map((file) => ({ ...file, detail: "" }))
  );
  context.ui.print(["yellow", "These are not caches or packages, and may be the only copy:"]);
  for (const { path, copy, detail } of entries.slice(0, MAX_LISTED_FILES)) {
    context.ui.print(`  ${escapeToOneLine(tildePath(path, context.places.home))}${detail}`);
    context.ui.print(["dim", `    copy it from ${escapeToOneLine(shellQuote(copy))}`]);
  }
  const unlisted = entries.length - MAX_LISTED_FILES;
  if (unlisted > 0) context.ui.print(`  and ${unlisted} more, under ${context.places.data}/layers`);
}

/** The total size in bytes of the files under `dir`. Symlinks are not followed. */
function folderSize(dir: string): number {
  return listDir(dir).reduce((sum, { name, isDirectory }) => {
    const path = join(dir, name);
    return sum + (isDirectory ? folderSize(path) : lstat(path)?.size ?? 0);
  }, 0);
}

/** A size in decimal units, such as "1.5 MB", right-aligned in eight columns. */
function formatSize(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  const figure = (bytes / 1000 ** power).toFixed(power && 1);
  return `${figure} ${["B", "KB", "MB", "GB"][power]}`.padStart(8);
}
