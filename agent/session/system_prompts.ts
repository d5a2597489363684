/** The instructions that agents are given. */
import { joinParagraphs } from "../core/mod.ts";
import { dirsUpToGitRoot, type Places } from "../fs/mod.ts";
import type { LoadedSkill } from "../history/mod.ts";
import type { Skill } from "../skill/mod.ts";
import { describeSkillFolder } from "./skill_files.ts";
import { describeToolEquivalents } from "./tool_equivalents.ts";

const CONDUCT =
  "The user is asked before each command and write, so just make the call. After a refusal, do not look for a way round it. Report only what really happened.";

const ROOT = `You are knack, an assistant in the user's terminal.
Some of your tools are skills: experts that take a \`task\`. When one fits the request, hand it the whole job in one call; if the job needs several, load them and do it yourself. With final: true its answer goes to the user as yours; otherwise the user has not seen it. If its status is not done, say so. A skill remembers its earlier calls, so send it follow-ups too; fresh: true makes it forget.
${CONDUCT} Be brief.`;

const SUBAGENT =
  `Your last message is all that the caller sees, so put the full result in it. To ask the user anything, call ask_user.
${CONDUCT}`;

/** Git carries on when it cannot write a file, and leaves a branch half checked out. */
const PART_OF_REPOSITORY =
  "The sandbox cannot write the git repository's files outside that folder, so git checkout, merge, pull, reset and stash need unsandboxed: true.";

function surroundings({ project, added }: Places): string {
  // Not `toLocaleDateString`, whose first use costs as much as finding a thousand skills.
  const now = new Date();
  const weekday =
    ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"][now.getDay()];
  const date = new Date(+now - now.getTimezoneOffset() * 60_000).toISOString().slice(0, 10);
  return [
    `Today is ${weekday}, ${date}.`,
    `Project folder: ${project}`,
    ...added.map((dir) => `Also open: ${dir}`),
    ...[project, ...added].includes(dirsUpToGitRoot(project).at(-1)!) ? [] : [PART_OF_REPOSITORY],
  ].join("\n");
}

export function rootInstructions(places: Places, guidance: string[]): string {
  return joinParagraphs(ROOT, surroundings(places), ...guidance);
}

/** @param skillDir The folder of the skill that sends it, whose files the task may name. */
export function taskInstructions(
  places: Places,
  skillDir: string | undefined,
  guidance: string[],
): string {
  return joinParagraphs(
    `You are a sub-agent on one errand. Do it yourself. ${SUBAGENT}`,
    surroundings(places) + (skillDir ? `\nSkill folder: ${skillDir}` : ""),
    ...guidance,
  );
}

export function skillInstructions(
  skill: Skill,
  body: string,
  places: Places,
  guidance: string[],
): string {
  const facts = [
    surroundings(places),
    describeSkillFolder(skill, body),
    skill.compatibility && `The skill needs: ${skill.compatibility}`,
    skill.allowedTools &&
    `It may use only: ${skill.allowedTools.map((rule) => rule.text).join(", ")}`,
    describeToolEquivalents(body),
  ];
  return joinParagraphs(
    `You are running the skill "${skill.name}". Do the whole task, by the skill's instructions below. ${SUBAGENT}`,
    facts.filter(Boolean).join("\n"),
    ...guidance,
    `The skill's instructions:\n\n${body.trim()}`,
  );
}

export function loadedSkillPrompt({ skill, text }: LoadedSkill): string {
  return `You loaded the skill "${skill}". Follow it where it applies:\n<skill>\n${text}\n</skill>`;
}

export function keptSkillPrompt({ skill, text }: LoadedSkill): string {
  return `Standing instructions, from the skill "${skill}" that the user has put in force. Keep to them wherever they apply, in what you are asked now and from here on:\n<skill>\n${text}\n</skill>`;
}
