/** Reasoning effort: how much a model thinks before it answers. */
import { UsageError } from "./error.ts";
import type { Model } from "./model.ts";

/** The levels that OpenAI's and Claude Code's settings have between them, lowest first. */
export const EFFORT_LEVELS = ["none", "minimal", "low", "medium", "high", "xhigh", "max"] as const;

export type EffortLevel = typeof EFFORT_LEVELS[number];

/** The level that `text` names, ignoring case. Undefined if it names none. */
export function parseEffort(text: string): EffortLevel | undefined {
  return EFFORT_LEVELS.find((level) => level === text.toLowerCase());
}

/** Like {@link parseEffort}, but throws a `UsageError` that names the flag or command `source`. */
export function requireEffort(source: string, text: string): EffortLevel {
  const level = parseEffort(text);
  if (level) return level;
  throw new UsageError(`${source} takes one of ${EFFORT_LEVELS.join(", ")}, not "${text}".`);
}

/** Wraps a model so that a request without an effort of its own gets the one from `effort`. */
export function withDefaultEffort(model: Model, effort: () => string | undefined): Model {
  return {
    reply(request, signal) {
      const level = request.effort ?? effort();
      return model.reply(level ? { ...request, effort: level } : request, signal);
    },
  };
}
