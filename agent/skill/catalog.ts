import { matchesAnyGlob } from "../fs/mod.ts";
import { findSkillsByName } from "./discover.ts";
import type { Skill } from "./read.ts";
import { bestMatches, createIndexer } from "./search.ts";
import { formatSkillList, type SkillLookup, skillSummary } from "./tool.ts";

/** Characters of descriptions that go out as direct tools. */
export const DEFAULT_CATALOG_BUDGET = 15_000;
/** When not all skills fit, their tools share these bytes with the matches beside each message. */
const TOOL_BYTES = 14_500;
/** What a tool costs besides its name and description. */
const SCHEMA_BYTES = 260;
const MATCHES = 10;
/** Beside a message, this many more are given by name alone, at a few tokens each. */
const MORE_NAMES = 100;
/** Enough to fill the tools, the matches and the names. */
const CANDIDATES = 150;

const AMONG_TOOLS = "Among your tools, these may fit this message:";
const BEST_MATCHES = "Skills that may fit this message. Call one with use_skill if it does:";

export interface CatalogOptions {
  budget: number;
  maxTools: number;
  /** The skills with `paths` for which a matching file has been touched, by name. */
  activated?: readonly string[];
  /** The names of the skills that were used last. */
  recent?(): string[];
}

/** Which skills a model is offered as tools, and which it reaches by search. None is dropped. */
export class Catalog implements SkillLookup {
  /** Every skill, including those that are not for the model. */
  all: readonly Skill[] = [];
  /** Those with a tool of their own. One keeps its place, so that prompt caches hit. */
  direct: Skill[] = [];
  /** Those that a model may call. */
  callable: Skill[] = [];
  /** The conversation's first message, by which the tools are chosen when not all skills fit. */
  #opening?: string;
  #entries?: string[];
  #lastSearch?: { query: string; found: Skill[] };

  constructor(private readonly options: CatalogOptions) {}

  /** How many skills only search reaches. */
  get searchOnlyCount(): number {
    return this.callable.length - this.direct.length;
  }

  update(skills: readonly Skill[]): void {
    this.all = skills;
    this.callable = skills.filter((skill) => skill.modelInvocable && !this.#sleeps(skill));
    this.#entries = this.#lastSearch = undefined;
    this.#choose();
  }

  /** Only the first call counts, so that later requests begin as the first did. */
  setFirstMessage(message: string): void {
    if (this.#opening !== undefined) return;
    this.#opening = message;
    if (!this.searchOnlyCount) return;
    this.direct = [];
    this.#choose();
  }

  /** The sleeping skills whose `paths` match a file, given relative to the project. */
  activatedBy(path: string): Skill[] {
    return this.all.filter((skill) =>
      skill.modelInvocable && this.#sleeps(skill) && matchesAnyGlob(path, skill.paths)
    );
  }

  search(query: string, count = MATCHES): Skill[] {
    if (this.#lastSearch?.query !== query) {
      const index = createIndexer();
      this.#entries ??= this.callable.map((skill) => skill.searchEntry ?? index(skill));
      const best = bestMatches(this.#entries, query, CANDIDATES).map((at) => this.callable[at]);
      // Whoever knows a skill's name must get that skill, however many resemble it.
      this.#lastSearch = {
        query,
        found: [...new Set([...this.findByName(query.trim()), ...best])],
      };
    }
    return this.#lastSearch.found.slice(0, count);
  }

  /** Skills call each other as `plugin:name`, also where they were installed without the plugin. */
  findByName(name: string, among: readonly Skill[] = this.callable): Skill[] {
    const found = findSkillsByName(name, among);
    if (found.length > 0 || !name.includes(":") || findSkillsByName(name, this.all).length) {
      return found;
    }
    const bare = name.slice(name.indexOf(":") + 1);
    return among.filter((skill) => skill.name === bare);
  }

  /** Names the best matches for a user's message, unless every skill has a tool. */
  suggestionsFor(message: string): string {
    const found = this.searchOnlyCount ? this.search(message, CANDIDATES) : [];
    const tools = found.slice(0, MATCHES / 2).filter((skill) => this.direct.includes(skill));
    const others = found.filter((skill) => !this.direct.includes(skill));
    const more = others.slice(MATCHES, MATCHES + MORE_NAMES);
    return [
      tools.length > 0 && `${AMONG_TOOLS} ${tools.map(({ toolName: tool }) => tool).join(", ")}`,
      others.length > 0 && `${BEST_MATCHES}\n${formatSkillList(others.slice(0, MATCHES), 200)}`,
      more.length > 0 && `Less likely: ${more.map(({ name }) => name).join(", ")}`,
    ].filter(Boolean).join("\n");
  }

  #sleeps({ paths, name }: Skill): boolean {
    return paths.length > 0 && !this.options.activated?.includes(name);
  }

  #choose(): void {
    const byName = new Map(this.callable.map((skill) => [skill.name, skill]));
    const named = (names: string[]): Skill[] => names.flatMap((name) => byName.get(name) ?? []);
    const placed = named(this.direct.map(({ name }) => name));
    this.direct = this.#fitting([...placed, ...this.callable], Infinity);
    if (!this.searchOnlyCount) return;

    const matches = this.#opening ? this.search(this.#opening, CANDIDATES) : [];
    const likeliest = [
      ...named(this.options.recent?.() ?? []),
      ...[...matches, ...this.callable].filter(isNear),
      ...matches,
      ...this.callable,
    ];
    const bytes = TOOL_BYTES * Math.max(1, this.options.budget / DEFAULT_CATALOG_BUDGET);
    this.direct = this.#fitting([...placed, ...likeliest], bytes, placed.length);
  }

  /** @param sure How many at the front have a tool already, and keep it whatever its size. */
  #fitting(queue: Skill[], bytes: number, sure = 0): Skill[] {
    let { budget } = this.options;
    const taken = new Set<Skill>();
    for (const skill of queue) {
      if (taken.has(skill)) continue;
      const summary = skillSummary(skill);
      budget -= summary.length;
      bytes -= new TextEncoder().encode(summary).length + skill.toolName.length + SCHEMA_BYTES;
      const isOver = budget < 0 || (bytes < 0 && taken.size >= sure);
      if (isOver || taken.size === this.options.maxTools) break;
      taken.add(skill);
    }
    return [...taken];
  }
}

/** It was put in the project, or named for this run. */
function isNear({ source }: Skill): boolean {
  return source === "project" || source === "flag";
}
