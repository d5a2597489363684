/** Installing skills from a source, and the record of what came from where. */
import * as z from "zod";
import { basename, join } from "node:path";
import { sha256, UsageError } from "../core/mod.ts";
import { changedFiles, type FileHashes, hashFiles, JsonStore, realPath } from "../fs/mod.ts";
import { PLUGIN_MANIFEST, type Skill, type SkippedSkill } from "../skill/mod.ts";
import { readSourceFolder } from "./read_folder.ts";
import { isPathTaken, type SkillDraft, writeDrafts } from "./draft.ts";
import { findPackages, type SkillPackage } from "./packages.ts";
import type { FetchedSource } from "./source.ts";

const INSTALL = z.object({
  source: z.string(),
  commit: z.string().optional(),
  hash: z.string(),
  files: z.record(z.string(), z.string()),
});
export type InstallRecord = z.infer<typeof INSTALL>;
export type InstallStore = JsonStore<{ skills: Record<string, InstallRecord> }>;

/** The installed skills by their folder. */
export function openInstallStore(stateDir: string): InstallStore {
  return new JsonStore(
    join(stateDir, "installed.json"),
    1,
    z.object({ skills: z.record(z.string(), INSTALL) }),
    { skills: {} },
  );
}

export interface PlannedInstall {
  name: string;
  /** One skill, or those of a plugin. */
  skills: Skill[];
  draft: SkillDraft;
  record: InstallRecord;
  /** What is recorded for the copy that it replaces. */
  previous?: InstallRecord;
  /** The files that differ from that copy's. */
  changed: string[];
}

/** Reads the skills into memory, so that what is shown is what gets installed. */
export async function planInstalls(
  fetched: FetchedSource,
  wanted: readonly string[],
  folder: string,
  installs: InstallStore,
): Promise<{ additions: PlannedInstall[]; skipped: SkippedSkill[]; warnings: string[] }> {
  const { packages, skipped } = findPackages(fetched, realPath(folder));
  const names = wanted.length || !fetched.skill ? wanted : [fetched.skill];
  const recorded = installs.read().skills;
  const additions: PlannedInstall[] = [];
  const picked = chosen(packages, names, fetched.source, skipped);
  for (const item of picked) {
    const dir = join(folder, item.name);
    const earlier = isPathTaken(dir) ? await checkReplaceable(dir, recorded[dir]) : undefined;
    additions.push(await planPackageInstall(item, fetched, dir, earlier));
  }
  const warnings = [...new Set(picked.flatMap((it) => it.warnings ?? []))];
  return { additions, skipped: names.length ? [] : skipped, warnings };
}

export async function planPackageInstall(
  { name, from, skills, manifest, omits }: SkillPackage,
  { root, source, commit }: FetchedSource,
  dir: string,
  earlier?: InstallRecord,
): Promise<PlannedInstall> {
  const draft: SkillDraft = {
    dir,
    files: readSourceFolder(from, root, omits),
    replaces: !!earlier,
  };
  if (manifest) {
    draft.files.set(PLUGIN_MANIFEST, { content: `${JSON.stringify(manifest, null, 2)}\n` });
  }
  const files: FileHashes = {};
  for (const [file, { content }] of draft.files) files[file] = await sha256(content);
  const install = { source, commit, hash: await sha256(JSON.stringify(files)), files };
  const changed = changedFiles(earlier?.files ?? {}, files);
  return { name, skills, draft, record: install, previous: earlier, changed };
}

function chosen(
  packages: SkillPackage[],
  wanted: readonly string[],
  source: string,
  skipped: SkippedSkill[],
): SkillPackage[] {
  if (packages.length === 0) {
    const reasons = skipped.map((it) => it.reason).join("\n");
    throw new Error(
      `There is no skill to add in ${source}. ${reasons || "A skill is a folder with a SKILL.md."}`,
    );
  }
  if (wanted.length === 0) return packages.filter((it) => !it.isExtra);
  const picked = wanted.flatMap((name) => {
    // A skill that has the name comes before a plugin that has it.
    const exact = packages.find((it) => it.name === name);
    const named = exact ? [exact] : packages.filter((it) => it.answersTo.includes(name));
    if (named.length > 0) return named;
    const why = skipped.find(({ reason }) => reason.startsWith(`the plugin ${name} `))?.reason;
    const all = new Set(packages.flatMap((it) => it.skills.map((skill) => skill.name)));
    throw new UsageError(
      `${source} has no skill ${name}${why ? `: ${why}` : `. It has: ${[...all].join(", ")}`}`,
    );
  });
  return [...new Set(picked)];
}

export function applyInstalls(additions: readonly PlannedInstall[], installs: InstallStore): void {
  const added = Object.fromEntries(
    additions.map(({ draft, record: install }) => [draft.dir, install]),
  );
  writeDrafts(
    additions.map(({ draft }) => draft),
    () => installs.update(({ skills }) => ({ skills: { ...skills, ...added } })),
  );
}

/** Only a copy that is exactly as it was installed can be replaced without losing anything. */
async function checkReplaceable(
  dir: string,
  earlier: InstallRecord | undefined,
): Promise<InstallRecord> {
  const edited = earlier && changedFiles(earlier.files, await hashFiles(dir));
  if (earlier && !edited?.length) return earlier;
  const why = edited
    ? `has your own edits to ${edited.join(", ")}`
    : "exists, and was not installed by knack add";
  const name = basename(dir);
  const update = edited ? ` knack update ${name} keeps edits.` : "";
  throw new Error(
    `${dir} ${why}.\nMove it away or run knack remove ${name}, then add again.${update}`,
  );
}
