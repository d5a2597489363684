/** Decides which skills get a tool of their own, and suggests the others by search. */
import { matchesAnyGlob } from "../fs/mod.ts";
import { findSkillsByName } from "./names.ts";
import { bestMatches, createIndexer } from "./search.ts";
import type { Skill } from "./skill.ts";
import { formatSkillList, type SkillLookup, skillSummary } from "./tool.ts";

/** The default limit on the total characters in the descriptions of skill tools. */
export const DEFAULT_CATALOG_BUDGET = 15_000;
/**
 * The limit on the bytes of all skill tools when not every skill fits. It leaves room for the
 * suggestions that are then added to each message, and grows with a budget above the default.
 */
const OVERFLOW_TOOL_BYTES = 14_500;
/** The bytes that one skill tool adds to a request, besides its name and description. */
const TOOL_OVERHEAD_BYTES = 260;
/** How many search results are shown with a description. */
const DESCRIBED_MATCHES = 10;
/** How many further results are suggested by name only, which costs a few tokens each. */
const NAME_ONLY_MATCHES = 100;
/** How many results a search ranks: enough for the tools and both kinds of suggestion. */
const RANKED_MATCHES = 150;

const DIRECT_HEADING = "Among your tools, these may fit this message:";
const SEARCH_HEADING = "Skills that may fit this message. Call one with use_skill if it does:";

interface CatalogOptions {
  /** The limit on the total characters in the descriptions of skill tools. */
  budget: number;
  /** The limit on the number of skill tools. */
  maxTools: number;
  /** The names of the skills with `paths` for which a matching file has been read or written. */
  activated?: readonly string[];
  /** Returns the names of the most recently used skills. */
  recent?(): string[];
}

/**
 * The skills of one conversation. As many as fit the budget are "direct": each has its own tool.
 * The model reaches the others through `find_skill` and `use_skill`, so no skill is ever dropped.
 */
export class SkillCatalog implements SkillLookup {
  /** Every skill, including those that the model may not call. */
  all: readonly Skill[] = [];
  /** The skills with their own tool. Updates keep their order, so that prompt caches still hit. */
  direct: Skill[] = [];
  /** The skills that the model may call now, directly or through `use_skill`. */
  callable: Skill[] = [];
  #firstMessage?: string;
  /** The search index: one entry for each skill in `callable`. Built on the first search. */
  #searchEntries?: string[];
  #lastSearch?: { query: string; results: Skill[] };

  constructor(private readonly options: CatalogOptions) {}

  /** The number of callable skills that have no tool of their own. */
  get searchOnlyCount(): number {
    return this.callable.length - this.direct.length;
  }

  /** Replaces the skills. Also call this after `options.activated` has changed. */
  update(skills: readonly Skill[]): void {
    this.all = skills;
    this.callable = skills.filter((skill) => skill.modelInvocable && !this.#isInactive(skill));
    this.#searchEntries = this.#lastSearch = undefined;
    this.#chooseDirect();
  }

  /**
   * If not every skill fits, chooses the direct skills again by their relevance to the
   * conversation's first message. Later calls do nothing, since changing the tools would invalidate
   * prompt caches.
   */
  setFirstMessage(message: string): void {
    if (this.#firstMessage !== undefined) return;
    this.#firstMessage = message;
    if (!this.searchOnlyCount) return;
    this.direct = [];
    this.#chooseDirect();
  }

  /** The not yet activated skills whose `paths` match a file. `path` is relative to the project. */
  activatedBy(path: string): Skill[] {
    return this.all.filter((skill) =>
      skill.modelInvocable && this.#isInactive(skill) && matchesAnyGlob(path, skill.paths)
    );
  }

  /** The callable skills that best match a query, best first. */
  search(query: string, count = DESCRIBED_MATCHES): Skill[] {
    if (this.#lastSearch?.query !== query) {
      const toEntry = createIndexer();
      this.#searchEntries ??= this.callable.map((skill) => skill.searchEntry ?? toEntry(skill));
      const ranked = bestMatches(this.#searchEntries, query, RANKED_MATCHES)
        .map((index) => this.callable[index]);
      // A query that is a skill's name puts that skill first, however many others resemble it.
      const results = [...new Set([...this.findByName(query.trim()), ...ranked])];
      this.#lastSearch = { query, results };
    }
    return this.#lastSearch.results.slice(0, count);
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

  /** A note for the model on the skills that match a message. Empty if all skills are direct. */
  suggestionsFor(message: string): string {
    const matches = this.searchOnlyCount ? this.search(message, RANKED_MATCHES) : [];
    const tools = matches.slice(0, DESCRIBED_MATCHES / 2)
      .filter((skill) => this.direct.includes(skill));
    const searchOnly = matches.filter((skill) => !this.direct.includes(skill));
    const described = searchOnly.slice(0, DESCRIBED_MATCHES);
    const nameOnly = searchOnly.slice(DESCRIBED_MATCHES, DESCRIBED_MATCHES + NAME_ONLY_MATCHES);
    return [
      tools.length > 0 && `${DIRECT_HEADING} ${tools.map(({ toolName }) => toolName).join(", ")}`,
      described.length > 0 && `${SEARCH_HEADING}\n${formatSkillList(described, 200)}`,
      nameOnly.length > 0 && `Less likely: ${nameOnly.map(({ name }) => name).join(", ")}`,
    ].filter(Boolean).join("\n");
  }

  /** Whether the skill has `paths`, and no matching file has been read or written yet. */
  #isInactive({ paths, name }: Skill): boolean {
    return paths.length > 0 && !this.options.activated?.includes(name);
  }

  /** Keeps the current direct skills, and adds all others if they fit, or else the likeliest. */
  #chooseDirect(): void {
    const byName = new Map(this.callable.map((skill) => [skill.name, skill]));
    const lookUp = (names: string[]): Skill[] => names.flatMap((name) => byName.get(name) ?? []);
    const current = lookUp(this.direct.map(({ name }) => name));
    this.direct = this.#takeWithinBudget([...current, ...this.callable], Infinity);
    if (!this.searchOnlyCount) return;

    const matches = this.#firstMessage ? this.search(this.#firstMessage, RANKED_MATCHES) : [];
    const byPriority = [
      ...lookUp(this.options.recent?.() ?? []),
      ...[...matches, ...this.callable].filter(isFromProjectOrFlag),
      ...matches,
      ...this.callable,
    ];
    const bytes = OVERFLOW_TOOL_BYTES * Math.max(1, this.options.budget / DEFAULT_CATALOG_BUDGET);
    this.direct = this.#takeWithinBudget([...current, ...byPriority], bytes, current.length);
  }

  /**
   * Takes distinct skills from the front of `queue`, until the next would exceed the character
   * budget, `maxBytes` or the number of tools.
   *
   * @param exemptCount How many skills at the front already have a tool, and are exempt from
   * `maxBytes`.
   */
  #takeWithinBudget(queue: Skill[], maxBytes: number, exemptCount = 0): Skill[] {
    const { budget, maxTools } = this.options;
    const taken = new Set<Skill>();
    let [characters, bytes] = [0, 0];
    for (const skill of queue) {
      if (taken.has(skill)) continue;
      const summary = skillSummary(skill);
      characters += summary.length;
      bytes += new TextEncoder().encode(summary).length + skill.toolName.length +
        TOOL_OVERHEAD_BYTES;
      const isOver = characters > budget || (bytes > maxBytes && taken.size >= exemptCount);
      if (isOver || taken.size === maxTools) break;
      taken.add(skill);
    }
    return [...taken];
  }
}

function isFromProjectOrFlag({ source }: Skill): boolean {
  return source === "project" || source === "flag";
}
