import { basename, dirname, join } from "node:path";
import { attempt, type CommandAction, withAdvice } from "../core/mod.ts";
import {
  changeTime,
  isInside,
  listDir,
  lstat,
  realPath,
  tildePath,
  withVerifiedPath,
} from "../fs/mod.ts";
import { findZone, type Note, type PrivateLayer, sortZones, systemZones } from "../sandbox/mod.ts";
import type { ExecEnvironment } from "./exec_environment.ts";

/** An absolute path in running text, without the punctuation that may follow it. */
const PATH_IN_TEXT =
  /(?<=^|[\s"'`=:>([*])(~|\$TMPDIR)?\/[^\s"'`;|&<>()[\]*]*[^\s"'`;|&<>()[\]*.,:!?]/gm;
/** A document, image or archive. Naming one on a command line suggests that it is the result. */
const DOCUMENT =
  /\.(pdf|docx|xlsx|pptx|od[tsp]|epub|html|md|txt|csv|png|jpe?g|gif|svg|mp[34]|wav|zip|tar|t?gz)$/i;
const MAX_PATHS_PER_TEXT = 200;
const MAX_NOTES = 3;
/** File timestamps come from the kernel's coarse clock, which can lag `Date.now()` by this much. */
const CLOCK_LAG_MS = 20;

/** A file that commands see at a path where the user will not find it later. */
interface SandboxFile {
  /** As the text wrote it. */
  name: string;
  /** Where the file is now. */
  location: string;
  isTemporary: boolean;
}

/** Maps the paths that commands see to where the files are: in the temp folder or the layer. */
export class SandboxFiles {
  /** The locations that a command's result has already pointed out. */
  readonly #pointedOut = new Set<string>();

  constructor(
    private readonly environment: ExecEnvironment,
    private readonly layer: PrivateLayer,
  ) {}

  /** Whether commands see `path` in their own /tmp. This may have to probe the sandbox. */
  async isInOwnTmp(path: string): Promise<boolean> {
    if (!this.#mapToTemp(path)) return false;
    await this.environment.noSandboxReason();
    return this.environment.hasOwnTmp;
  }

  /**
   * The place in the temp folder that commands see at `path`. Undefined for a path outside /tmp,
   * for one that they share with the host, and until the sandbox has been probed.
   */
  tempPath(path: string): string | undefined {
    return this.environment.hasOwnTmp ? this.#mapToTemp(path) : undefined;
  }

  /** Lets later commands read a path in the host's /tmp that the user has approved for a tool. */
  shareHostPath(path: string): void {
    if (path !== "/tmp" && this.#mapToTemp(path)) this.environment.config.sharedTmpPaths.add(path);
  }

  /** Says where the sandbox's files are, if opening a path in the host's /tmp hides them. */
  describeHiddenTemp(path: string): Note[] {
    const [own] = lstat(path) && this.tempPath(path) ? this.#find([path]) : [];
    if (!own) return [];
    const text =
      `From now on, commands see the host's ${path}, not the sandbox's. What commands had written there is at ${own.location}.`;
    return [{ text }];
  }

  /** Says which of the paths in an agent's answer are temporary or private, and where they are. */
  describeIn(answer: string): string[] {
    return this.#find(findPaths(answer)).slice(0, MAX_NOTES).map((file) =>
      describe(file) + (file.name === file.location ? "" : ` It is really at ${file.location}.`)
    );
  }

  /**
   * Points out the temporary and private files that a command wrote and named. A file is pointed
   * out once, and again whenever it is the target of an `mv`.
   */
  pointOutResults(
    { command: line, parsed }: CommandAction,
    stdout: string,
    startedAt: number,
  ): Note[] {
    // The model knows that a scratch file which it named itself is temporary.
    const names = [...findPaths(stdout), ...findPaths(line)]
      .filter((name) => DOCUMENT.test(name) || !line.includes(basename(name)));
    const written = this.#find(names).filter(({ name, location }) =>
      !name.endsWith(".log") && changeTime(lstat(location)) >= startedAt - CLOCK_LAG_MS
    );
    // A moved file keeps its timestamps, so read the targets of `mv` from the command line.
    const moved = parsed.commands.flatMap((words) => moveTargets(words.map(({ value }) => value)))
      .flatMap((candidates) => this.#find(candidates, /[*?]/.test(candidates[0])).slice(0, 1));
    // Each move is pointed out, since an earlier one may have failed and left the original.
    for (const { location } of moved) this.#pointedOut.delete(location);
    const results = [...new Map([...moved, ...written].map((it) => [it.location, it])).values()]
      // Other private files are named when they are written.
      .filter(({ name, isTemporary }) => isTemporary || name.includes("/.cache/"))
      .filter(({ location }) => !this.#pointedOut.has(location)).slice(0, MAX_NOTES);
    for (const { location } of results) this.#pointedOut.add(location);
    const advice = moved.some(({ location }) => results.some((it) => it.location === location))
      ? "After a move, the file there is the only copy. Move what the user needs into the project."
      : "Copy what the user needs into the project.";
    return results.length > 0 ? [withAdvice(results.map(describe).join(" "), advice)] : [];
  }

  /**
   * Copies what commands have so far seen at an opened path to the real path, if that is missing.
   * Otherwise an empty file would take its place. Returns a note for each copy.
   */
  makeReal(openedPaths: readonly string[]): Note[] {
    return openedPaths.filter((path) => !lstat(path) && realPath(path) === path).flatMap((path) => {
      const source = this.tempPath(path) ?? this.layer.findPrivateCopy(path, true);
      const info = source && realPath(source) === source && lstat(source);
      if (!info || !(info.isFile || info.isDirectory)) return [];
      Deno.mkdirSync(dirname(path), { recursive: true });
      copyOut(source, path);
      const name = tildePath(path, this.environment.config.places.home);
      const fact = isWorktree(source)
        ? `${name} starts empty. The files of the worktree that was made there in private are in ${source}`
        : `${name} existed only in the sandbox, and was copied to the real path before the command ran`;
      const advice = isWorktree(source) ? ", where read_file can read them" : "";
      const hasJobs = this.environment.executor.jobs.list().length > 0;
      const jobs = hasJobs ? ` Running jobs still write to the original, ${source}.` : "";
      return { text: `${fact}${advice}.${jobs}`, forUser: `${fact}.${jobs}` };
    });
  }

  #mapToTemp(path: string): string | undefined {
    const { config } = this.environment;
    if (!isInside(path, "/tmp") || isInside(path, config.places.project)) return undefined;
    const source = findZone(path, sortZones(systemZones(config, {})))?.source;
    return source === config.tempDir ? join(source, path.slice("/tmp".length)) : undefined;
  }

  /** Empty files and folders do not count, nor by default does the temp folder itself. */
  #find(names: string[], countsTempDir = false): SandboxFile[] {
    const { tempDir, places: { home, project } } = this.environment.config;
    return [...new Set(names)].slice(0, MAX_PATHS_PER_TEXT).flatMap((name) => {
      const expanded = name.replace(/^~/, () => home).replace(/^\$TMPDIR/, () => tempDir);
      const path = attempt(() => realPath(join(expanded, ".")));
      if (!path) return [];
      const temporary = isInside(path, tempDir) ? path : this.tempPath(path);
      const location = temporary ?? (!isInside(path, project) && this.layer.findPrivateCopy(path));
      const info = location && (countsTempDir || location !== tempDir) && lstat(location);
      const hasContent = info && (info.isDirectory ? listDir(location).length : info.size) > 0;
      return hasContent ? [{ name, location, isTemporary: !!temporary }] : [];
    });
  }
}

/** For each file that an `mv` takes from the project, its path in the target folder or else the target. */
function moveTargets([program, ...args]: string[]): string[][] {
  const sources = program === "mv" ? args.filter((arg) => !arg.startsWith("-")) : [];
  const target = sources.pop()?.replace(/^\$HOME\b/, "~").replace(/\/$/, "");
  if (!target || !/^(~|\/|\$TMPDIR)/.test(target)) return [];
  const moved = sources.filter((source) => !/^(\/tmp|\$TMPDIR)\//.test(source));
  return moved.map((source) => [`${target}/${basename(source)}`, target]);
}

/** A worktree that was made in private has been unregistered, and would obstruct making it again. */
function isWorktree(dir: string): boolean {
  return !!lstat(join(dir, ".git"))?.isFile;
}

/** Copies files, folders and symlinks. It follows no symlink, even one that a job swaps in. */
function copyOut(source: string, target: string): void {
  const info = lstat(source);
  if (info?.isSymlink) Deno.symlinkSync(Deno.readLinkSync(source), target);
  if (info?.isFile) withVerifiedPath(source, (file) => Deno.copyFileSync(file, target));
  if (!info?.isDirectory) return;
  Deno.mkdirSync(target, { mode: info.mode! | 0o700 });
  if (isWorktree(source)) return;
  for (const { name } of listDir(source)) copyOut(join(source, name), join(target, name));
}

function findPaths(text: string): string[] {
  return text.match(PATH_IN_TEXT) ?? [];
}

function describe({ name, isTemporary }: SandboxFile): string {
  return isTemporary
    ? `${name} is temporary: it is deleted when the conversation ends.`
    : `${name} is private to the sandbox${
      name.includes("/.cache/") ? ", and knack clean deletes it" : ""
    }.`;
}
