/** How agents, paths and times are shown to the user. */
import { isInside, type Places, shortPath, tildePath } from "../fs/mod.ts";
import { DEFAULT_PROFILE } from "../model/mod.ts";
import { escapeInvisible } from "../text/mod.ts";

/** Escapes invisible characters and newlines, so that a name or path cannot forge a prompt line. */
export function escapeToOneLine(text: string): string {
  return escapeInvisible(text).replaceAll("\n", "\\n");
}

/** Names an agent by its chain of subagents, as in `report > pdf`. The root agent is `knack`. */
export function agentLabel(agent: readonly string[]): string {
  return escapeToOneLine(agent.join(" > ")) || "knack";
}

/** Shortens an absolute path: relative if it is in the project, with `~` if in the home folder. */
export function displayPath(path: string, { project, home }: Places): string {
  if (isInside(path, project) && path !== project) return shortPath(path, project);
  return tildePath(path, home);
}

/** A date and time in the user's time zone, as in `2026-01-31 14:05`. */
export function formatLocalTime(date: Date): string {
  // The Swedish locale writes dates in ISO 8601 order.
  return date.toLocaleString("sv").slice(0, -":00".length);
}

/** A model with its profile and effort, if it has them, as in `qwen (local, low effort)`. */
export function describeModel(
  { name, profile, effort }: { name: string; profile: string; effort?: string },
): string {
  const details = [profile !== DEFAULT_PROFILE && profile, effort && `${effort} effort`];
  return details.some(Boolean) ? `${name} (${details.filter(Boolean).join(", ")})` : name;
}
