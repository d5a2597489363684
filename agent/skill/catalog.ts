import { matchesAny } from "../disk/mod.ts";
import { skillsNamed } from "./discover.ts";
import type { Skill } from "./load.ts";
import { SearchIndex } from "./search.ts";
import { type Library, listSkills, summaryOf } from "./tool.ts";

/** Characters of descriptions that go out as direct tools. */
export const DEFAULT_BUDGET = 15_000;
const MATCHES = 10;
/** Beside a message, this many more are given by name alone, at a few tokens each. */
const MORE_NAMES = 40;

const BEST_MATCHES = "Skills that may fit this message. Call one with use_skill if it does:";

/** Which skills a model is offered as tools, and which it reaches by search. None is dropped. */
export class Catalog implements Library {
  /** Every skill, including those that are not for the model. */
  all: readonly Skill[] = [];
  /** Those with a tool of their own. One keeps its place, so that prompt caches hit. */
  direct: Skill[] = [];
  /** Those that a model may call. */
  callable: Skill[] = [];
  #index?: SearchIndex<Skill>;

  /** @param woken The skills with `paths` for which a matching file has been touched, by name. */
  constructor(
    private readonly budget: number,
    private readonly maxTools: number,
    private readonly woken: readonly string[] = [],
  ) {}

  /** How many skills only search reaches. */
  get searchOnly(): number {
    return this.callable.length - this.direct.length;
  }

  update(skills: readonly Skill[]): void {
    this.all = skills;
    this.callable = skills.filter((skill) =>
      skill.forModel && (!skill.paths.length || this.woken.includes(skill.name))
    );
    this.#index = undefined;
    const place = new Map(this.direct.map((skill, index) => [skill.name, index]));
    const queue = this.callable.toSorted((a, b) =>
      (place.get(a.name) ?? place.size) - (place.get(b.name) ?? place.size)
    );
    let left = this.budget;
    const end = queue.findIndex((skill, index) =>
      index >= this.maxTools || (left -= summaryOf(skill).length) < 0
    );
    this.direct = end < 0 ? queue : queue.slice(0, end);
  }

  /** The sleeping skills whose `paths` match a file, given relative to the project. */
  wokenBy(path: string): Skill[] {
    return this.all.filter((skill) =>
      skill.forModel && skill.paths.length && !this.woken.includes(skill.name) &&
      matchesAny(path, skill.paths)
    );
  }

  search(query: string, count = MATCHES): Skill[] {
    this.#index ??= new SearchIndex(
      this.callable,
      (skill) => [skill.name, `${skill.description} ${skill.whenToUse}`],
    );
    // Whoever knows a skill's name must get that skill, however many resemble it.
    return [...new Set([...this.named(query.trim()), ...this.#index.best(query, count)])].slice(
      0,
      count,
    );
  }

  /** Skills call each other as `plugin:name`, also where they were installed without the plugin. */
  named(name: string, among: readonly Skill[] = this.callable): Skill[] {
    const found = skillsNamed(name, among);
    if (found.length > 0 || !name.includes(":") || skillsNamed(name, this.all).length) return found;
    const bare = name.slice(name.indexOf(":") + 1);
    return among.filter((skill) => skill.name === bare);
  }

  /** Names the best matches for a user's message among the skills that have no tool. */
  noteFor(message: string): string {
    const found = this.searchOnly ? this.search(message, MATCHES + MORE_NAMES) : [];
    const matches = found.filter((skill) => !this.direct.includes(skill));
    if (matches.length === 0) return "";
    const more = matches.slice(MATCHES).map((skill) => skill.name).join(", ");
    return `${BEST_MATCHES}\n${listSkills(matches.slice(0, MATCHES), 200)}${
      more && `\nLess likely: ${more}`
    }`;
  }
}
