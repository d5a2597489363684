/** Installing skills from a source, and the record of what came from where. */
import { basename, dirname, join } from "node:path";
import * as z from "zod";
import { messageOf, UsageError } from "../core/mod.ts";
import {
  attempt,
  changedFiles,
  entries,
  type Hashes,
  hashFiles,
  isInside,
  readBytes,
  realPath,
  sha256,
  shortPath,
  stat,
  Store,
} from "../disk/mod.ts";
import { loadSkill, type Origin, originsIn, type Skipped } from "../skill/mod.ts";
import { type Draft, isTaken, placeDrafts } from "./draft.ts";
import type { Fetched } from "./source.ts";

const MAX_BYTES = 256 * 2 ** 20;

const INSTALL = z.object({
  source: z.string(),
  commit: z.string().optional(),
  hash: z.string(),
  files: z.record(z.string(), z.string()),
});
export type Install = z.infer<typeof INSTALL>;
export type Installs = Store<{ skills: Record<string, Install> }>;

/** The installed skills by their folder. */
export function openInstalls(stateDir: string): Installs {
  return new Store(
    join(stateDir, "installed.json"),
    1,
    z.object({ skills: z.record(z.string(), INSTALL) }),
    { skills: {} },
  );
}

export interface Addition {
  name: string;
  origin: Origin;
  draft: Draft;
  install: Install;
  /** What is recorded for the copy that it replaces. */
  earlier?: Install;
  /** The files that differ from that copy's. */
  changed: string[];
}

/** Reads the skills into memory, so that what is shown is what gets installed. */
export async function planAdditions(
  fetched: Fetched,
  wanted: readonly string[],
  folder: string,
  installs: Installs,
): Promise<{ additions: Addition[]; skipped: Skipped[] }> {
  const { root, source, commit } = fetched;
  const skipped: Skipped[] = [];
  const found = new Map<string, Origin>();
  for (const origin of originsIn({ dir: fetched.dir, source: "flag" }, new Set(), skipped)) {
    // Even a skill's name is not read through a link that leaves the source.
    if (!isInside(realPath(origin.path), root)) throw leaves(origin.folder ?? origin.path);
    if (isInside(origin.path, realPath(folder))) continue;
    try {
      const { name } = loadSkill({ ...origin, prefix: "" }).skill;
      if (found.has(name)) {
        skipped.push({
          path: origin.path,
          reason: `another skill here is named ${name}`,
          broken: false,
        });
      } else found.set(name, origin);
    } catch (error) {
      skipped.push({ path: origin.path, reason: messageOf(error), broken: true });
    }
  }
  if (found.size === 0) {
    throw new Error(
      `There is no skill to add in ${source}. ${
        skipped[0]?.reason ?? "A skill is a folder with a SKILL.md."
      }`,
    );
  }
  const missing = wanted.find((name) => !found.has(name));
  if (missing) {
    throw new UsageError(
      `${source} has no skill ${missing}. It has: ${[...found.keys()].join(", ")}`,
    );
  }

  const { skills } = installs.read();
  const additions: Addition[] = [];
  for (const [name, origin] of found) {
    if (wanted.length > 0 && !wanted.includes(name)) continue;
    const dir = join(folder, name);
    const earlier = isTaken(dir) ? await checkReplaceable(dir, skills[dir]) : undefined;
    const draft: Draft = {
      dir,
      files: readFolder(dirname(origin.path), root),
      replaces: !!earlier,
    };
    const files: Hashes = {};
    for (const [file, { content }] of draft.files) files[file] = await sha256(content);
    const install = { source, commit, hash: await sha256(JSON.stringify(files)), files };
    additions.push({
      name,
      origin,
      draft,
      install,
      earlier,
      changed: changedFiles(earlier?.files ?? {}, files),
    });
  }
  return { additions, skipped: wanted.length ? [] : skipped };
}

export function install(additions: readonly Addition[], installs: Installs): void {
  const added = Object.fromEntries(additions.map(({ draft, install }) => [draft.dir, install]));
  placeDrafts(
    additions.map(({ draft }) => draft),
    () => installs.update(({ skills }) => ({ skills: { ...skills, ...added } })),
  );
}

/** Only a copy that is exactly as it was installed can be replaced without losing anything. */
async function checkReplaceable(dir: string, earlier: Install | undefined): Promise<Install> {
  const edited = earlier && changedFiles(earlier.files, await hashFiles(dir));
  if (earlier && !edited?.length) return earlier;
  const why = edited
    ? `has your own edits to ${edited.join(", ")}`
    : "exists, and was not installed by knack add";
  throw new Error(
    `${dir} ${why}.\nMove it away or run knack remove ${basename(dir)}, then add again.`,
  );
}

function leaves(link: string): Error {
  return new Error(
    `${link} is a link that leads out of the source, or nowhere. Nothing was added.`,
  );
}

/** A link within the source becomes a copy of what it points at. */
function readFolder(top: string, root: string): Draft["files"] {
  const files: Draft["files"] = new Map();
  let total = 0;
  function read(dir: string, prefix: string, above: string[]): void {
    for (const { name } of entries(dir).filter((entry) => entry.name.toLowerCase() !== ".git")) {
      const real = attempt(() => Deno.realPathSync(join(dir, name)));
      if (
        !real || !isInside(real, root) || above.includes(real) ||
        /(^|\/)\.git(\/|$)/.test(shortPath(real, root))
      ) {
        throw leaves(shortPath(join(dir, name), root));
      }
      const info = stat(real)!;
      // Each entry counts for something, since links can multiply empty folders without end.
      if ((total += info.size + 4096) > MAX_BYTES) {
        throw new Error(`${basename(top)} is over the limit of 256 MB.`);
      }
      if (info.isDirectory) read(real, `${prefix}${name}/`, [...above, real]);
      else {files.set(prefix + name, {
          content: readBytes(real, MAX_BYTES),
          executable: !!(info.mode! & 0o100),
        });}
    }
  }
  read(top, "", [top]);
  return files;
}
