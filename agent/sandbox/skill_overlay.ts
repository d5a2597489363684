/** A skill's folder that its own commands can install into, while what it shipped stays as it is. */
import { join } from "node:path";
import { isInside, listDir, lstat, stat } from "../fs/mod.ts";
import type { OverlayMounts } from "./overlays.ts";
import { findShadowingEntries, formatPathList, UpperDirTracker } from "./upper_dir.ts";
import { type Zone, zonesAt } from "./zones.ts";

const CODE = /^skill\.md$|\.([cm]?[jt]s|py|sh|bash|rb|pl|go)$|^[^.]+$/i;
const PACKAGES = /^(node_modules|\.git|\.?venv)$/;
/** Each costs a mount. Further files are put back between commands, like those that are not code. */
const MAX_SEALED = 80;
/** Package managers rewrite these as they install, which is nothing to report. */
const LOCK_FILE = /(^|\/)(package(-lock)?\.json|[\w-]+[.-]lock(\.yaml|b)?|go\.sum|\.[^/]*)$/;

export class SkillOverlay {
  readonly #upper: string;
  readonly #changes: UpperDirTracker;

  private constructor(
    readonly dir: string,
    private readonly view: string,
    private readonly overlays: OverlayMounts,
  ) {
    this.#upper = overlays.layer.upperDir(dir);
    this.#changes = new UpperDirTracker(this.#upper);
  }

  static async open(dir: string, overlays: OverlayMounts): Promise<SkillOverlay> {
    return new SkillOverlay(dir, await overlays.view(dir), overlays);
  }

  /** @param writable False for an agent that has only borrowed the skill. */
  zones(writable: boolean): Zone[] {
    const sealed = writable ? codeIn(this.dir).take(MAX_SEALED) : [];
    return [
      ...zonesAt([this.dir], writable ? "write" : "read", this.view),
      ...zonesAt(sealed, "read"),
    ];
  }

  /** Undoes what commands did to shipped files, and returns their names. */
  async restore(): Promise<string[]> {
    const folders = [""];
    const shadows = findShadowingEntries(this.#upper, this.dir, (name) => folders.push(name) > 0)
      .flatMap((shadow) => shadow ? [shadow.name] : []).toArray();
    shadows.push(...folders.slice(1).filter((folder) => this.#hidesShipped(folder, shadows)));
    // Python would run a compiled copy in the place of the file that was approved.
    const compiled = folders.map((folder) => join(this.#upper, folder, "__pycache__")).filter(
      lstat,
    );
    await this.overlays.discard([...shadows.map((name) => join(this.#upper, name)), ...compiled]);
    return shadows;
  }

  async notes(): Promise<string[]> {
    const undone = (await this.restore()).filter((name) => !LOCK_FILE.test(name));
    const added = this.#changes.take().filter((name) => !LOCK_FILE.test(name));
    return [
      undone.length > 0 &&
      `A skill's shipped files cannot change, so this was undone: ${formatPathList(undone)}.`,
      added.length > 0 &&
      `Private to the sandbox, in the skill's folder, where the user will not find it: ${
        formatPathList(added)
      }. Write results to the project.`,
    ].filter((note) => note !== false);
  }

  /** A folder that was removed and made again hides all that the real one holds. */
  #hidesShipped(folder: string, known: string[]): boolean {
    const seen = this.overlays.holder.inside(this.view);
    return listDir(join(this.dir, folder)).map(({ name }) => join(folder, name))
      .some((name) => !known.includes(name) && !lstat(join(seen, name)));
  }
}

function* codeIn(root: string): Generator<string> {
  const queue = [root];
  for (const dir of queue) {
    for (const { name, isFile, isDirectory } of listDir(dir)) {
      if (isFile && CODE.test(name)) yield join(dir, name);
      if (isDirectory && !PACKAGES.test(name)) queue.push(join(dir, name));
    }
  }
}

/** The few folders that hold all of these skills, as far as they lie under `roots`. */
export function skillRoots(dirs: Iterable<string>, roots: string[]): string[] {
  const found = new Set<string>();
  for (const dir of dirs) {
    const root = roots.find((it) => dir !== it && isInside(dir, it));
    if (!root) continue;
    const holder = /^.*?\/(skills|plugins|commands)(?=\/)/.exec(dir.slice(root.length))?.[0];
    found.add(holder ? root + holder : dir);
  }
  return [...found].filter(stat);
}
