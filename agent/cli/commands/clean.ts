/** `knack clean`: frees the disk space used by the sandbox's private layers and tool caches. */
import { join } from "node:path";
import { pluralize } from "../../core/mod.ts";
import { listDir, lstat, removeTree } from "../../fs/mod.ts";
import { PrivateLayer } from "../../sandbox/mod.ts";
import type { StyledLine } from "../../terminal/mod.ts";
import type { CliContext } from "../context.ts";

/** Lists what would be removed and asks first. A layer that a running knack is using is kept. */
export async function cleanCommand(context: CliContext): Promise<number> {
  const { places, ui } = context;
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
  if (unused.length === 0 && cacheSize === undefined) return 0;
  ui.print("Without them, skills have to install their packages again.");
  if (!await context.confirm("Remove them?")) return context.declinedExitCode;

  let removed = 0;
  for (const { layer } of unused) if (await layer.remove()) removed++;
  removeTree(cacheDir);
  ui.print(
    `Removed ${pluralize(removed, "layer")}. Your own files and skills' data are untouched.`,
  );
  return 0;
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
