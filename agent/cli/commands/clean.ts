/** `knack clean`: frees the room that sandboxed commands have filled. */
import { join } from "node:path";
import { pluralize } from "../../core/mod.ts";
import { listDir, lstat, removeTree } from "../../fs/mod.ts";
import { PrivateLayer } from "../../sandbox/mod.ts";
import type { StyledLine } from "../../terminal/text.ts";
import type { CliContext } from "../context.ts";

export async function cleanCommand(context: CliContext): Promise<number> {
  const { places, ui } = context;
  const layers = PrivateLayer.listAll(places).map(({ project, layer }) => ({
    layer,
    name: context.displayPath(project),
    size: sizeOf(layer.dir),
    isInUse: layer.activeUsers().length > 0,
  }));
  const caches = join(places.cache, "tools");
  const cached = listDir(caches).length > 0 ? sizeOf(caches) : undefined;
  if (layers.length === 0 && cached === undefined) {
    ui.print("There are no private layers.");
    return 0;
  }

  ui.print("What sandboxed commands wrote to the home folder and to skills' folders, by project:");
  ui.table([
    ...layers.map(({ name, size, isInUse }): StyledLine => [
      readable(size),
      name,
      ["yellow", isInUse ? "in use by a running knack, so it stays" : ""],
    ]),
    ...cached === undefined ? [] : [[readable(cached), "tools' caches"]],
  ], "  ");
  const free = layers.filter(({ isInUse }) => !isInUse);
  if (free.length === 0 && cached === undefined) return 0;
  ui.print("Without them, skills have to install their packages again.");
  if (!await context.confirm("Remove them?")) return context.declinedExitCode;

  let removed = 0;
  for (const { layer } of free) if (await layer.remove()) removed++;
  removeTree(caches);
  ui.print(
    `Removed ${pluralize(removed, "layer")}. Your own files and skills' data are untouched.`,
  );
  return 0;
}

function sizeOf(dir: string): number {
  return listDir(dir).reduce((sum, { name, isDirectory }) => {
    const path = join(dir, name);
    return sum + (isDirectory ? sizeOf(path) : lstat(path)?.size ?? 0);
  }, 0);
}

function readable(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  const figure = (bytes / 1000 ** power).toFixed(power && 1);
  return `${figure} ${["B", "KB", "MB", "GB"][power]}`.padStart(8);
}
