/** Lets a skill's commands install packages in its folder, but not change its shipped files. */
import { join } from "node:path";
import { isInside, listDir, lstat, stat } from "../fs/mod.ts";
import type { OverlayMounts } from "./overlays.ts";
import { findShadowingEntries, formatPathList, UpperDirTracker } from "./upper_dir.ts";
import { type AccessZone, zonesAt } from "./zones.ts";

/** SKILL.md, scripts, and files without an extension, which may be executables. */
const CODE_FILE = /^skill\.md$|\.([cm]?[jt]s|py|sh|bash|rb|pl|go)$|^[^.]+$/i;
const SKIPPED_FOLDER = /^(node_modules|\.git|\.?venv)$/;
/**
 * How many code files get a read-only bind mount, since each mount slows a command's start. A
 * change to any other shipped file is reverted after the command.
 */
const MAX_READ_ONLY_FILES = 80;
/** Manifests, lock files and dot files. Package managers rewrite them, so they get no note. */
const UNREPORTED_FILE = /(^|\/)(package(-lock)?\.json|[\w-]+[.-]lock(\.yaml|b)?|go\.sum|\.[^/]*)$/;

/** The overlay on one skill's folder. New files stay in the private layer. */
export class SkillOverlay {
  readonly #upperDir: string;
  readonly #tracker: UpperDirTracker;

  private constructor(
    readonly dir: string,
    private readonly mergedDir: string,
    private readonly overlays: OverlayMounts,
  ) {
    this.#upperDir = overlays.layer.upperDir(dir);
    this.#tracker = new UpperDirTracker(this.#upperDir);
  }

  static async open(dir: string, overlays: OverlayMounts): Promise<SkillOverlay> {
    return new SkillOverlay(dir, await overlays.mount(dir), overlays);
  }

  /**
   * Returns the zones that put the overlay in place of the skill's folder.
   *
   * @param isWritable True for the skill's own subagent, false for an agent that only loaded it.
   */
  zones(isWritable: boolean): AccessZone[] {
    const readOnlyFiles = isWritable ? walkCodeFiles(this.dir).take(MAX_READ_ONLY_FILES) : [];
    return [
      ...zonesAt([this.dir], isWritable ? "write" : "read", this.mergedDir),
      ...zonesAt(readOnlyFiles, "read"),
    ];
  }

  /** Reverts commands' edits and deletions of shipped files, and returns their relative paths. */
  async revertShippedFiles(): Promise<string[]> {
    const sharedDirs: string[] = [];
    const visitDir = (dir: string): boolean => {
      sharedDirs.push(dir);
      return true;
    };
    const reverted = findShadowingEntries(this.#upperDir, this.dir, visitDir)
      .flatMap((entry) => entry ? [entry.relativePath] : []).toArray();
    reverted.push(...sharedDirs.filter((dir) => this.#isOpaque(dir, reverted)));
    // Python would run a planted .pyc file instead of the approved source, so delete its caches.
    const bytecodeDirs = ["", ...sharedDirs].map((dir) => join(this.#upperDir, dir, "__pycache__"))
      .filter(lstat);
    await this.overlays.discard([
      ...reverted.map((path) => join(this.#upperDir, path)),
      ...bytecodeDirs,
    ]);
    return reverted;
  }

  /** Reverts changes to shipped files. Returns notes for the model on those and on new files. */
  async revertAndDescribeWrites(): Promise<string[]> {
    const isReported = (path: string): boolean => !UNREPORTED_FILE.test(path);
    const reverted = (await this.revertShippedFiles()).filter(isReported);
    const added = this.#tracker.takeChanges().filter(isReported);
    const notes: string[] = [];
    if (reverted.length > 0) {
      const list = formatPathList(reverted);
      notes.push(`A skill's shipped files cannot change, so these were restored: ${list}.`);
    }
    if (added.length > 0) {
      const list = formatPathList(added);
      notes.push(
        `Private to the sandbox's copy of the skill's folder, which the user cannot see: ${list}. Write results to the project.`,
      );
    }
    return notes;
  }

  /**
   * Whether a folder was deleted and recreated. Overlayfs then marks the folder opaque, which hides
   * all the real files in it without any whiteout.
   *
   * @param shadowedPaths The real paths that are known to be hidden by a copy or a whiteout.
   */
  #isOpaque(folder: string, shadowedPaths: string[]): boolean {
    const mergedDir = this.overlays.holder.pathInNamespace(this.mergedDir);
    return listDir(join(this.dir, folder)).map(({ name }) => join(folder, name))
      .some((path) => !shadowedPaths.includes(path) && !lstat(join(mergedDir, path)));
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
  for (const dir of skillDirs) {
    const root = roots.find((it) => dir !== it && isInside(dir, it));
    if (!root) continue;
    const ancestor = /^.*?\/(skills|plugins|commands)(?=\/)/.exec(dir.slice(root.length))?.[0];
    collections.add(ancestor ? root + ancestor : dir);
  }
  return [...collections].filter(stat);
}
