import { basename } from "node:path";
import { messageOf } from "../core/mod.ts";
import { attempt, entries, globTest, looksSecret } from "../disk/mod.ts";
import { loadSkill, type Origin, type Skill } from "./load.ts";
import type { Location } from "./locations.ts";
import { nameTools } from "./tool.ts";

const MAX_DEPTH = 6;

export interface Skipped {
  path: string;
  reason: string;
  /** Something is wrong with it, as opposed to its being shadowed or switched off. */
  broken: boolean;
}

export interface Found {
  skills: Skill[];
  skipped: Skipped[];
}

/**
 * Reads every skill afresh, so nothing is ever stale. The first of a name wins, and a bad one is
 * skipped with the reason.
 *
 * @param disabled Names, or globs of names, to leave out.
 */
export function discover(locations: readonly Location[], disabled: readonly string[] = []): Found {
  const byName = new Map<string, Skill>();
  const skipped: Skipped[] = [];
  const switchedOff = disabled.map(globTest);
  const seen = new Set<string>();
  for (const origin of locations.flatMap((location) => [...originsIn(location, seen, skipped)])) {
    const skip = (reason: string, broken = false): void =>
      void skipped.push({ path: origin.path, reason, broken });
    try {
      const { skill } = loadSkill(origin);
      const winner = byName.get(skill.name);
      if (winner) skip(`shadowed by ${winner.path}`);
      else if (switchedOff.some((test) => test(skill.name))) {
        skip("switched off by disabledSkills in the config");
      } else byName.set(skill.name, skill);
    } catch (error) {
      skip(messageOf(error).replace(origin.path, "it"), true);
    }
  }
  return { skills: nameTools([...byName.values()]), skipped };
}

/** Follows links, and visits each real path once, which also ends a circle. */
export function* originsIn(
  { dir: root, source, plugin }: Location,
  seen = new Set<string>(),
  skipped: Skipped[] = [],
): Generator<Origin> {
  const isFirstVisit = (real: string): boolean => !seen.has(real) && !!seen.add(real);
  const pluginRoot = plugin?.root;

  function follow(path: string): string | undefined {
    const real = attempt(() => Deno.realPathSync(path));
    // A skill's text goes to the model unasked, so a link must not make a key file one.
    if (real && !(looksSecret(real) && !Deno.statSync(real).isDirectory)) return real;
    skipped.push({
      path,
      reason: `the link ${real ? "points at a secret" : "is dangling or circular"}`,
      broken: true,
    });
  }

  function* visit(dir: string, folder: string, prefix: string, depth: number): Generator<Origin> {
    if (!isFirstVisit(dir)) return;
    // Most folders are skills, and one look at the usual name costs less than a listing.
    const usual = source !== "command" && depth > 0 &&
      attempt(() => Deno.lstatSync(`${dir}/SKILL.md`));
    const children = usual
      ? [{ name: "SKILL.md", isSymlink: usual.isSymlink, isDirectory: false }]
      : entries(dir);
    const main = source !== "command" &&
      children.find(({ name }) => name.toLowerCase() === "skill.md");
    if (main) {
      const path = `${dir}/${main.name}`;
      if (!main.isSymlink || follow(path)) yield { path, source, prefix, folder, pluginRoot };
      // A stray SKILL.md in a folder of skills must not hide them all.
      if (depth > 0 || source === "flag") return;
    }
    const inner = depth === 0 ? prefix : `${prefix}${folder.replace(/^\./, "")}:`;
    for (const { name, isSymlink, isDirectory } of children) {
      if (name === ".git" || name === "node_modules" || name.startsWith(".knack-")) continue;
      const path = isSymlink ? follow(`${dir}/${name}`) : `${dir}/${name}`;
      if (!path) continue;
      if (source === "command" && name.endsWith(".md") && !isDirectory) {
        if (isFirstVisit(path)) {
          yield { path, source, prefix: inner, folder: basename(name, ".md") };
        }
      } else if ((isDirectory || isSymlink) && depth < MAX_DEPTH) {
        yield* visit(path, name, inner, depth + 1);
      }
    }
  }

  const real = attempt(() => Deno.realPathSync(root));
  if (real) yield* visit(real, basename(root), plugin ? `${plugin.name}:` : "", 0);
}

/** The skill that a user means: by its full name, its tool's name, or an unambiguous last part. */
export function skillsNamed(name: string, skills: readonly Skill[]): Skill[] {
  const exact = skills.find((skill) => skill.name === name) ??
    skills.find((skill) => skill.tool === name);
  return exact ? [exact] : skills.filter((skill) => skill.name.endsWith(`:${name}`));
}
