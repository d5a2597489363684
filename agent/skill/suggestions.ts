/** Chooses the skills to suggest with a user's message, among those that have no tool. */
import type { Skill } from "./skill.ts";
import { formatSkillList } from "./tool.ts";

/** The least score of a skill that matches well. See `SearchMatch.score` for the scale. */
const GOOD_SCORE = 0.4;
/** A first message also gets weak matches, since it usually states the conversation's task. */
const WEAK_SCORE = 0.1;

/**
 * The limit on the bytes of a message with its suggestions. It is under a fifth of a first request, so
 * that two conversations share the rest in the prompt cache.
 */
const MESSAGE_BYTES = 4500;
/** The bytes that suggestions get even if the message is too long for `MESSAGE_BYTES`. */
const MIN_BYTES = 3000;
export const MAX_SUGGESTIONS = 140;
/** A later message of up to `messageBytes` gets fewer suggestions, in fewer bytes. */
const SHORT_FOLLOW_UP = { messageBytes: 250, count: 16, bytes: 1100 };

/** The share of the bytes that names can take. Descriptions get what the names leave. */
const NAMES_SHARE = 0.8;
const MAX_DESCRIBED = 10;
const DESCRIPTION_LENGTH = 160;
/** This many of the best matches can get a description although they were named before. */
const TOP_MATCHES = 3;

const DESCRIBED_HEADING = "Skills that may fit this message. Call one with use_skill if it does:";
const NAMED_HEADING = "Less likely:";

export interface SkillMatch {
  skill: Skill;
  score: number;
}

/** The names of the skills that were suggested with a description, and without one. */
export interface SuggestedSkills {
  described: string[];
  named: string[];
}

export interface SuggestionContext {
  message: string;
  isFirstMessage: boolean;
  /** The suggestions that the model still has in its context. */
  earlier: SuggestedSkills;
}

/**
 * Returns a note for the model, and the skills in it. The note is empty if there are none.
 *
 * @param matches The skills that match the message, best first.
 */
export function suggestSkills(
  matches: readonly SkillMatch[],
  context: SuggestionContext,
): SuggestedSkills & { note: string } {
  const { isFirstMessage, earlier } = context;
  const { count, bytes } = suggestionLimits(context);
  const candidates = matches
    .filter(({ score }) => score >= (isFirstMessage ? WEAK_SCORE : GOOD_SCORE))
    .slice(0, count).map(({ skill }) => skill)
    .filter(({ name }, rank) =>
      !earlier.described.includes(name) && (rank < TOP_MATCHES || !earlier.named.includes(name))
    );
  let used = 0;
  const skills = candidates.filter(({ name }) =>
    (used += byteLength(`${name}, `)) <= NAMES_SHARE * bytes
  );
  let described = Math.min(MAX_DESCRIBED, skills.length);
  const format = (): string => formatNote(skills.slice(0, described), skills.slice(described));
  while (described > 1 && byteLength(format()) > bytes) described--;
  const names = skills.map(({ name }) => name);
  return { note: format(), described: names.slice(0, described), named: names.slice(described) };
}

function suggestionLimits(
  { message, isFirstMessage }: SuggestionContext,
): { count: number; bytes: number } {
  const size = byteLength(message);
  if (!isFirstMessage && size <= SHORT_FOLLOW_UP.messageBytes) return SHORT_FOLLOW_UP;
  return { count: MAX_SUGGESTIONS, bytes: Math.max(MESSAGE_BYTES - size, MIN_BYTES) };
}

function formatNote(described: Skill[], named: Skill[]): string {
  return [
    described.length > 0 &&
    `${DESCRIBED_HEADING}\n${formatSkillList(described, DESCRIPTION_LENGTH)}`,
    named.length > 0 && `${NAMED_HEADING} ${named.map(({ name }) => name).join(", ")}`,
  ].filter(Boolean).join("\n");
}

/** The bytes that a text takes in a request, where it is a JSON string. */
function byteLength(text: string): number {
  return new TextEncoder().encode(JSON.stringify(text)).length - 2;
}
