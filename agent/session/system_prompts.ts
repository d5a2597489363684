/** The system prompts of the root agent and of subagents. */
import { joinParagraphs } from "../core/mod.ts";
import { dirsUpToGitRoot, type Env, type Places } from "../fs/mod.ts";
import type { LoadedSkill } from "../history/mod.ts";
import { isSandboxInstalled } from "../sandbox/mod.ts";
import type { Skill } from "../skill/mod.ts";
import { describeSkillFolder } from "./skill_files.ts";
import { describeToolEquivalents } from "./tool_equivalents.ts";

const CONDUCT =
  "The user is asked before each command and write, so just make the call. After a refusal, do not try to work around it. Report only what really happened.";

const ROOT = `You are knack, an assistant in the user's terminal.
Some of your tools are skills: experts that take a \`task\`. When one fits the request, hand it the whole job in one call; if the job needs several, load them and do it yourself. With final: true its answer goes to the user as yours; otherwise the user has not seen it. If its status is not done, say so. A skill remembers its earlier calls, so send it follow-ups too; fresh: true makes it forget.
${CONDUCT} Be brief.`;

const SUBAGENT =
  `Your last message is all that the caller sees, so put the full result in it. To ask the user anything, call ask_user.
${CONDUCT}`;

const SANDBOX_LIMITS = [
  "Commands' sandbox: no network, credentials, host sockets or devices. Writable: the project (not git's config or hooks) and $TMPDIR.",
  Deno.build.os === "darwin"
    ? "Even to reach their own server, they need network: true."
    : "Installs elsewhere stay private.",
].join(" ");

/** Git continues after a failed write, which would leave a branch half checked out. */
const PART_OF_REPOSITORY =
  "The rest of the git repository is read-only, so checkout, merge, pull, reset and stash need unsandboxed: true.";

/** Where an agent works. `sandbox` is false for `--no-sandbox`. */
interface Surroundings {
  places: Places;
  env: Env;
  sandbox?: boolean;
}

function environmentFacts(
  { places: { project, added }, env, sandbox = true }: Surroundings,
): string {
  const isSandboxed = sandbox && isSandboxInstalled(env);
  const isWholeRepository = [project, ...added].includes(dirsUpToGitRoot(project).at(-1)!);
  // Avoid `toLocaleDateString`: its first call loads locale data, which slows every start.
  const now = new Date();
  const weekday =
    ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"][now.getDay()];
  const date = new Date(+now - now.getTimezoneOffset() * 60_000).toISOString().slice(0, 10);
  return [
    `Today is ${weekday}, ${date}.`,
    `Project folder: ${project}`,
    ...added.map((dir) => `Also open: ${dir}`),
    ...isSandboxed ? [SANDBOX_LIMITS, ...isWholeRepository ? [] : [PART_OF_REPOSITORY]] : [],
  ].join("\n");
}

export function rootInstructions(surroundings: Surroundings, sections: string[]): string {
  return joinParagraphs(ROOT, environmentFacts(surroundings), ...sections);
}

/**
 * The system prompt of a subagent that the `subagent` tool starts.
 *
 * @param skillDir The folder of the parent's skill, whose files the task may name.
 */
export function taskInstructions(
  surroundings: Surroundings,
  skillDir: string | undefined,
  sections: string[],
): string {
  return joinParagraphs(
    `You are a subagent with one task. Do it yourself. ${SUBAGENT}`,
    environmentFacts(surroundings) + (skillDir ? `\nSkill folder: ${skillDir}` : ""),
    ...sections,
  );
}

/** The system prompt of a skill's subagent. `sections` are inserted before the skill's body. */
export function skillInstructions(
  skill: Skill,
  body: string,
  surroundings: Surroundings,
  sections: string[],
): string {
  const facts = [
    environmentFacts(surroundings),
    describeSkillFolder(skill, body),
    skill.compatibility && `The skill needs: ${skill.compatibility}`,
    skill.allowedTools &&
    `It may use only: ${skill.allowedTools.map((rule) => rule.text).join(", ")}`,
    describeToolEquivalents(body),
  ];
  return joinParagraphs(
    `You are running the skill "${skill.name}". Do the whole task, by the skill's instructions below. ${SUBAGENT}`,
    facts.filter(Boolean).join("\n"),
    ...sections,
    `The skill's instructions:\n\n${body.trim()}`,
  );
}

/** Wraps the text of a skill that the model loaded with `load_skill`. */
export function loadedSkillPrompt({ skill, text }: LoadedSkill): string {
  return `You loaded the skill "${skill}". Follow it where it applies:\n<skill>\n${text}\n</skill>`;
}

/** Wraps the text of a kept skill, which applies until the user drops it. */
export function keptSkillPrompt({ skill, text }: LoadedSkill): string {
  return `Standing instructions, from the skill "${skill}" that the user has turned on. Follow them wherever they apply, in this request and all later ones:\n<skill>\n${text}\n</skill>`;
}
