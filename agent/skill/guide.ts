/** A project's own instructions: AGENTS.md or CLAUDE.md, and Cursor's rules. */
import { basename, dirname, join } from "node:path";
import { clip, oneLine } from "../core/mod.ts";
import {
  allFiles,
  attempt,
  isInside,
  looksSecret,
  matchesAny,
  readText,
  realPath,
  shortPath,
  splitGlobs,
  upToGitRoot,
} from "../disk/mod.ts";
import { isTrue, itemsOf, parseFrontmatter, textOf } from "./frontmatter.ts";

const MAX_CHARACTERS = 32_000;

export interface CursorRule {
  name: string;
  path: string;
  /** The folder that holds `.cursor`, which globs are relative to. */
  base: string;
  applies: "always" | "glob" | "description" | "manual";
  description: string;
  globs: string[];
  body: string;
}

/** These files reach the model unasked, so a link must not lead to a secret or out of the repository. */
function readWithin(path: string, root: string): string | undefined {
  const real = attempt(() => Deno.realPathSync(path));
  return real && isInside(real, root) && !looksSecret(real)
    ? attempt(() => readText(real))
    : undefined;
}

export function cursorRules(base: string, root = base): CursorRule[] {
  const dir = join(base, ".cursor/rules");
  return [...allFiles(dir)].filter((file) => /\.mdc?$/.test(file)).flatMap((file) => {
    const path = join(dir, file);
    const { fields, body } = attempt(() => parseFrontmatter(readWithin(path, root) ?? "")) ?? {};
    if (!body?.trim()) return [];
    const description = textOf(fields?.get("description"));
    const globs = itemsOf(fields?.get("globs")).flatMap(splitGlobs);
    const applies = isTrue(fields?.get("always-apply"))
      ? "always"
      : globs.length
      ? "glob"
      : description
      ? "description"
      : "manual";
    const name = basename(file.replace(/(\/RULE)?\.mdc?$/, ""));
    return [{ name, path, base, applies, description, globs, body }];
  });
}

const BY_DESCRIPTION = "Project rules to read with read_file when they apply:";

/** Hands one agent each of the project's instructions once, when it comes to apply. */
export class Guide {
  readonly #chain: string[];
  readonly #rules: CursorRule[];
  #given = new Set<string>();
  /** Those that are in the agent's own instructions. */
  #lasting: string[] = [];

  /** @param hides Whether the user has forbidden reading a file. */
  constructor(private readonly project: string, private readonly hides: (path: string) => boolean) {
    this.#chain = upToGitRoot(project).reverse();
    this.#rules = this.#chain.flatMap((dir) => cursorRules(dir, this.#chain[0]));
  }

  /** What applies from the start. */
  opening(): string[] {
    const listed = this.#rules.filter((rule) => rule.applies === "description")
      .map((rule) => `- ${shortPath(rule.path, this.project)}: ${oneLine(rule.description, 300)}`);
    const texts = [
      ...this.#chain.flatMap((dir) => this.#folder(dir)),
      ...this.#rulesWhere((rule) => rule.applies === "always"),
      ...listed.length ? [`${BY_DESCRIPTION}\n${listed.join("\n")}`] : [],
    ];
    this.#lasting = [...this.#given];
    return texts;
  }

  /** A summary has replaced the messages that held the later instructions, so they are due again. */
  forget(): void {
    this.#given = new Set(this.#lasting);
  }

  /** What applies now that this file has been read or written. */
  touched(path: string): string[] {
    const folders: string[] = [];
    for (
      let dir = dirname(path);
      dir !== this.project && isInside(dir, this.project);
      dir = dirname(dir)
    ) folders.unshift(dir);
    return [
      ...folders.flatMap((dir) => this.#folder(dir)),
      ...this.#rulesWhere(({ base, globs }) =>
        isInside(path, base) && matchesAny(shortPath(path, base), globs)
      ),
    ];
  }

  /** The rules that a message names with `@name`. */
  mentioned(text: string): string[] {
    const names = text.match(/(?<=(?:^|\s)@)[\p{L}\p{N}_./-]*[\p{L}\p{N}_]/gu)?.map((it) =>
      basename(it).replace(/\.mdc?$/, "")
    );
    return this.#rulesWhere((rule) => !!names?.includes(rule.name));
  }

  #folder(dir: string): string[] {
    for (const name of ["AGENTS.md", "CLAUDE.md"]) {
      const path = join(dir, name);
      if (this.#given.has(path)) break;
      const text = readWithin(path, this.#chain[0]);
      if (text !== undefined) return this.#give(path, text);
    }
    return [];
  }

  #rulesWhere(applies: (rule: CursorRule) => boolean): string[] {
    return this.#rules.filter((rule) => !this.#given.has(rule.path) && applies(rule)).flatMap((
      rule,
    ) => this.#give(rule.path, rule.body));
  }

  #give(path: string, text: string): string[] {
    this.#given.add(path);
    if (!text.trim() || this.hides(realPath(path))) return [];
    return [
      `Project instructions from ${shortPath(path, this.project)}:\n${
        clip(text.trim(), MAX_CHARACTERS)
      }`,
    ];
  }
}
