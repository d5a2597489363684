/** Tells an agent that would use Claude Code's auto memory which files knack reads instead. */
import { join } from "node:path";
import { type Places, realPath } from "../fs/mod.ts";

const INSTEAD =
  "knack does not read Claude Code's auto memory into later conversations. It reads the project's AGENTS.md, and CLAUDE.local.md for personal notes, so save lasting notes there.";

/** The feature by its name, unless that starts a term such as "auto memory management". */
const BY_NAME =
  /\bauto[ _-]?memory\b(?![ -](manage|alloc|growth|clean|optimi|scal|tun|siz|limit|reclaim|releas))/i;
/** Its folder, with a project's name or a placeholder for one. */
const BY_PATH = /\.claude\/projects\/[^\n/]{1,200}\/memory\b(?!-)/;

/** One line on what knack reads, if a skill's text refers to auto memory. Otherwise "". */
export function describeMemory(text: string): string {
  return BY_NAME.test(text) || BY_PATH.test(text) ? INSTEAD : "";
}

/** The same line for a file that a tool has used, if that file is part of auto memory. */
export function describeMemoryFile(path: string, { claude }: Places): string | undefined {
  if (!path.includes("/memory/")) return undefined;
  const projectsDir = `${realPath(join(claude, "projects"))}/`;
  const isMemory = path.startsWith(projectsDir) &&
    path.slice(projectsDir.length).split("/")[1] === "memory";
  return isMemory ? INSTEAD : undefined;
}
