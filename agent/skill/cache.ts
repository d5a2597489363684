/**
 * The parsed skills of one folder, kept between runs. Every use still looks at each skill's file and
 * folder, and an entry counts only while those are the very ones that were read, so none is stale.
 */
import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import {
  decodePathFromName,
  encodePathAsName,
  ensurePrivateDir,
  listDir,
  stat,
  writeAtomic,
} from "../fs/mod.ts";
import { CODEX_FILE } from "./codex.ts";
import { readSkill, type Skill, type SkillOrigin } from "./read.ts";
import { createIndexer } from "./search.ts";

/** What discovery has to know of a folder, as letters. */
export const FOLDER_FLAGS = { skill: "s", plugin: "p", codex: "c" } as const;

/** Deno tells the time of a change in whole seconds, and a file system's clock lags a little. */
const SETTLED_MS = 1050;

interface Stored {
  program: string;
  folders: Record<string, [stamp: string, marks: string]>;
  skills: Record<string, [stamp: string, skill: Skill]>;
}

/** Changes with every write, since nobody can set `ctime`. Undefined while a further write might not. */
function stampOf(path: string): string | undefined {
  const info = stat(path);
  const changed = Number(info?.ctime);
  const isSettled = info && changed + SETTLED_MS < Date.now();
  return isSettled ? `${info.ino} ${info.size} ${changed} ${Number(info.mtime)}` : undefined;
}

export class LocationCache {
  readonly #old: Stored;
  /** What has been used of it, and what is new. */
  readonly #kept: Stored;
  readonly #marks = new Map<string, string>();
  readonly #index = createIndexer();
  #hasNews = false;

  /** @param program Tells this knack from others, which may read skills differently. */
  constructor(private readonly file?: string, program = "") {
    this.#kept = { program, folders: {}, skills: {} };
    const stored = file ? attempt(() => unseal(file)) : undefined;
    this.#old = stored?.program === program ? stored : { program, folders: {}, skills: {} };
  }

  has(dir: string, mark: string): boolean {
    let marks = this.#marks.get(dir);
    if (marks === undefined) {
      marks = this.#recall("folders", dir, this.file && stampOf(dir), () => marksOf(dir));
      this.#marks.set(dir, marks);
    }
    return marks.includes(mark);
  }

  /** Throws as {@link readSkill} does. */
  skill(origin: SkillOrigin): Skill {
    const read = (): Skill => {
      const { skill, document } = readSkill(origin);
      return { ...skill, plugin: undefined, searchEntry: this.#index(skill, document.body) };
    };
    const skill = this.#recall("skills", origin.path, this.file && this.#stampOf(origin), read);
    // Its warnings rest on the scripts that its hooks name, too.
    return { ...skill.hooks.length > 0 ? read() : skill, plugin: origin.plugin };
  }

  /** A cache that cannot be written costs only time. */
  save(): void {
    const { file } = this;
    if (!file || !this.#hasNews) return;
    attempt(() => {
      const dir = ensurePrivateDir(dirname(file));
      for (const { name } of listDir(dir)) {
        if (name[0] !== "." && !stat(decodePathFromName(name))) {
          attempt(() => Deno.removeSync(join(dir, name)));
        }
      }
      writeAtomic(file, seal(this.#kept), 0o600);
    });
  }

  #stampOf(
    { path, source, prefix, folder, isCommandFile: single, plugin, noShell }: SkillOrigin,
  ): string | undefined {
    const dir = path.slice(0, path.lastIndexOf("/"));
    const codex = `${dir}/${CODEX_FILE}`;
    const own = stampOf(path);
    const beside = !single && this.has(dir, FOLDER_FLAGS.codex) && stat(codex)
      ? stampOf(codex)
      : "none";
    return own && beside &&
      [own, beside, source, prefix, folder, single, plugin?.root, noShell].join();
  }

  #recall<Kind extends "folders" | "skills">(
    kind: Kind,
    path: string,
    stamp: string | undefined,
    read: () => Stored[Kind][string][1],
  ): Stored[Kind][string][1] {
    if (!stamp) return read();
    let entry = this.#old[kind][path];
    if (entry?.[0] !== stamp) {
      entry = [stamp, read()] as typeof entry;
      this.#hasNews = true;
    }
    this.#kept[kind][path] = entry;
    return entry[1];
  }
}

/** One look at all skills. It opens each folder's shelf once. */
export class SkillCache {
  readonly #open = new Map<string, LocationCache>();
  readonly #program?: string;

  /** @param cache Where to keep them. Without it, every skill is read afresh. */
  constructor(private readonly cache?: string) {
    this.#program = cache && programStamp();
  }

  forLocation(dir: string): LocationCache {
    if (!this.#open.has(dir)) {
      const file = this.#program && stat(dir) &&
        join(this.cache!, "catalogs", encodePathAsName(dir));
      this.#open.set(dir, new LocationCache(file || undefined, this.#program));
    }
    return this.#open.get(dir)!;
  }

  save(): void {
    for (const shelf of this.#open.values()) shelf.save();
  }
}

function marksOf(dir: string): string {
  return listDir(dir).map(({ name, isFile }) => {
    if (name === "SKILL.md" && isFile) return FOLDER_FLAGS.skill;
    // Some file systems ignore case.
    const folded = name.toLowerCase();
    return folded === ".claude-plugin"
      ? FOLDER_FLAGS.plugin
      : folded === "agents"
      ? FOLDER_FLAGS.codex
      : "";
  }).join("");
}

function programStamp(): string | undefined {
  const own = Deno.build.standalone ? Deno.execPath() : import.meta.filename ?? "";
  const sources = (name: string): string[] => {
    const dir = join(own, "../..", name);
    return listDir(dir).map((entry) => join(dir, entry.name));
  };
  const files = own.endsWith(".ts")
    ? ["skill", "hooks", "permission", "fs", "secrets", "text", "core"].flatMap(sources)
    : [own];
  const stamps = files.map(stampOf);
  return stamps.includes(undefined) ? undefined : stamps.join();
}

/** JSON in ASCII, which parses faster, padded to whole words and ended by their checksum. */
function seal(stored: Stored): Uint8Array {
  const json = JSON.stringify(stored)
    .replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
  const words = new Int32Array(Math.ceil(json.length / 4) + 1);
  new TextEncoder().encodeInto(json.padEnd(4 * (words.length - 1)), new Uint8Array(words.buffer));
  words[words.length - 1] = checksum(words);
  return new Uint8Array(words.buffer);
}

function unseal(path: string): Stored | undefined {
  // `readFileSync` would copy it twice more, and 10,000 skills make 25 MB.
  using file = Deno.openSync(path);
  const words = new Int32Array(file.statSync().size >> 2);
  const bytes = new Uint8Array(words.buffer);
  file.readSync(bytes);
  if (words.at(-1) !== checksum(words)) return undefined;
  return JSON.parse(new TextDecoder().decode(bytes.subarray(0, -4)));
}

/** Of all words but the last. */
function checksum(words: Int32Array): number {
  let sum = 1;
  for (let i = 0; i < words.length - 1; i++) sum = Math.imul(sum, 31) + words[i] | 0;
  return sum;
}
