/** What a skill asks of another host that knack does not do. */
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { readText } from "../fs/mod.ts";
import { isToolAvailable } from "../permission/mod.ts";
import { type Diagnostic, fieldText, isFieldTrue, type MarkdownDocument } from "./frontmatter.ts";
import type { Skill } from "./read.ts";
import { suggestSpelling } from "./spelling.ts";
import { usesDollarZero } from "./placeholders.ts";

/** A slip in one of these names would silently lose what the field says. */
const FIELDS = `allowed-tools disallowed-tools disable-model-invocation user-invocable description
  argument-hint arguments when-to-use hooks`.split(/\s+/);

/** What a tool's description may hold. */
const MAX_DESCRIPTION = 1024;
const MODEL_ALIAS = /^(sonnet|opus|haiku|fable|opusplan|best|default)(\[1m\])?$/i;
const NO_VALUE = /\$\{(?:CLAUDE_EFFORT|user_config\.\w+)\}/g;

/** Claude Code's own agents that may not change files. */
export function isReadOnlyAgent(agent: string): boolean {
  return /^(explore|plan)$/i.test(agent);
}

export function findIncompatibilities(skill: Skill, document: MarkdownDocument): Diagnostic[] {
  return [...inFields(skill, document), ...inHooks(skill, document), ...inBody(skill, document)];
}

function inFields(skill: Skill, { fields = new Map() }: MarkdownDocument): Diagnostic[] {
  return [...fields].flatMap(([key, field]) => {
    const text = fieldText(field);
    const message = key === "background"
      ? isFieldTrue(field) && "background: true has no effect: the caller waits for the skill."
      : text && aboutField(key, text, skill);
    return message ? [{ line: field.line, message }] : [];
  });
}

function aboutField(key: string, text: string, skill: Skill): string | false {
  switch (key) {
    case "description":
      return text.length + skill.whenToUse.length > MAX_DESCRIPTION &&
        `a model sees only ${MAX_DESCRIPTION} characters of description and when_to_use together.`;
    case "effort":
      return `effort: ${text} has no effect: the model reasons as its server sets it to.`;
    case "model":
      return MODEL_ALIAS.test(text) &&
        `model: ${text} is Claude Code's alias, and is used only if your endpoint lists that name.`;
    case "context":
      return text !== "fork" && `context: ${text} has no effect: every skill runs as with fork.`;
    case "agent":
      if (isReadOnlyAgent(text) || text === "general-purpose") return false;
      return `agent: ${text} is not loaded, so that agent's prompt, model and tools do not apply.`;
    case "shell":
      return text !== "bash" && `shell: ${text} is not supported, so inline shell does not run.`;
    case "paths":
      return !!skill.isCommandFile && "paths has no effect in a command file. Make it a skill.";
    case "tools":
      return "tools sets no limit in a skill. Write allowed-tools for that.";
  }
  const meant = !FIELDS.includes(key) && suggestSpelling(key, FIELDS);
  return !!meant && `${key} is not a field, so it has no effect. Did you mean ${meant}?`;
}

function inHooks(skill: Skill, { fields }: MarkdownDocument): Diagnostic[] {
  const runnable = skill.hooks.filter((hook) => !hook.unsupportedReason);
  if (runnable.length === 0) return [];
  const messages: string[] = [];
  if (!isToolAvailable(skill, "run")) {
    messages.push(
      "its limits on tools leave no Bash, so its hooks cannot run. Allow their commands.",
    );
  }
  if (runnable.some(({ command }) => textsOf(command, skill.dir).includes("transcript_path"))) {
    messages.push("a hook reads transcript_path, which names an empty file here.");
  }
  return messages.map((message) => ({ line: fields?.get("hooks")?.line ?? 1, message }));
}

/** A command line, and the skill's scripts that it names. */
function textsOf(command: string, dir: string): string {
  const names = command.match(/[\w./-]+\.(?:sh|py|[cm]?js|ts|rb)\b/g) ?? [];
  return [command, ...names.map((name) => attempt(() => readText(join(dir, name))))].join("\n");
}

function inBody(skill: Skill, { body, bodyLine }: MarkdownDocument): Diagnostic[] {
  const problems: Diagnostic[] = [];
  const add = (text: string, message: string): void => {
    const line = bodyLine + body.slice(0, body.indexOf(text)).split("\n").length - 1;
    problems.push({ line, message: `${text} ${message}` });
  };
  for (const placeholder of new Set(body.includes("${") ? body.match(NO_VALUE) : [])) {
    add(placeholder, "has no value here, and stays as written.");
  }
  if (body.includes("ultrathink")) add("ultrathink", "does not make the model reason more here.");
  if (skill.firstArgumentIndex === undefined && usesDollarZero(body)) {
    add(
      "$0",
      "is taken for a price, where Claude Code puts an argument. Write \\$0 for a price, or give an argument-hint.",
    );
  }
  return problems;
}
