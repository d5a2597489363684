/** Decides which skills get a tool of their own, and suggests the others by search. */
import { matchesAnyGlob } from "../fs/mod.ts";
import { findSkillsByName } from "./names.ts";
import { bestMatches, createIndexer } from "./search.ts";
import type { Skill } from "./skill.ts";
import {
  MAX_SUGGESTIONS,
  type SkillMatch,
  type SuggestionContext,
  suggestSkills,
} from "./suggestions.ts";
import { type SkillLookup, skillSummary, skillToolSpec } from "./tool.ts";

/** The default limit on the total characters in the descriptions of skill tools. */
export const DEFAULT_CATALOG_BUDGET = 15_000;
/**
 * The limit on the bytes of all skill tools when not every skill fits. It leaves room for the
 * suggestions that are then added to a message, and grows with a budget above the default.
 */
const OVERFLOW_TOOL_BYTES = 15_200;
/** The bytes that a request adds around each tool's definition. */
const TOOL_WRAPPER_BYTES = 32;
const SEARCH_RESULTS = 10;

/** The bundled skills that only show what knack can do. */
const DEMO_SKILLS = ["appointments", "get-random-quote"];

interface CatalogOptions {
  /** The limit on the total characters in the descriptions of skill tools. */
  budget: number;
  /** The limit on the number of skill tools. */
  maxTools: number;
  /** The names of the skills with `paths` for which a matching file has been read or written. */
  activated?: readonly string[];
}

/**
 * The skills of one conversation. As many as fit the budget are "direct": each has its own tool.
 * The model reaches the others through `find_skill` and `use_skill`, so no skill is ever dropped.
 *
 * Which skills are direct depends only on the installed skills, and not on anything that happens in
 * a conversation, so that all requests in a project share a prefix in the prompt cache.
 */
export class SkillCatalog implements SkillLookup {
  /** Every skill, including those that the model may not call. */
  all: readonly Skill[] = [];
  /** The skills with their own tool. */
  direct: Skill[] = [];
  /** The skills that the model may call now, directly or through `use_skill`. */
  callable: Skill[] = [];
  /** The callable skills, without the demo skills if the user has skills of their own. */
  advertised: Skill[] = [];
  /** Whether any advertised skill has no tool, now or once a file has activated it. */
  needsSearchTools = false;
  /** The search index: one entry for each skill in `callable`. Built on the first search. */
  #searchEntries?: string[];

  constructor(private readonly options: CatalogOptions) {}

  /** The number of advertised skills that have no tool of their own. */
  get searchOnlyCount(): number {
    return this.advertised.length - this.direct.length;
  }

  /** Replaces the skills. Also call this after `options.activated` has changed. */
  update(skills: readonly Skill[]): void {
    const hasOwnSkills = skills.some(({ source }) => source !== "bundled" && source !== "mcp");
    const isAdvertised = (skill: Skill): boolean =>
      skill.modelInvocable && !(hasOwnSkills && isDemo(skill));
    const candidates = skills.filter(isAdvertised);
    this.all = skills;
    this.callable = skills.filter((skill) => skill.modelInvocable && !this.#isInactive(skill));
    this.advertised = this.callable.filter(isAdvertised);
    this.direct = this.#chooseDirect(
      skills.filter(({ modelInvocable, paths }) => modelInvocable && paths.length === 0),
      isAdvertised,
    );
    this.needsSearchTools = this.direct.length < candidates.length;
    this.#searchEntries = undefined;
  }

  /** The not yet activated skills whose `paths` match a file. `path` is relative to the project. */
  activatedBy(path: string): Skill[] {
    return this.all.filter((skill) =>
      skill.modelInvocable && this.#isInactive(skill) && matchesAnyGlob(path, skill.paths)
    );
  }

  /** The callable skills that best match a query, best first. */
  search(query: string, count = SEARCH_RESULTS): Skill[] {
    return this.#match(query, count).map(({ skill }) => skill);
  }

  /** The callable skill whose tool has exactly this name, whether or not it is direct. */
  findByToolName(name: string): Skill | undefined {
    return this.callable.find(({ toolName }) => toolName === name);
  }

  /**
   * Like {@link findSkillsByName}, but an unknown `plugin:name` falls back to `name`. Skills refer
   * to each other that way, even when they were installed without their plugin.
   */
  findByName(name: string, among: readonly Skill[] = this.callable): Skill[] {
    const found = findSkillsByName(name, among);
    if (found.length > 0 || !name.includes(":") || findSkillsByName(name, this.all).length > 0) {
      return found;
    }
    const unprefixed = name.slice(name.indexOf(":") + 1);
    return among.filter((skill) => skill.name === unprefixed);
  }

  /** Suggests the skills without a tool that match a message. None if all skills are direct. */
  suggest(context: SuggestionContext): ReturnType<typeof suggestSkills> {
    const { direct, searchOnlyCount } = this;
    const matches = searchOnlyCount
      ? this.#match(context.message, MAX_SUGGESTIONS + direct.length)
      : [];
    return suggestSkills(matches.filter(({ skill }) => !direct.includes(skill)), context);
  }

  #match(query: string, count: number): SkillMatch[] {
    const toEntry = createIndexer();
    this.#searchEntries ??= this.callable.map((skill) => skill.searchEntry ?? toEntry(skill));
    // A query that is a skill's name puts that skill first, however many others resemble it.
    const named = this.findByName(query.trim());
    const ranked = bestMatches(this.#searchEntries, query, count)
      .map(({ index, score }) => ({ skill: this.callable[index], score }))
      .filter(({ skill }) => !named.includes(skill));
    return [...named.map((skill) => ({ skill, score: Infinity })), ...ranked].slice(0, count);
  }

  /** Whether the skill has `paths`, and no matching file has been read or written yet. */
  #isInactive({ paths, name }: Skill): boolean {
    return paths.length > 0 && !this.options.activated?.includes(name);
  }

  /**
   * All advertised skills if the skills fit. Otherwise those that fit a lower limit, in order. The
   * demo skills count even when they are hidden, so that hiding them never makes a request larger.
   */
  #chooseDirect(skills: Skill[], isAdvertised: (skill: Skill) => boolean): Skill[] {
    const { budget, maxTools } = this.options;
    const advertised = skills.filter(isAdvertised);
    const fitsAll = skills.length <= maxTools &&
      skills.reduce((sum, skill) => sum + skillSummary(skill).length, 0) <= budget;
    if (fitsAll) return advertised;
    const scale = Math.max(1, budget / DEFAULT_CATALOG_BUDGET);
    return this.#takeWithinBudget(advertised, OVERFLOW_TOOL_BYTES * scale);
  }

  /** Of the first `maxTools` skills, takes each that still fits the budget and `maxBytes`. */
  #takeWithinBudget(skills: Skill[], maxBytes: number): Skill[] {
    const { budget, maxTools } = this.options;
    const taken: Skill[] = [];
    let [characters, bytes] = [0, 0];
    for (const skill of skills.slice(0, Math.max(0, maxTools))) {
      const summary = skillSummary(skill);
      const size = toolBytes(skill);
      if (characters + summary.length > budget || bytes + size > maxBytes) continue;
      characters += summary.length;
      bytes += size;
      taken.push(skill);
    }
    return taken;
  }
}

function toolBytes(skill: Skill): number {
  return new TextEncoder().encode(JSON.stringify(skillToolSpec(skill))).length + TOOL_WRAPPER_BYTES;
}

function isDemo({ source, name }: Skill): boolean {
  return source === "bundled" && DEMO_SKILLS.includes(name);
}
