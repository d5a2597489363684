/** Lends a skill's text, and never its rights, to another agent: `load_skill` and guidelines. */
import * as z from "zod";
import {
  joinParagraphs,
  perform,
  textTokens,
  type Tool,
  toolFromSchema,
  UsageError,
} from "../core/mod.ts";
import { type CommandResult, formatCommandResult } from "../exec/mod.ts";
import type { LoadedSkill } from "../history/mod.ts";
import { usesMcpServers } from "../mcp/mod.ts";
import {
  compatibilityNotices,
  readSkill,
  renderBody,
  requireSkill,
  type Skill,
  type SkillContext,
} from "../skill/mod.ts";
import { identifySkill } from "./skill_identity.ts";
import { type AgentSetup, loadedSkillDirs } from "./agent.ts";
import { describeSkillFolder } from "./skill_files.ts";
import { describeToolEquivalents } from "./tool_equivalents.ts";
import { createSkillContext } from "./skill_context.ts";

/** The share of the window that lent text may fill, since no summary can shorten it. */
const MAX_SHARE = 0.5;

const USES_SERVERS =
  "It names MCP tools, which do not come with its text. For work that needs one that you lack, hand the skill the job.";

/** Why a skill's text must stay with its own agent, if it must. */
export function whyNotLoadable(skill: Skill): string | undefined {
  const { name, source, allowedTools: ceiling, disallowedTools: disallowed, hooks, plugin } = skill;
  if (source === "mcp") {
    return `${name} is an MCP server, whose tools only its own agent gets. Call it instead.`;
  }
  const limit = (ceiling && "allowed-tools") ?? (disallowed && "disallowed-tools") ??
    (hooks.length > 0 || plugin?.hooks.length ? "hooks" : undefined);
  return limit &&
    `${name} restricts itself (${limit}), which holds only when it runs apart. Call it instead.`;
}

export function toLoadedSkill(borrower: AgentSetup, skill: Skill, rendered: string): LoadedSkill {
  // Only the skills that came before it count, so that lending it again gives the same text.
  const borrowed = loadedSkillDirs(borrower);
  const earlier = borrowed.slice(borrowed.indexOf(skill.dir) + 1);
  const others = [...earlier, ...borrower.skill ? [borrower.skill.dir] : []];
  // The variable is set only for the skill's own agent.
  const body = rendered.replace(/\$(SKILL_DIR\b|\{SKILL_DIR\})/g, () => skill.dir).trim();
  const facts = [
    describeSkillFolder(skill, body, others),
    skill.compatibility && `The skill needs: ${skill.compatibility}`,
    describeToolEquivalents(body),
    usesMcpServers(skill, body) && USES_SERVERS,
  ];
  return {
    skill: skill.name,
    dir: skill.isCommandFile ? undefined : skill.dir,
    text: joinParagraphs(facts.filter(Boolean).join("\n"), body),
  };
}

/** Why the window has no room for this text beside what is lent already, if it has none. */
export function whyTooLargeToLoad(
  { services, thread }: AgentSetup,
  lent: LoadedSkill,
): string | undefined {
  const held = [...services.conversation.keptSkills.values(), ...thread.loadedSkills.values()];
  const all = [lent, ...held.filter(({ skill }) => skill !== lent.skill)];
  const tokens = textTokens(all.map(({ text }) => text).join(""));
  if (tokens <= MAX_SHARE * services.window.tokens) return undefined;
  return `With ${lent.skill}, skills would fill over half of the model's window. Call it instead.`;
}

/** Fills in the body of a skill that was just read. Its inline commands are the borrower's own. */
export async function loadSkill(
  setup: AgentSetup,
  { skill, document }: ReturnType<typeof readSkill>,
  signal: AbortSignal,
): Promise<LoadedSkill> {
  const refusal = whyNotLoadable(skill);
  if (refusal) throw new UsageError(refusal);
  const { services, scope } = setup;
  for (const notice of compatibilityNotices(skill)) services.noticeOnce(notice);
  const stage: SkillContext = {
    ...createSkillContext(services, scope, await identifySkill(skill, services.options.places)),
    run: ({ command }) => runAs(setup, command, skill.dir, signal),
  };
  const lent = toLoadedSkill(
    setup,
    skill,
    await renderBody(document.body, skill, "", stage, signal),
  );
  signal.throwIfAborted();
  const crowded = whyTooLargeToLoad(setup, lent);
  if (crowded) throw new UsageError(crowded);
  return lent;
}

/** Runs a command as if the agent had called `bash`, so that its hooks guard this one too. */
async function runAs(
  setup: AgentSetup,
  command: string,
  lender: string,
  signal: AbortSignal,
): Promise<CommandResult> {
  const { services: { runner }, scope, skill, hooks } = setup;
  const job = { command, skill, loadedSkillDirs: [lender, ...loadedSkillDirs(setup)] };
  const plan = await runner.plan(job);
  let finished: CommandResult | undefined;
  const run = async (): Promise<string> =>
    formatCommandResult(finished = await plan.run(signal)).text;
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

/** It is not parallel, so its result is the next message, and the text is pinned to that. */
export function loadSkillTool(setup: AgentSetup): Tool {
  const { services: { catalog, conversation }, thread } = setup;
  return toolFromSchema({
    name: "load_skill",
    description:
      "Bring a skill's instructions and files into your own context, to follow them yourself. For work that needs its knowledge, or several skills' at once.",
    schema: z.object({ name: z.string() }),
    plan: ({ name }) => ({
      actions: [],
      async run(signal): Promise<string> {
        const named = catalog.findByName(name, catalog.all);
        const skill = named.length === 1 ? named[0] : requireSkill(catalog, name);
        const had = `You already have the text of ${skill.name}. Follow it.`;
        if (thread.skill?.name === skill.name || conversation.keptSkills.has(skill.name)) {
          return had;
        }
        const read = readSkill(skill);
        if (!read.skill.modelInvocable) {
          throw new Error(
            `Only the user can start ${skill.name}. Call it as /${skill.name} instead.`,
          );
        }
        const lent = await loadSkill(setup, read, signal);
        if (thread.loadedSkills.get(skill.name)?.text === lent.text) return had;
        conversation.record({ type: "loaded", thread: thread.id, ...lent });
        return `Loaded ${skill.name}.`;
      },
    }),
  });
}
