import { basename, dirname } from "node:path";
import { oneLine } from "../core/mod.ts";
import { readText, splitGlobs } from "../disk/mod.ts";
import { parseCeiling, type Rule } from "../permit/mod.ts";
import {
  type Document,
  type Field,
  isFalse,
  isTrue,
  itemsOf,
  parseFrontmatter,
  textOf,
} from "./frontmatter.ts";
import { type Hook, parseHooks } from "./hooks.ts";

const MAX_FILE = 2 ** 20;

export type Source = "managed" | "flag" | "project" | "personal" | "plugin" | "bundled" | "command";

/** Where a skill was found. */
export interface Origin {
  /** The SKILL.md, or the file of a single-file command. */
  path: string;
  source: Source;
  /** Category folders, each followed by a colon. */
  prefix?: string;
  /** The name of its folder as it was reached, which a symlink can make differ from the real one. */
  folder?: string;
  pluginRoot?: string;
}

/** A skill without its body, which is read only when the skill is called. */
export interface Skill extends Origin {
  name: string;
  /** The name under which a model calls it. */
  tool: string;
  description: string;
  whenToUse: string;
  dir: string;
  ceiling?: Rule[];
  forModel: boolean;
  forUser: boolean;
  argumentHint: string;
  argumentNames: string[];
  model: string;
  paths: string[];
  hooks: Hook[];
  compatibility: string;
  warnings: string[];
}

const IDENTIFIER = /^[\p{L}\p{N}_][\p{L}\p{N}\p{M}_.:-]{0,127}$/u;

/** Reads a skill leniently. Throws only for a file that is unreadable, binary or past a limit. */
export function loadSkill(origin: Origin): { skill: Skill; document: Document } {
  const { path, source, prefix = "" } = origin;
  let guess = "";
  const document = parseFrontmatter(readText(path, MAX_FILE, (how) => guess = how));
  const field = (key: string): Field | undefined => document.fields?.get(key);
  const warnings = document.problems.map(({ line, message }) =>
    `${path}:${line}: ${message}. Loaded anyway.`
  );
  const warn = (key: string, message: string): void =>
    void warnings.push(`${path}:${field(key)?.line ?? 1}: ${message}`);

  if (guess) warn("", `the file is not UTF-8, and was read ${guess}. Save it as UTF-8.`);

  const dir = dirname(path);
  const folder = origin.folder ?? (source === "command" ? basename(path, ".md") : basename(dir));
  const written = textOf(field("name"));
  const name = IDENTIFIER.test(written) ? written : folder;
  if (written && written !== name) {
    warn(
      "name",
      `name is not an identifier, so "${folder}" is used. Write it in lower case with hyphens.`,
    );
  }

  const whenToUse = textOf(field("when-to-use"));
  const stated = textOf(field("description")) || whenToUse;
  if (!stated && source !== "command") {
    warn("description", "there is no description, so the body's first words are used. Add one.");
  }

  // YAML splits `[Bash(a, b)]` at its comma, and joining the items mends that.
  const ceiling = field("allowed-tools") &&
    parseCeiling([itemsOf(field("allowed-tools")).join(", ")]);
  if (field("allowed-tools") && !ceiling) {
    warn(
      "allowed-tools",
      "allowed-tools names no tool that knack has, so it sets no limit. Use Read, Write, Edit or Bash.",
    );
  }

  const skill: Skill = {
    ...origin,
    name: name.startsWith(prefix) ? name : prefix + name,
    tool: name,
    description: stated || describe(document.body) || name,
    whenToUse: stated === whenToUse ? "" : whenToUse,
    dir,
    ceiling,
    forModel: !isTrue(field("disable-model-invocation")),
    forUser: !isFalse(field("user-invocable")),
    argumentHint: textOf(field("argument-hint")),
    argumentNames: argumentNames(field("arguments")?.value),
    model: textOf(field("model")),
    paths: itemsOf(field("paths")).flatMap(splitGlobs),
    hooks: field("hooks")
      ? parseHooks(field("hooks")?.value, (message) => warn("hooks", message))
      : [],
    compatibility: textOf(field("compatibility")),
    warnings,
  };
  return { skill, document };
}

/** From `a b`, `[a, b]`, a list of `{name: a}` or a mapping. */
function argumentNames(value: unknown): string[] {
  const nameOf = (item: unknown): unknown => (item as { name?: unknown } | null)?.name ?? item;
  const items = Array.isArray(value)
    ? value.map(nameOf)
    : value && typeof value === "object"
    ? Object.keys(value)
    : [value];
  return items.flatMap((item) =>
    typeof item === "string" ? item.match(/[A-Za-z_][\w-]*/g) ?? [] : []
  );
}

/** A `DESCRIPTION:` line, else the first paragraph, else the title. */
function describe(body: string): string {
  const start = body.slice(0, 20_000);
  const labelled = /^\**DESCRIPTION\**:\**[ \t]*(.*(?:\n(?![A-Z ]+:|#).*\S.*)*)/m.exec(start)?.[1];
  const paragraphs = start.replace(/<!--[^]*?(-->|$)|^(#+ .*|[-*=_]{3,} *)$/gm, "\n").split(
    /\n[ \t]*\n/,
  );
  return oneLine(
    labelled?.trim() || (paragraphs.find((it) => it.trim()) ?? start.replace(/^\s*#+/, "")),
    1024,
  );
}
