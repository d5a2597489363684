import { basename, dirname, relative } from "node:path";
import { attempt, errorMessage } from "../core/mod.ts";
import { globMatcher, listDir, stat } from "../fs/mod.ts";
import { isSecretPath } from "../secrets/mod.ts";
import type { Skill, SkillOrigin } from "./read.ts";
import { enabledPlugins, type SkillLocation } from "./locations.ts";
import { suggestSpelling } from "./spelling.ts";
import type { Plugin } from "./plugin.ts";
import { FOLDER_FLAGS, LocationCache, SkillCache } from "./cache.ts";
import { assignToolNames } from "./tool.ts";

const MAX_DEPTH = 6;

export interface SkippedSkill {
  path: string;
  reason: string;
  /** Something is wrong with it, as opposed to its being shadowed or switched off. */
  isError: boolean;
}

export interface DiscoveryResult {
  skills: Skill[];
  skipped: SkippedSkill[];
  /** Those that are switched on. */
  plugins: Plugin[];
  /** About the config. */
  warnings: string[];
}

/**
 * Finds the skills as they are now. The first of a name wins, and a bad one is skipped with the reason.
 *
 * @param disabled Names, or globs of names, to leave out.
 * @param more Skills that lie in no location. They come last.
 */
export function discoverSkills(
  locations: readonly SkillLocation[],
  disabled: readonly string[] = [],
  more: readonly SkillOrigin[] = [],
  shelves = new SkillCache(),
): DiscoveryResult {
  const byName = new Map<string, Skill>();
  const skipped: SkippedSkill[] = [];
  const names: string[] = [];
  const switchedOff = disabled.map(globMatcher);

  function take(
    origin: SkillOrigin,
    shelf: LocationCache,
    switches: SkillLocation["switches"] = {},
  ): void {
    const skip = (reason: string, broken = false): void =>
      void skipped.push({ path: origin.path, reason, isError: broken });
    try {
      const skill = shelf.skill(origin);
      const own = [skill.name, nameByPlace(skill)];
      names.push(...own);
      const winner = byName.get(skill.name);
      const key = [skill.path, skill.name, skill.folder!].find((it) => Object.hasOwn(switches, it));
      const chosen = key ? switches[key] : undefined;
      if (chosen?.state === "user-invocable-only") skill.modelInvocable = false;
      if (winner) skip(`shadowed by ${winner.path}`);
      else if (switchedOff.some((test) => own.some(test))) {
        skip("switched off by disabledSkills in the config");
      } else if (chosen?.state === "off") skip(`switched off in ${chosen.file}`);
      else byName.set(skill.name, skill);
    } catch (error) {
      skip(errorMessage(error).replace(origin.path, "it"), true);
    }
  }

  const seen = new Set<string>();
  for (const location of locations) {
    const shelf = shelves.forLocation(location.dir);
    for (const origin of findSkillOrigins(location, seen, skipped, shelf)) {
      take(origin, shelf, location.switches);
    }
  }
  for (const origin of more) take(origin, new LocationCache());
  shelves.save();
  const warnings = disabled.filter((_, index) => !names.some(switchedOff[index]))
    .map((entry) => switchesNothingOff(entry, [...byName.values()]));
  return {
    skills: assignToolNames([...byName.values()]),
    skipped,
    plugins: enabledPlugins(locations),
    warnings,
  };
}

/** A plugin inside a folder of skills also keeps the names that its folders would give as categories. */
function nameByPlace({ name, dir, plugin, source }: Skill): string {
  if (!plugin || source === "plugin" || dir === plugin.root) return name;
  const categories = relative(dirname(plugin.root), dirname(dir)).split("/");
  return [...categories.map((it) => it.replace(/^\./, "")), name.split(":").at(-1)].join(":");
}

function switchesNothingOff(entry: string, skills: Skill[]): string {
  const meant = findSkillsByName(entry, skills)[0]?.name ??
    suggestSpelling(entry, skills.map((it) => it.name));
  const hint = meant ? `Did you mean ${meant}?` : "knack list shows their names.";
  return `disabledSkills in the config has ${entry}, which matches no skill. ${hint}`;
}

/** Follows links, and visits each real path once, which also ends a circle. */
export function* findSkillOrigins(
  { dir: root, source, plugin, commands, bare, except, off, noShell }: SkillLocation,
  seen = new Set<string>(),
  skipped: SkippedSkill[] = [],
  shelf = new LocationCache(),
): Generator<SkillOrigin> {
  if (off) return void skipped.push({ path: root, reason: off, isError: false });
  const isFirstVisit = (real: string): boolean => !seen.has(real) && !!seen.add(real);
  const single = commands || source === "command";
  const shared = { source, isCommandFile: single, plugin, noShell };
  // A stray SKILL.md in a folder of skills must not hide them all.
  const mayBeOneSkill = plugin ? basename(root) !== "skills" : source === "flag";

  function follow(path: string): string | undefined {
    const real = attempt(() => Deno.realPathSync(path));
    // A skill's text goes to the model unasked, so a link must not make a key file one.
    if (real && !(isSecretPath(real) && !Deno.statSync(real).isDirectory)) return real;
    skipped.push({
      path,
      reason: `the link ${real ? "points at a secret" : "is dangling or circular"}`,
      isError: true,
    });
  }

  function* visit(
    dir: string,
    folder: string,
    prefix: string,
    depth: number,
  ): Generator<SkillOrigin> {
    if (!isFirstVisit(dir)) return;
    if (!single && depth > 0 && shelf.has(dir, FOLDER_FLAGS.skill)) {
      return yield { ...shared, path: `${dir}/SKILL.md`, prefix, folder };
    }
    const children = listDir(dir);
    const main = !single &&
      children.find(({ name }) => name.toLowerCase() === "skill.md");
    if (main) {
      const path = `${dir}/${main.name}`;
      if (!main.isSymlink || follow(path)) yield { ...shared, path, prefix, folder };
      if (depth > 0 || mayBeOneSkill) return;
    }
    const inner = depth === 0 ? prefix : `${prefix}${folder.replace(/^\./, "")}:`;
    for (const { name, isSymlink, isDirectory } of children) {
      if (name === ".git" || name === "node_modules" || name.startsWith(".knack-")) continue;
      if (depth === 0 && except?.includes(name)) continue;
      const path = isSymlink ? follow(`${dir}/${name}`) : `${dir}/${name}`;
      if (!path) continue;
      if (single && name.endsWith(".md") && !isDirectory) {
        if (isFirstVisit(path)) {
          yield { ...shared, path, prefix: inner, folder: basename(name, ".md") };
        }
      } else if ((isDirectory || isSymlink) && depth < MAX_DEPTH) {
        yield* visit(path, name, inner, depth + 1);
      }
    }
  }

  const real = attempt(() => Deno.realPathSync(root));
  const prefix = plugin && !bare ? `${plugin.name}:` : "";
  if (!real) return;
  if (!commands || !stat(real)?.isFile) {
    // An installed plugin's folder is named after its version.
    yield* visit(real, root === plugin?.root ? plugin.name : basename(root), prefix, 0);
  } else if (follow(root) && isFirstVisit(real)) {
    yield { ...shared, path: real, prefix, folder: basename(root, ".md") };
  }
}

/**
 * The skill that a user means: by its full name, its tool's name, the name of its folder, or an
 * unambiguous last part of either.
 */
export function findSkillsByName(name: string, skills: readonly Skill[]): Skill[] {
  const readings: ((skill: Skill) => boolean)[] = [
    (skill) => skill.name === name,
    (skill) => skill.toolName === name,
    (skill) => `${skill.prefix ?? ""}${skill.folder}` === name,
    (skill) => skill.name.endsWith(`:${name}`),
    (skill) => skill.folder === name,
    (skill) => `:${nameByPlace(skill)}`.endsWith(`:${name}`),
  ];
  return readings.values().map((fits) => skills.filter(fits)).find((found) => found.length) ?? [];
}
