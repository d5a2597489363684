/** The instructions that agents are given. */
import { allFiles, type Places, upToGitRoot } from "../disk/mod.ts";
import type { Skill } from "../skill/mod.ts";

const MAX_LISTED_FILES = 60;

const CONDUCT =
  "The user is asked before each command and write, so just make the call. After a refusal, do not look for a way round it. Report only what really happened.";

const ROOT = `You are knack, an assistant in the user's terminal.
Some of your tools are skills: experts that take a \`task\`. When one fits the request, hand it the whole job in one call, then pass on its answer, which the user has not seen. If its status is not done, say so.
${CONDUCT} Be brief.`;

const SUBAGENT =
  `Do the whole task yourself, by the skill's instructions below. Your last message is all that the caller sees, so put the full result in it. To ask the user anything, call ask_user.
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
    ...[project, ...added].includes(upToGitRoot(project).at(-1)!) ? [] : [PART_OF_REPOSITORY],
  ].join("\n");
}

export function rootInstructions(places: Places, guidance: string[]): string {
  return [ROOT, surroundings(places), ...guidance].join("\n\n");
}

export function skillInstructions(
  skill: Skill,
  body: string,
  places: Places,
  guidance: string[],
): string {
  const facts = [surroundings(places), ...skill.source === "command" ? [] : [aboutFolder(skill)]];
  if (skill.compatibility) facts.push(`The skill needs: ${skill.compatibility}`);
  if (skill.ceiling) {
    facts.push(`It may use only: ${skill.ceiling.map((rule) => rule.text).join(", ")}`);
  }
  return [
    `You are running the skill "${skill.name}". ${SUBAGENT}`,
    facts.join("\n"),
    ...guidance,
    `The skill's instructions:\n\n${body.trim()}`,
  ].join("\n\n");
}

function aboutFolder({ dir }: Skill): string {
  const files = allFiles(dir).filter((name) =>
    !/^(skill\.md$|evals\/)|(^|\/)(node_modules|__pycache__|\.venv)\//i.test(name)
  )
    .take(MAX_LISTED_FILES + 1).toArray();
  if (files.length === 0) return `Skill folder: ${dir}`;
  if (files.length > MAX_LISTED_FILES) files[MAX_LISTED_FILES] = "(more: use glob)";
  return `Skill folder: ${dir}\nIts files, which you can read and run by these relative paths: ${
    files.join(", ")
  }`;
}
