/** The two kinds of turn: a message for the root agent, and `/name` for a skill. */
import { type Agent, failure, type Image, type Outcome, paragraphs } from "../core/mod.ts";
import type { Skill } from "../skill/mod.ts";
import { attachments } from "../tools/mod.ts";
import { type AgentSetup, newsFor, workspaceOf } from "./agent.ts";
import { keepIfGuideline } from "./guidelines.ts";
import { runSkill, type SkillReport } from "./subagent.ts";

/** Data that comes with a message. It is never taken for a skill's name, an argument or a path. */
export interface Attached {
  text?: string;
  images?: Image[];
}

export interface Turn {
  root: AgentSetup;
  agent: Agent;
  /** The user's own words. */
  typed: string;
  attached: Attached;
  signal: AbortSignal;
}

export async function askRoot(turn: Turn): Promise<Outcome> {
  const { root, agent, typed, attached, signal } = turn;
  const { catalog, conversation } = root.services;
  const text = paragraphs(typed, attached.text);
  catalog.openWith(conversation.messages.find(({ role }) => role === "user")?.text ?? text);
  const files = await mentionedFiles(turn);
  const note = paragraphs(
    ...conversation.notes,
    files,
    ...root.guide.mentioned(text),
    catalog.noteFor(text),
  );
  const { images } = attached;
  return await agent.run({ role: "user", text, note: note || undefined, images }, signal);
}

/** The root agent is not asked, but learns of the exchange. */
export async function callSkill(turn: Turn, skill: Skill, args: string): Promise<Outcome> {
  const { root, agent, typed, attached: { text: piped, images }, signal } = turn;
  const data = paragraphs(piped, await mentionedFiles(turn));
  const note = paragraphs(data, ...root.services.conversation.notes) || undefined;
  agent.closeTurn();
  agent.append({ role: "user", text: typed, note, images });

  const call = { skill, args, task: paragraphs(args, data) };
  const report: Outcome & Partial<SkillReport> = await runSkill(root, call, { signal, images })
    .catch((error) => failure(error, signal));
  const { status, text, reason, limit, reading } = report;
  const said = paragraphs(text, status !== "done" && `(${status}: ${reason})`);
  agent.closeTurn(status === "cancelled" ? undefined : said);
  if (reading && status !== "cancelled" && status !== "failed") keepIfGuideline(root, reading);
  return { status, text, reason, limit };
}

/** The files that the user names with `@`, and what applies to them. */
async function mentionedFiles({ root, typed, signal }: Turn): Promise<string> {
  if (root.services.options.mentions === false) return "";
  const { note, paths } = await attachments(typed, workspaceOf(root), root.scope, signal);
  return paragraphs(note, ...newsFor(root)(paths));
}
