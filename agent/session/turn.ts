/** The two kinds of turn: a message for the root agent, and `/name` for a skill. */
import {
  type AgentLoop,
  CHARACTERS_PER_TOKEN,
  type Image,
  joinParagraphs,
  type Outcome,
  outcomeFromError,
  requestTokens,
} from "../core/mod.ts";
import type { Skill } from "../skill/mod.ts";
import { readMentionedFiles } from "../tools/mod.ts";
import { type AgentSetup, contextForPaths, createToolWorkspace } from "./agent.ts";
import { keepIfInstructionsOnly } from "./kept_skills.ts";
import { reasonForCaller } from "./report.ts";
import { runSkill, type SkillReport } from "./subagent.ts";
import { describeAgents } from "./subagent_tool.ts";

/** `@path` files are cut so that a request stays within this much of the window, if it can. */
const FILES_WINDOW_SHARE = 0.7;

/** Piped input or an editor's attachments. It is never parsed for `/name`, arguments or `@path`. */
export interface Attachment {
  text?: string;
  images?: Image[];
}

interface TurnInput {
  root: AgentSetup;
  agent: AgentLoop;
  /** What the user typed. */
  typed: string;
  attached: Attachment;
  /** What plugins' `UserPromptSubmit` hooks added to the message. */
  hookContext: string;
  signal: AbortSignal;
}

/** Sends a message to the root agent, with pending notes, `@path` files and suggestions. */
export async function runRootTurn(turn: TurnInput): Promise<Outcome> {
  const { root, agent, typed, attached, signal } = turn;
  const { conversation } = root.services;
  const text = joinParagraphs(typed, attached.text);
  const files = await mentionedFiles(turn);
  const note = joinParagraphs(
    ...conversation.pendingNotes,
    files,
    ...root.projectInstructions.forMentions(text),
    turn.hookContext,
    suggestNewSkills(root, text),
    suggestNewAgents(root, text),
  );
  const { images } = attached;
  return await agent.run({ role: "user", text, note: note || undefined, images }, signal);
}

/**
 * Runs the skill that the user named with `/name`. The root agent makes no request, but the
 * exchange is added to its history.
 */
export async function runSkillTurn(turn: TurnInput, skill: Skill, args: string): Promise<Outcome> {
  const { root, agent, typed, attached: { text: piped, images }, signal } = turn;
  const data = joinParagraphs(piped, await mentionedFiles(turn), turn.hookContext);
  const note = joinParagraphs(data, ...root.services.conversation.pendingNotes) || undefined;
  agent.closeTurn();
  agent.append({ role: "user", text: typed, note, images });

  const call = { skill, args, task: joinParagraphs(args, data) };
  const report: Outcome & Partial<SkillReport> = await runSkill(root, call, { signal, images })
    .catch((error) => outcomeFromError(error, signal));
  const { status, text, reason, reasonForUser, limit, renderedSkill } = report;
  const said = joinParagraphs(text, status !== "done" && `(${status}: ${reasonForCaller(report)})`);
  const display = { output: text, status: reasonForUser ?? reason };
  agent.closeTurn(status === "cancelled" ? undefined : said, display);
  if (renderedSkill && status !== "cancelled" && status !== "failed") {
    keepIfInstructionsOnly(root, renderedSkill);
  }
  return { status, text, reason, limit, ...reasonForUser && { reasonForUser } };
}

/** A note on the skills that match a message. They are recorded, so as not to be repeated. */
function suggestNewSkills({ services }: AgentSetup, message: string): string {
  const { catalog, conversation } = services;
  const { note, ...suggested } = catalog.suggest({
    message,
    isFirstMessage: conversation.messages.length === 0,
    earlier: conversation.suggestedSkills,
  });
  if (note) conversation.record({ type: "suggested", ...suggested });
  return note;
}

/** A note on the agent definitions that match a message, unless the root agent knows of them. */
function suggestNewAgents({ services, knownAgents }: AgentSetup, message: string): string {
  const { agents, conversation } = services;
  const known = [...knownAgents().map(({ name }) => name), ...conversation.suggestedAgents];
  const suggested = agents.matching(message).filter(({ name }) => !known.includes(name));
  const names = suggested.map(({ name }) => name);
  if (names.length > 0) conversation.record({ type: "suggested-agents", names });
  return describeAgents(suggested);
}

/** How many characters of `@path` files a request can take, in a context window of this size. */
function roomForFiles(agent: AgentLoop, windowTokens: number): number {
  // Compaction can make room by summarising messages, but not the instructions or tools.
  const fixedTokens = requestTokens({ ...agent.request, messages: [] });
  const tokens = Math.max(FILES_WINDOW_SHARE * windowTokens - fixedTokens, windowTokens / 8);
  return tokens * CHARACTERS_PER_TOKEN;
}

/** The text of the files that the user mentions with `@`, and the project instructions for them. */
async function mentionedFiles({ root, agent, typed, signal }: TurnInput): Promise<string> {
  if (root.services.options.mentions === false) return "";
  const { note, paths } = await readMentionedFiles(
    typed,
    () => roomForFiles(agent, root.window.tokens),
    createToolWorkspace(root),
    root.scope,
    signal,
  );
  return joinParagraphs(note, ...contextForPaths(root)(paths));
}
