/** Completion of the path after `@`, within the typed folder and anywhere in the project. */
import { join } from "node:path";
import {
  listDir,
  type Places,
  resolveUserPath,
  shortPath,
  stat,
  walkUnignoredFiles,
} from "../fs/mod.ts";
import type { MenuItem } from "../terminal/mod.ts";
import { type PathCandidate, rankPaths, toPathCandidate } from "./fuzzy_paths.ts";

/** Bounds the memory and the time of a keystroke. Completion within a folder has no such limit. */
const MAX_PROJECT_FILES = 200_000;
const MAX_ITEMS = 200;
/** How long listing may hold up the keyboard at a time. */
const SLICE_MS = 30;
/** How often the menu is told of more files, since ranking them again takes time too. */
const REFRESH_MS = 300;
/** A mention cannot express a path with a control character or a double quote. */
const UNMENTIONABLE = /[\p{Cc}"]/u;

/** Lists the project on first use. A large one is listed in slices, between keystrokes. */
export class PathCompleter {
  readonly #projectFiles: PathCandidate[] = [];
  #unlisted?: Iterator<string>;
  #timer?: ReturnType<typeof setTimeout>;
  #refreshedAt = 0;
  #onMore?: () => void;

  constructor(private readonly places: Places) {}

  /** @param onMore Called when more files have been listed, so that the result may differ. */
  complete(typed: string, onMore: () => void): MenuItem[] {
    this.#onMore = onMore;
    const folder = typed.slice(0, typed.lastIndexOf("/") + 1);
    const inFolder = this.#listFolder(folder);
    if (typed === folder) {
      return inFolder.filter((path) => path[folder.length] !== ".").slice(0, MAX_ITEMS)
        .map((value) => ({ value }));
    }
    const searchesProject = !/^[~/]|^\.\.?\//.test(typed);
    if (searchesProject && !this.#unlisted) this.#listSlice();
    const candidates = inFolder.map(toPathCandidate)
      .concat(searchesProject ? this.#projectFiles : []);
    return [...new Set(rankPaths(candidates, typed, MAX_ITEMS))].map((value) => ({ value }));
  }

  /** Stops listing. */
  close(): void {
    clearTimeout(this.#timer);
  }

  #listFolder(folder: string): string[] {
    const dir = resolveUserPath(folder, this.places);
    return listDir(dir).map(({ name, isDirectory, isSymlink }) => {
      const isFolder = isSymlink ? stat(join(dir, name))?.isDirectory : isDirectory;
      return folder + name + (isFolder ? "/" : "");
    }).filter((path) => !UNMENTIONABLE.test(path));
  }

  /** Lists files for a moment, and schedules the next slice. Returns whether all are listed. */
  #listSlice(): boolean {
    const { project } = this.places;
    this.#unlisted ??= walkUnignoredFiles(project).take(MAX_PROJECT_FILES);
    for (const end = performance.now() + SLICE_MS; performance.now() < end;) {
      const { done, value } = this.#unlisted.next();
      if (done) return true;
      const path = shortPath(value, project);
      if (!UNMENTIONABLE.test(path)) this.#projectFiles.push(toPathCandidate(path));
    }
    this.#timer = setTimeout(() => {
      if (!this.#listSlice() && performance.now() - this.#refreshedAt < REFRESH_MS) return;
      this.#refreshedAt = performance.now();
      this.#onMore?.();
    });
    return false;
  }
}
