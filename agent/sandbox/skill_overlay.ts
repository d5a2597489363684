/** Lets a skill's commands install packages in its folder, but not change its shipped files. */
import { basename, join } from "node:path";
import { errorMessage } from "../core/mod.ts";
import { isInside, listDir, lstat, shortPath, stat } from "../fs/mod.ts";
import type { MountedOverlays } from "./home_overlay.ts";
import type { Note } from "./note.ts";
import type { OverlayMounts, TrackedOverlay } from "./overlays.ts";
import { formatPathList } from "./private_writes.ts";
import type { SandboxConfig, SandboxPolicy } from "./sandbox.ts";
import { SKILL_FOLDER } from "./tool_homes.ts";
import { hidesRealPath, isOpaque, type PrivateEntry, walkUpperDir } from "./upper_dir.ts";
import { zonesAt } from "./zones.ts";

/** SKILL.md, scripts, and files without an extension, which may be executables. */
const CODE_FILE = /^skill\.md$|\.([cm]?[jt]s|py|sh|bash|rb|pl|go)$|^[^.]+$/i;
const SKIPPED_FOLDER = /^(node_modules|\.git|\.?venv)$/;
/**
 * How many code files get a read-only bind mount, since each mount slows a command's start. A
 * change to any other shipped file is reverted after the command.
 */
const MAX_READ_ONLY_FILES = 80;

/** The overlays on skills' folders. New files stay in the private layer. */
export class SkillOverlays {
  /** Every overlay that a command has had, keyed by the skill's folder. */
  readonly #used = new Map<string, TrackedOverlay>();
  readonly #reverted = new Set<string>();

  constructor(private readonly config: SandboxConfig, private readonly mounts: OverlayMounts) {}

  /**
   * Mounts a writable overlay for the command's own skill, and read-only ones for loaded skills
   * that have private files. A skill inside a really writable folder needs none.
   */
  async mount(
    { skill, loadedSkillDirs = [] }: SandboxPolicy,
    isWritable: (dir: string) => boolean,
  ): Promise<MountedOverlays> {
    const loaded = loadedSkillDirs.filter((dir) => stat(this.mounts.layer.upperDir(dir)));
    const result: MountedOverlays = { overlays: [], zones: [] };
    for (const dir of new Set([...skill ? [skill.dir] : [], ...loaded])) {
      if (!stat(dir) || isWritable(dir)) continue;
      const overlay = await this.mounts.mount({ dir, usualPath: SKILL_FOLDER }).catch((error) =>
        this.config.warn(`The skill's folder is read-only: ${errorMessage(error)}.`)
      );
      if (!overlay) continue;
      const isOwn = dir === skill?.dir;
      this.#used.set(dir, overlay);
      result.overlays.push(overlay);
      result.zones.push(
        ...zonesAt([dir], isOwn ? "write" : "read", overlay.merged),
        ...isOwn ? zonesAt(walkCodeFiles(dir).take(MAX_READ_ONLY_FILES), "read") : [],
      );
    }
    return result;
  }

  /** Reverts commands' edits and deletions of shipped files. Returns whether there were any. */
  async revertShippedFiles(overlays: TrackedOverlay[]): Promise<boolean> {
    let hasReverted = false;
    for (const overlay of overlays) {
      const isShipped = ({ path }: PrivateEntry): boolean => !!lstat(path);
      const entries = walkUpperDir(overlay.upper, overlay, isShipped).filter((entry) =>
        // Python would run a planted .pyc file instead of the approved source.
        basename(entry.path) === "__pycache__" || hidesRealPath(entry) ||
        (entry.isFolder && isOpaque(entry, overlay))
      ).toArray();
      await this.mounts.setAside(overlay, entries);
      for (const it of entries) if (!it.disposable) this.#reverted.add(it.relativePath);
      hasReverted ||= entries.length > 0;
    }
    return hasReverted;
  }

  /** Names the files that were reverted or added since the last call, except for packages. */
  takeNotes(): Note[] {
    const reverted = [...this.#reverted];
    this.#reverted.clear();
    const added = [...this.#used.values()].flatMap(({ dir, writes }) =>
      writes.takeWrites().filter(({ kind }) => kind === "written")
        .map(({ path }) => shortPath(path, dir))
    );
    const [restored, written] = [formatPathList(reverted), formatPathList(added)];
    return [
      reverted.length > 0 &&
      { text: `A skill's shipped files cannot change, so these were restored: ${restored}.` },
      added.length > 0 && {
        text:
          `Private to the sandbox's copy of the skill's folder, which the user cannot see: ${written}. Write results to the project.`,
        forUser: `Written only to the sandbox's copy of the skill's folder: ${written}.`,
      },
    ].filter((note) => !!note);
  }
}

/** Yields a skill's code files, shallowest first. */
function* walkCodeFiles(root: string): Generator<string> {
  const queue = [root];
  for (const dir of queue) {
    for (const { name, isFile, isDirectory } of listDir(dir)) {
      if (isFile && CODE_FILE.test(name)) yield join(dir, name);
      if (isDirectory && !SKIPPED_FOLDER.test(name)) queue.push(join(dir, name));
    }
  }
}

/**
 * Returns a short list of folders that contain all the skills under `roots`, so that a few
 * read-only mounts protect them all. Each is a skill's outermost `skills`, `plugins` or `commands`
 * ancestor, such as `~/.agents/skills`, or the skill's own folder if it has no such ancestor.
 */
export function findSkillCollections(skillDirs: Iterable<string>, roots: string[]): string[] {
  const collections = new Set<string>();
  let latest = "";
  for (const dir of skillDirs) {
    if (latest && dir.startsWith(`${latest}/`)) continue;
    const root = roots.find((it) => dir !== it && isInside(dir, it));
    if (!root) continue;
    const ancestor = /^.*?\/(skills|plugins|commands)(?=\/)/.exec(dir.slice(root.length))?.[0];
    collections.add(latest = ancestor ? root + ancestor : dir);
  }
  return [...collections].filter(stat);
}
