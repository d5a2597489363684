/**
 * Loads a skill's text into another agent's context, for `load_skill` and `/keep`. That agent gains
 * none of the skill's approvals or keys.
 */
import {
  joinParagraphs,
  perform,
  type Plan,
  textTokens,
  type Tool,
  UsageError,
} from "../core/mod.ts";
import { type CommandResult, formatCommandResult } from "../exec/mod.ts";
import type { LoadedSkill } from "../history/mod.ts";
import { isConversationHook } from "../hooks/mod.ts";
import { usesMcpServers } from "../mcp/mod.ts";
import {
  compatibilityNotices,
  type readSkill,
  renderBody,
  type Skill,
  type SkillContext,
} from "../skill/mod.ts";
import { type AgentSetup, loadedSkillDirs } from "./agent.ts";
import { describeMemory } from "./memory.ts";
import { createSkillContext } from "./skill_context.ts";
import { describeSkillFolder } from "./skill_files.ts";
import { identifySkill } from "./skill_identity.ts";
import { describeAgents } from "./subagent_tool.ts";
import { describeToolEquivalents } from "./tool_equivalents.ts";

/** The share of the window that loaded and kept skills may fill. Compaction cannot shorten them. */
const MAX_SHARE = 0.5;

const USES_SERVERS =
  "This skill uses MCP tools, and loading it does not add them. If you need one that you lack, call the skill instead.";

/** Why a skill can run only in its own subagent, or undefined if other agents may load it. */
export function whyNotLoadable(agent: AgentSetup, skill: Skill): string | undefined {
  const { name, source, allowedTools, disallowedTools, hooks, plugin } = skill;
  if (source === "mcp") {
    return `${name} is an MCP server, whose tools are available only in its own subagent. Call it instead of loading it.`;
  }
  const profile = agent.services.options.profileFor?.(skill);
  if (profile && profile.name !== agent.profile?.name) {
    return `${name} runs on the profile ${profile.name}, which applies only in its own subagent. Call it instead of loading it.`;
  }
  const definition = agent.services.agents.findForSkill(skill);
  if (definition) {
    return `${name} runs as the agent ${definition.name}, which applies only in its own subagent. Call it instead of loading it.`;
  }
  // An agent that runs another skill of the same plugin has that plugin's hooks already.
  const hasHooks = hooks.length > 0 ||
    plugin?.hooks.some((hook) => !isConversationHook(hook) && !agent.hooks?.runs(hook));
  const limit = (allowedTools && "allowed-tools") ?? (disallowedTools && "disallowed-tools") ??
    (hasHooks ? "hooks" : undefined);
  return limit &&
    `${name} has ${limit}, which apply only in its own subagent. Call it instead of loading it.`;
}

/** What an agent receives for a loaded skill: facts about its files and needs, then its body. */
export function toLoadedSkill(setup: AgentSetup, skill: Skill, rendered: string): LoadedSkill {
  // Compare file names only with skills loaded earlier, so that reloading gives the same text.
  const dirs = loadedSkillDirs(setup);
  const earlier = dirs.slice(dirs.indexOf(skill.dir) + 1);
  const others = [...earlier, ...setup.skill ? [setup.skill.dir] : []];
  // $SKILL_DIR is set only in the skill's own subagent, so substitute the path.
  const body = rendered.replace(/\$(SKILL_DIR\b|\{SKILL_DIR\})/g, () => skill.dir).trim();
  const facts = [
    describeSkillFolder(skill, body, others),
    skill.compatibility && `The skill needs: ${skill.compatibility}`,
    describeToolEquivalents(body),
    describeMemory(body),
    usesMcpServers(skill, body) && USES_SERVERS,
    describeAgents(setup.services.agents.relatedTo(body, skill.pluginRoot)),
  ];
  return {
    skill: skill.name,
    dir: skill.isCommandFile ? undefined : skill.dir,
    text: joinParagraphs(facts.filter(Boolean).join("\n"), body),
  };
}

/** An error message if the loaded and kept skills, with this one, would exceed `MAX_SHARE`. */
export function whyTooLargeToLoad(
  { services, thread, window }: AgentSetup,
  loaded: LoadedSkill,
): string | undefined {
  const held = [...services.conversation.keptSkills.values(), ...thread.loadedSkills.values()];
  const all = [loaded, ...held.filter(({ skill }) => skill !== loaded.skill)];
  const tokens = textTokens(all.map(({ text }) => text).join(""));
  if (tokens <= MAX_SHARE * window.tokens) return undefined;
  return `With ${loaded.skill}, loaded skills would fill over half of the context window. Call it instead of loading it.`;
}

/**
 * Renders a skill for loading. Its inline shell runs with the permissions of the agent that loads
 * it. Throws a {@link UsageError} if the skill cannot be loaded.
 */
export async function loadSkill(
  setup: AgentSetup,
  { skill, document }: ReturnType<typeof readSkill>,
  signal: AbortSignal,
): Promise<LoadedSkill> {
  const refusal = whyNotLoadable(setup, skill);
  if (refusal) throw new UsageError(refusal);
  const { services, scope } = setup;
  for (const notice of compatibilityNotices(skill)) services.noticeOnce(notice);
  const context: SkillContext = {
    ...createSkillContext(services, scope, await identifySkill(skill, services.options.places)),
    run: ({ command }) => runAsBashCall(setup, command, skill.dir, signal),
  };
  const loaded = toLoadedSkill(
    setup,
    skill,
    await renderBody(document.body, skill, "", context, signal),
  );
  signal.throwIfAborted();
  const tooLarge = whyTooLargeToLoad(setup, loaded);
  if (tooLarge) throw new UsageError(tooLarge);
  return loaded;
}

/** Runs a command as if the agent had called `bash`, so that the agent's hooks apply to it. */
async function runAsBashCall(
  setup: AgentSetup,
  command: string,
  skillDir: string,
  signal: AbortSignal,
): Promise<CommandResult> {
  const { services: { runner, filterRemedies }, scope, skill, hooks } = setup;
  const job = { command, skill, loadedSkillDirs: [skillDir, ...loadedSkillDirs(setup)] };
  const plan = await runner.plan({ ...job, profile: setup.profile?.name });
  let finished: CommandResult | undefined;
  const run: Plan["run"] = async (signal, grant) => {
    const result = await plan.run(signal, grant);
    finished = { ...result, notes: filterRemedies(result.notes) };
    return formatCommandResult(finished).text;
  };
  const bash: Tool = {
    name: "bash",
    description: "",
    parameters: {},
    plan: () => ({ ...plan, run }),
  };
  const guarded = hooks?.wrap(bash) ?? bash;
  await perform(await guarded.plan({ command }, { id: "inline", signal }), scope, signal);
  return finished!;
}
