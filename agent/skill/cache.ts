/**
 * Caches parsed skills on disk between runs, in one file per skill location. Every lookup still
 * stats the skill's file and folder, and uses an entry only if their stamps match, so no entry is
 * ever stale.
 */
import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import {
  decodePathFromName,
  encodePathAsName,
  ensurePrivateDir,
  exists,
  listDir,
  stat,
  walkAllFiles,
  writeAtomic,
} from "../fs/mod.ts";
import { CODEX_FILE } from "./codex.ts";
import { readSkill } from "./read.ts";
import { createIndexer } from "./search.ts";
import type { Skill, SkillOrigin } from "./skill.ts";

/**
 * The entries of a folder that discovery looks for: a SKILL.md, a `.claude-plugin` folder or a
 * plugin.json, and Codex's `agents` folder. The cache stores one letter for each that is present,
 * to avoid listing the folder.
 */
export const FOLDER_FLAGS = { skill: "s", plugin: "p", codex: "c" } as const;

/** Deno truncates `ctime` to whole seconds, and a file system's clock can lag slightly behind. */
const CTIME_RESOLUTION_MS = 1050;

/** The content of a cache file. Both tables are keyed by path. */
interface CacheFile {
  /** The stamp of the knack that wrote the file. */
  program: string;
  folders: Record<string, [stamp: string, flags: string]>;
  skills: Record<string, [stamp: string, skill: Skill]>;
}

/** The caches of all skill locations, for one pass of discovery. Each file is read only once. */
export class SkillCache {
  readonly #locations = new Map<string, LocationCache>();
  readonly #programStamp?: string;

  /** @param cacheDir Without it, nothing is stored and every skill is parsed. */
  constructor(private readonly cacheDir?: string) {
    this.#programStamp = cacheDir && programStamp();
  }

  forLocation(dir: string): LocationCache {
    let cache = this.#locations.get(dir);
    if (!cache) {
      const file = this.#programStamp && exists(dir)
        ? join(this.cacheDir!, "catalogs", encodePathAsName(dir))
        : undefined;
      this.#locations.set(dir, cache = new LocationCache(file, this.#programStamp));
    }
    return cache;
  }

  save(): void {
    for (const cache of this.#locations.values()) cache.save();
  }
}

/** The cached skills and folder listings under one skill location. */
export class LocationCache {
  readonly #loaded: CacheFile;
  /** The entries used in this pass. Only these are saved, which drops those of deleted skills. */
  readonly #used: CacheFile;
  readonly #folderFlags = new Map<string, string>();
  readonly #toSearchEntry = createIndexer();
  #isDirty = false;

  /**
   * @param file The cache file. Without it, nothing is stored and every skill is parsed.
   * @param program A file with a different stamp is ignored: another build may parse skills
   * differently.
   */
  constructor(private readonly file?: string, program = "") {
    this.#used = { program, folders: {}, skills: {} };
    // A file that a crash left truncated or zero-filled is not valid JSON, and is rebuilt.
    const stored: CacheFile | undefined = file &&
      attempt(() => JSON.parse(Deno.readTextFileSync(file)));
    this.#loaded = stored && stored.program === program
      ? stored
      : { program, folders: {}, skills: {} };
  }

  /** Whether `dir` contains the entry that one of the {@link FOLDER_FLAGS} stands for. */
  folderHas(dir: string, flag: string): boolean {
    let flags = this.#folderFlags.get(dir);
    if (flags === undefined) {
      const stamp = this.file && fileStamp(dir);
      flags = this.#getOrCompute("folders", dir, stamp, () => readFolderFlags(dir));
      this.#folderFlags.set(dir, flags);
    }
    return flags.includes(flag);
  }

  /** The skill at `origin`, with its search entry. Throws as {@link readSkill} does. */
  getSkill(origin: SkillOrigin): Skill {
    const parse = (): Skill => {
      const { skill, document } = readSkill(origin);
      const searchEntry = this.#toSearchEntry(skill, document.body);
      return { ...skill, plugin: undefined, searchEntry };
    };
    const stamp = this.file && this.#skillStamp(origin);
    const skill = this.#getOrCompute("skills", origin.path, stamp, parse);
    // A skill's warnings depend on its hooks' scripts, which the stamp does not cover.
    return { ...skill.hooks.length > 0 ? parse() : skill, plugin: origin.plugin };
  }

  /**
   * If an entry changed, writes the cache file and deletes those of locations that no longer exist.
   * Errors are ignored, since a missing cache only costs time.
   */
  save(): void {
    const { file } = this;
    if (!file || !this.#isDirty) return;
    attempt(() => {
      const dir = ensurePrivateDir(dirname(file));
      for (const { name } of listDir(dir)) {
        // A dotfile is another process's write in progress.
        if (name[0] !== "." && !exists(decodePathFromName(name))) {
          attempt(() => Deno.removeSync(join(dir, name)));
        }
      }
      writeAtomic(file, toAsciiJson(this.#used), 0o600);
    });
  }

  /** Covers the inputs of {@link readSkill}, except the scripts that a skill's hooks name. */
  #skillStamp(origin: SkillOrigin): string | undefined {
    const { path, source, prefix, folder, isCommandFile, plugin, shellDisabledReason } = origin;
    const dir = path.slice(0, path.lastIndexOf("/"));
    const codexFile = `${dir}/${CODEX_FILE}`;
    const hasCodexFile = !isCommandFile && this.folderHas(dir, FOLDER_FLAGS.codex) &&
      exists(codexFile);
    const stamps = [fileStamp(path), hasCodexFile ? fileStamp(codexFile) : "none"];
    if (stamps.includes(undefined)) return undefined;
    const kind = [isCommandFile, origin.isAgent, origin.mustConform];
    return [stamps, source, prefix, folder, kind, plugin?.root, shellDisabledReason].join();
  }

  /** Returns the cached value if its stamp matches. Without a stamp, nothing is cached. */
  #getOrCompute<Table extends "folders" | "skills">(
    table: Table,
    path: string,
    stamp: string | undefined,
    compute: () => CacheFile[Table][string][1],
  ): CacheFile[Table][string][1] {
    if (!stamp) return compute();
    let entry = this.#loaded[table][path];
    if (entry?.[0] !== stamp) {
      entry = [stamp, compute()] as typeof entry;
      this.#isDirty = true;
    }
    this.#used[table][path] = entry;
    return entry[1];
  }
}

/**
 * A fingerprint that changes with every write: it includes `ctime`, which no program can set back.
 * Undefined if the path is missing, or changed so recently that another write could get the same
 * `ctime`.
 */
function fileStamp(path: string): string | undefined {
  const info = stat(path);
  const ctime = Number(info?.ctime);
  const isStable = info && ctime + CTIME_RESOLUTION_MS < Date.now();
  return isStable ? `${info.ino} ${info.size} ${ctime} ${Number(info.mtime)}` : undefined;
}

/** Identifies this build of knack: the binary, the bundle, or every source file under agent/. */
function programStamp(): string | undefined {
  const self = Deno.build.standalone ? Deno.execPath() : import.meta.filename ?? "";
  if (!self.endsWith(".ts")) return fileStamp(self);
  const sourceDir = join(self, "../..");
  const stamps = [...walkAllFiles(sourceDir)].map((name) => fileStamp(join(sourceDir, name)));
  return stamps.includes(undefined) ? undefined : stamps.join();
}

function readFolderFlags(dir: string): string {
  return listDir(dir).map(({ name, isFile }) => {
    if (name === "SKILL.md" && isFile) return FOLDER_FLAGS.skill;
    // On a case-insensitive file system, these folders are found under any spelling.
    const lowercase = name.toLowerCase();
    if (lowercase === ".claude-plugin" || lowercase === "plugin.json") return FOLDER_FLAGS.plugin;
    return lowercase === "agents" ? FOLDER_FLAGS.codex : "";
  }).join("");
}

/** Escapes non-ASCII characters, because V8 decodes and parses a pure ASCII text much faster. */
function toAsciiJson(value: CacheFile): string {
  return JSON.stringify(value)
    .replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
