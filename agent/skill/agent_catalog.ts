/** Looks up agent definitions, and selects those that an agent should be told of. */
import type { Diagnostic } from "./frontmatter.ts";
import { findSkillsByName } from "./names.ts";
import { readSkill } from "./read.ts";
import { isReadOnlyAgent } from "./restrictions.ts";
import { bestMatches } from "./search.ts";
import type { Skill } from "./skill.ts";
import { formatSkillList } from "./tool.ts";

/** The names by which other hosts mean a subagent without a definition. */
const GENERAL_NAMES = ["", "general-purpose", "general", "default", "worker"];
const READ_ONLY_DEFINITION = `---
disallowedTools: Write, Edit
---
Investigate and report. Change nothing, not even with a command.`;

/** The most definitions that an agent is told of at once, in each of the ways below. */
const MAX_LISTED = 20;
const MAX_MATCHES = 3;
/** The least search score of a definition that fits a message. See `SearchMatch.score`. */
const GOOD_SCORE = 0.4;

/** The agent definitions of one conversation. */
export class AgentCatalog {
  constructor(public all: readonly Skill[] = []) {}

  /**
   * The definition with this name, or undefined if the name stands for a plain subagent. Throws an
   * error that lists the closest matches if there is none.
   *
   * @param pluginRoot The caller's plugin. A name without a prefix means its agent first.
   */
  resolve(name: string, pluginRoot?: string): Skill | undefined {
    const found = this.#findByName(name, pluginRoot);
    if (found.length === 1) return found[0];
    if (GENERAL_NAMES.includes(name)) return undefined;
    if (isReadOnlyAgent(name)) return readOnlyAgent(name);
    const closest = found.length > 0 ? found : this.#search(name, 5, 0);
    const problem = `No agent is named exactly ${name}. Leave out \`agent\` for a plain subagent.`;
    throw new Error(`${problem}\n${formatSkillList(closest, 120)}`.trim());
  }

  /** The definition that a skill's `agent` field names, unless that is one of Claude Code's own. */
  findForSkill({ agent, pluginRoot }: Skill): Skill | undefined {
    const found = agent && !isBuiltInAgent(agent.name)
      ? this.#findByName(agent.name, pluginRoot)
      : [];
    return found.length === 1 ? found[0] : undefined;
  }

  /** A warning if a skill's `agent` field names no definition. */
  checkSkill(skill: Skill): Diagnostic[] {
    if (!skill.agent || isBuiltInAgent(skill.agent.name) || this.findForSkill(skill)) return [];
    const { name, line } = skill.agent;
    const message =
      `agent: ${name} is missing or disabled, so that agent's prompt, model and tools do not apply.`;
    return [{ line, message }];
  }

  /** For the root agent: the user's and the project's own, and those that no skill would call. */
  standalone(skills: readonly Skill[]): Skill[] {
    if (this.all.length === 0) return [];
    const rootsWithSkills = new Set(skills.flatMap(({ pluginRoot }) => pluginRoot ?? []));
    return this.#offered.filter(({ pluginRoot }) => !rootsWithSkills.has(pluginRoot!))
      .slice(0, MAX_LISTED);
  }

  /** For a skill's or agent's text: the definitions that it names, then those of its plugin. */
  relatedTo(text: string, pluginRoot?: string): Skill[] {
    const ofPlugin = pluginRoot ? this.#offered.filter((it) => it.pluginRoot === pluginRoot) : [];
    const named = this.#namedIn(text, pluginRoot);
    return [...new Set([...named, ...ofPlugin])].slice(0, MAX_LISTED);
  }

  /** For a user's message: the definitions that it names, then those that match it well. */
  matching(message: string): Skill[] {
    const matches = this.#search(message, MAX_MATCHES, GOOD_SCORE);
    return [...new Set([...this.#namedIn(message), ...matches])].slice(0, MAX_LISTED);
  }

  #findByName(name: string, pluginRoot?: string): Skill[] {
    const own = findSkillsByName(name, this.all.filter((it) => it.pluginRoot === pluginRoot));
    // Another plugin's agent must not stand in for a built-in one that has the same short name.
    return own.length > 0 || isBuiltInAgent(name) ? own : findSkillsByName(name, this.all);
  }

  get #offered(): Skill[] {
    return this.all.filter(({ modelInvocable }) => modelInvocable);
  }

  /**
   * A name that is one plain word, such as "debugger", counts only next to the word "agent" or as
   * an argument. An unprefixed name that the plugin at `pluginRoot` has means no other plugin's.
   */
  #namedIn(text: string, pluginRoot?: string): Skill[] {
    if (this.all.length === 0) return [];
    const compound: string[] = text.match(/(?<![\w:-])\w+(?:[:-]\w+)+/g) ?? [];
    const plain = text.match(
      /(?<=agent(?:_type)?\W{1,4})\w+|(?<=@)\w+|\b\w+(?=\W{1,3}(?:sub)?agent\b)/gi,
    ) ?? [];
    const words = new Set([...compound, ...plain].map((word) => word.replace(/^agent-/, "")));
    const byShortName = Map.groupBy(this.all, ({ name }) => name.split(":").at(-1)!);
    const byShort = [...byShortName].filter(([name]) => words.has(name) || compound.includes(name))
      .flatMap(([, agents]) => {
        const own = agents.filter((it) => it.pluginRoot === pluginRoot);
        return own.length > 0 ? own : agents;
      });
    return [...this.all.filter(({ name }) => words.has(name)), ...byShort];
  }

  #search(query: string, count: number, minScore: number): Skill[] {
    const offered = this.#offered;
    if (offered.length === 0) return [];
    return bestMatches(offered.map(({ searchEntry = "" }) => searchEntry), query, count)
      .filter(({ score }) => score >= minScore).map(({ index }) => offered[index]);
  }
}

/** Whether a name is that of an agent that other hosts have without a definition. */
function isBuiltInAgent(name: string): boolean {
  return GENERAL_NAMES.includes(name) || isReadOnlyAgent(name);
}

/** A definition for Claude Code's built-in `Explore` or `Plan`, which skills name. */
function readOnlyAgent(name: string): Skill {
  const origin = { path: `/dev/null/${name}.md`, text: READ_ONLY_DEFINITION };
  return readSkill({ ...origin, source: "bundled", isCommandFile: true, isAgent: true }).skill;
}
