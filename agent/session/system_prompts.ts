/** The system prompts of the root agent and of subagents. */
import { joinParagraphs } from "../core/mod.ts";
import { dirsUpToGitRoot } from "../fs/mod.ts";
import type { LoadedSkill } from "../history/mod.ts";
import { isSandboxInstalled } from "../sandbox/mod.ts";
import type { Skill } from "../skill/mod.ts";
import { currentAttendance } from "./attendance.ts";
import { describeMemory } from "./memory.ts";
import type { SessionOptions } from "./options.ts";
import { describeSkillFolder } from "./skill_files.ts";
import { describeToolEquivalents } from "./tool_equivalents.ts";

const CONDUCT = "Do not work around a refusal. Report only what really happened.";
const USER_APPROVES = "The user is asked about calls that need approval, so just make the call.";
const NOBODY_APPROVES = "Nobody can approve calls, so just try them.";
const NOBODY_ANSWERS = "Nobody can answer: where you can, make and state a reasonable assumption.";

/** For a root agent whose instructions say that the user is asked. */
export const USER_HAS_LEFT =
  `For this request the user is away. ${NOBODY_APPROVES} ${NOBODY_ANSWERS}`;

const ROOT = `You are knack, an assistant in the user's terminal.
Some tools are skills: experts that take a \`task\`. When one fits, hand it the whole job in one call; if it needs several, load them and do it yourself. With final: true its answer goes to the user as yours; otherwise the user has not seen it. If its status is not done, say so. A skill remembers earlier calls, so send it follow-ups; fresh: true makes it forget.`;

const SANDBOX_LIMITS =
  "Commands are sandboxed: no network, credentials, host sockets or devices. Writable: the project (not git's config or hooks) and $TMPDIR.";
const PRIVATE_WRITES = "Installs elsewhere stay private.";
const ASK_FOR_HOSTS = "For network, pass `hosts`.";

/** Git continues after a failed write, which would leave a branch half checked out. */
const PART_OF_REPOSITORY =
  "The rest of the git repository is read-only, so checkout, merge, pull, reset and stash";

function conduct(canApprove: boolean, canAnswer: boolean): string {
  const sentences = [canApprove ? USER_APPROVES : NOBODY_APPROVES, !canAnswer && NOBODY_ANSWERS];
  return [...sentences, CONDUCT].filter(Boolean).join(" ");
}

function subagentConduct(options: SessionOptions): string {
  const { canApprove, canAnswer } = currentAttendance(options);
  const asking = canAnswer
    ? "To ask the user anything, call ask_user."
    : "ask_user ends your run, so call it only if you cannot go on without an answer.";
  return `Your last message is all that the caller sees, so put the full result in it. ${asking}
${conduct(canApprove, canAnswer)}`;
}

function describeSandbox(options: SessionOptions): string {
  const { project, added } = options.places;
  const { canApprove, canPassHosts, canPassNetwork } = currentAttendance(options);
  const isWholeRepository = [project, ...added].includes(dirsUpToGitRoot(project).at(-1)!);
  const refused = [!canPassHosts && "hosts", !canPassNetwork && "network", !canApprove && "open"]
    .filter(Boolean);
  return [
    SANDBOX_LIMITS,
    Deno.build.os !== "darwin"
      ? PRIVATE_WRITES
      : canPassNetwork && "Even to reach their own server, they need network: true.",
    canPassHosts && ASK_FOR_HOSTS,
    refused.length > 0 && `These arguments are refused unless preapproved: ${refused.join(", ")}.`,
    `unsandboxed is ${canApprove ? "a last resort" : "always refused"}.`,
    !isWholeRepository &&
    `${PART_OF_REPOSITORY} ${canApprove ? "need unsandboxed: true" : "are not safe"}.`,
  ].filter(Boolean).join(" ");
}

function environmentFacts(options: SessionOptions): string {
  const { places: { project, added }, env, sandbox = true } = options;
  // Avoid `toLocaleDateString`: its first call loads locale data, which slows every start.
  const now = new Date();
  const weekday =
    ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"][now.getDay()];
  const date = new Date(+now - now.getTimezoneOffset() * 60_000).toISOString().slice(0, 10);
  return [
    `Today is ${weekday}, ${date}.`,
    `Project folder: ${project}`,
    ...added.map((dir) => `Added folder: ${dir}`),
    ...sandbox && isSandboxInstalled(env) ? [describeSandbox(options)] : [],
  ].join("\n");
}

export function rootInstructions(options: SessionOptions, sections: string[]): string {
  const { canApprove, canAnswer } = currentAttendance(options);
  // The root agent asks in its reply, which a user who approves calls also reads.
  const role = `${ROOT}\n${conduct(canApprove, canApprove || canAnswer)} Be brief.`;
  return joinParagraphs(role, environmentFacts(options), ...sections);
}

/**
 * The system prompt of a subagent that the `subagent` tool starts.
 *
 * @param skillDir The folder of the parent's skill, whose files the task may name.
 */
export function taskInstructions(
  options: SessionOptions,
  skillDir: string | undefined,
  sections: string[],
): string {
  return joinParagraphs(
    `You are a subagent with one task. Do it yourself. ${subagentConduct(options)}`,
    environmentFacts(options) + (skillDir ? `\nSkill folder: ${skillDir}` : ""),
    ...sections,
  );
}

/**
 * The system prompt of a subagent that runs a skill or an agent definition. `sections` are inserted
 * before the body.
 */
export function skillInstructions(
  skill: Skill,
  body: string,
  options: SessionOptions,
  sections: string[],
): string {
  const kind = skill.isAgent ? "agent" : "skill";
  const facts = [
    environmentFacts(options),
    describeSkillFolder(skill, body),
    skill.compatibility && `The skill needs: ${skill.compatibility}`,
    skill.allowedTools &&
    `It may use only: ${skill.allowedTools.map((rule) => rule.text).join(", ") || "Read"}`,
    describeToolEquivalents(body),
    describeMemory(body),
  ];
  return joinParagraphs(
    `You are running the ${kind} "${skill.name}". Do the whole task, by the ${kind}'s instructions below. ${
      subagentConduct(options)
    }`,
    facts.filter(Boolean).join("\n"),
    ...sections,
    `The ${kind}'s instructions:\n\n${body.trim()}`,
  );
}

/** Wraps the text of a skill that the model loaded with `load_skill`. */
export function loadedSkillPrompt({ skill, text }: LoadedSkill): string {
  return `You loaded the skill "${skill}". Follow it where it applies:\n<skill>\n${text}\n</skill>`;
}

/** Wraps the text that a plugin's hook added to the conversation or to a message. */
export function hookContextPrompt(plugin: string, text: string): string {
  const hints = [describeToolEquivalents(text), describeMemory(text)].filter(Boolean);
  return [`The plugin "${plugin}" adds:\n<context>\n${text}\n</context>`, ...hints].join("\n");
}

/** Wraps the text of a kept skill, which applies until the user drops it. */
export function keptSkillPrompt({ skill, text }: LoadedSkill): string {
  return `Standing instructions, from the skill "${skill}" that the user has turned on. Follow them wherever they apply, in this request and all later ones:\n<skill>\n${text}\n</skill>`;
}
