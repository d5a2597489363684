/** Lends a skill's text, and never its rights, to another agent: `load_skill` and guidelines. */
import * as z from "zod";
import {
  paragraphs,
  perform,
  textTokens,
  type Tool,
  toolFromSchema,
  UsageError,
} from "../core/mod.ts";
import { type Finished, report } from "../exec/mod.ts";
import type { Lent } from "../history/mod.ts";
import { namesServers } from "../mcp/mod.ts";
import {
  loadSkill,
  noticesOf,
  renderBody,
  type Skill,
  type Stage,
  theSkill,
} from "../skill/mod.ts";
import { actorOf } from "./actor.ts";
import { type AgentSetup, borrowedBy } from "./agent.ts";
import { aboutFolder } from "./folder.ts";
import { otherHostsTools } from "./other_hosts.ts";
import { stageOf } from "./stage.ts";

/** The share of the window that lent text may fill, since no summary can shorten it. */
const MAX_SHARE = 0.5;

const USES_SERVERS =
  "It names MCP tools, which do not come with its text. For work that needs one that you lack, hand the skill the job.";

/** Why a skill's text must stay with its own agent, if it must. */
export function whyNotLent(skill: Skill): string | undefined {
  const { name, source, ceiling, disallowed, hooks, plugin } = skill;
  if (source === "mcp") {
    return `${name} is an MCP server, whose tools only its own agent gets. Call it instead.`;
  }
  const limit = (ceiling && "allowed-tools") ?? (disallowed && "disallowed-tools") ??
    (hooks.length > 0 || plugin?.hooks.length ? "hooks" : undefined);
  return limit &&
    `${name} restricts itself (${limit}), which holds only when it runs apart. Call it instead.`;
}

export function lentOf(borrower: AgentSetup, skill: Skill, rendered: string): Lent {
  // Only the skills that came before it count, so that lending it again gives the same text.
  const borrowed = borrowedBy(borrower);
  const earlier = borrowed.slice(borrowed.indexOf(skill.dir) + 1);
  const others = [...earlier, ...borrower.skill ? [borrower.skill.dir] : []];
  // The variable is set only for the skill's own agent.
  const body = rendered.replace(/\$(SKILL_DIR\b|\{SKILL_DIR\})/g, () => skill.dir).trim();
  const facts = [
    aboutFolder(skill, body, others),
    skill.compatibility && `The skill needs: ${skill.compatibility}`,
    otherHostsTools(body),
    namesServers(skill, body) && USES_SERVERS,
  ];
  return {
    skill: skill.name,
    dir: skill.single ? undefined : skill.dir,
    text: paragraphs(facts.filter(Boolean).join("\n"), body),
  };
}

/** Why the window has no room for this text beside what is lent already, if it has none. */
export function whyNoRoom({ services, thread }: AgentSetup, lent: Lent): string | undefined {
  const held = [...services.conversation.kept.values(), ...thread.loaded.values()];
  const all = [lent, ...held.filter(({ skill }) => skill !== lent.skill)];
  const tokens = textTokens(all.map(({ text }) => text).join(""));
  if (tokens <= MAX_SHARE * services.window.tokens) return undefined;
  return `With ${lent.skill}, skills would fill over half of the model's window. Call it instead.`;
}

/** Fills in the body of a skill that was just read. Its inline commands are the borrower's own. */
export async function borrow(
  setup: AgentSetup,
  { skill, document }: ReturnType<typeof loadSkill>,
  signal: AbortSignal,
): Promise<Lent> {
  const refusal = whyNotLent(skill);
  if (refusal) throw new UsageError(refusal);
  const { services, scope } = setup;
  for (const notice of noticesOf(skill)) services.sayOnce(notice);
  const stage: Stage = {
    ...stageOf(services, scope, await actorOf(skill, services.options.places)),
    run: ({ command }) => runAs(setup, command, skill.dir, signal),
  };
  const lent = lentOf(setup, skill, await renderBody(document.body, skill, "", stage, signal));
  signal.throwIfAborted();
  const crowded = whyNoRoom(setup, lent);
  if (crowded) throw new UsageError(crowded);
  return lent;
}

/** Runs a command as if the agent had called `bash`, so that its hooks guard this one too. */
async function runAs(
  setup: AgentSetup,
  command: string,
  lender: string,
  signal: AbortSignal,
): Promise<Finished> {
  const { services: { runner }, scope, skill, hooks } = setup;
  const job = { command, skill, borrowed: [lender, ...borrowedBy(setup)] };
  const plan = await runner.plan(job);
  let finished: Finished | undefined;
  const run = async (): Promise<string> => report(finished = await plan.run(signal)).text;
  const bash: Tool = {
    name: "bash",
    description: "",
    parameters: {},
    plan: () => ({ ...plan, run }),
  };
  const guarded = hooks?.around(bash) ?? bash;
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
        const named = catalog.named(name, catalog.all);
        const skill = named.length === 1 ? named[0] : theSkill(catalog, name);
        const had = `You already have the text of ${skill.name}. Follow it.`;
        if (thread.skill?.name === skill.name || conversation.kept.has(skill.name)) return had;
        const read = loadSkill(skill);
        if (!read.skill.forModel) {
          throw new Error(
            `Only the user can start ${skill.name}. Call it as /${skill.name} instead.`,
          );
        }
        const lent = await borrow(setup, read, signal);
        if (thread.loaded.get(skill.name)?.text === lent.text) return had;
        conversation.record({ type: "loaded", thread: thread.id, ...lent });
        return `Loaded ${skill.name}.`;
      },
    }),
  });
}
