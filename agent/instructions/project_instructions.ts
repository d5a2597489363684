/** The instructions that a project and its user have written for any agent. */
import { basename, dirname, join } from "node:path";
import { oneLine, truncateMiddle } from "../core/mod.ts";
import {
  dirsUpToGitRoot,
  exists,
  globMatcher,
  isGitRoot,
  isInside,
  matchesAnyGlob,
  type Places,
  realPath,
  shortPath,
  stat,
  walkUnignoredFiles,
} from "../fs/mod.ts";
import type { Gate } from "../permission/mod.ts";
import {
  CLAUDE_MANAGED_DIR,
  findImports,
  type ImportContext,
  MAX_INCLUDED_CHARACTERS,
  readHostSettings,
  readImport,
  stripHtmlComments,
} from "../skill/mod.ts";
import {
  confinedReader,
  type InstructionReader,
  readClaudeRules,
  readCursorRules,
  type RuleFile,
} from "./rule_files.ts";

const MAX_HOPS = 4;
/** For one instruction file, through every hop. */
const MAX_IMPORTS = 50;
const MAX_SCANNED_FILES = 5000;

const CLAUDE_FILES = ["CLAUDE.md", ".claude/CLAUDE.md", "CLAUDE.local.md"];
const BY_DESCRIPTION = "Project rules to read with read_file when they apply:";

export interface ProjectInstructionsOptions extends ImportContext {
  /** Whether the user has forbidden reading a file. */
  isReadDenied(path: string): boolean;
}

/** Hands one agent each of the instructions once, when it comes to apply. */
export class ProjectInstructions {
  /** From the git root down to the project. */
  readonly #chain: string[];
  readonly #readProject: InstructionReader;
  readonly #readPersonal: InstructionReader;
  readonly #rules: RuleFile[];
  readonly #excludes: ((path: string) => boolean)[];
  /** The subfolders whose rules are among the others. */
  readonly #entered = new Set<string>();
  /** Real paths. */
  #given = new Set<string>();
  /** Those that are in the agent's own instructions. */
  #lasting: string[] = [];

  constructor(private readonly options: ProjectInstructionsOptions) {
    const { places, notice } = options;
    const settings = readHostSettings(places);
    for (const warning of settings.warnings) notice(warning);
    this.#excludes = settings.instructionExcludes.map(globMatcher);
    this.#chain = dirsUpToGitRoot(places.project).reverse();
    for (const path of filesAbove(this.#chain[0]).filter((it) => this.#isDue(it))) {
      notice(`${path} is not read: it is above the project. claudeMdExcludes can leave it out.`);
    }
    this.#readProject = confinedReader(this.#chain[0], notice);
    this.#readPersonal = confinedReader("/", notice);
    this.#rules = [
      ...readClaudeRules(join(places.claude, "rules"), places.project, this.#readPersonal),
      ...this.#chain.flatMap((dir) => this.#rulesOf(dir)),
    ];
  }

  /** What applies from the start. */
  initial(): string[] {
    const { project, claude, codex } = this.options.places;
    const personal = [CLAUDE_MANAGED_DIR, claude].map((dir) => join(dir, "CLAUDE.md"));
    const listed = this.#rules.filter((rule) => rule.applies === "description")
      .map((rule) => `- ${shortPath(rule.path, project)}: ${oneLine(rule.description, 300)}`);
    const texts = [
      ...this.#files([...personal, agentsFile(codex)], this.#readPersonal),
      ...this.#chain.flatMap((dir) => this.#folder(dir)),
      ...this.#rulesWhere((rule) => rule.applies === "always"),
      ...listed.length ? [`${BY_DESCRIPTION}\n${listed.join("\n")}`] : [],
    ];
    this.#lasting = [...this.#given];
    return texts;
  }

  /** A summary has replaced the messages that held the later instructions, so they are due again. */
  resetAfterCompaction(): void {
    this.#given = new Set(this.#lasting);
  }

  /** What applies now that this file has been read or written. */
  forPath(path: string): string[] {
    const { project } = this.options.places;
    const folders: string[] = [];
    for (let dir = dirname(path); dir !== project && isInside(dir, project); dir = dirname(dir)) {
      folders.unshift(dir);
    }
    for (const dir of folders) this.#enter(dir);
    return [
      ...folders.flatMap((dir) => this.#folder(dir)),
      ...this.#rulesWhere(({ applies, base, globs }) =>
        isInside(path, base) &&
        (applies === "always" || matchesAnyGlob(shortPath(path, base), globs))
      ),
    ];
  }

  /** The rules that a message names with `@name`. */
  forMentions(text: string): string[] {
    const names = text.match(/(?<=(?:^|\s)@)[\p{L}\p{N}_./-]*[\p{L}\p{N}_]/gu)?.map((it) =>
      basename(it).replace(/\.mdc?$/, "")
    );
    return this.#rulesWhere((rule) => !!names?.includes(rule.name));
  }

  #enter(dir: string): void {
    if (this.#entered.has(dir)) return;
    this.#entered.add(dir);
    this.#rules.push(...this.#rulesOf(dir));
    const { places, notice } = this.options;
    if (exists(join(dir, ".claude/skills")) && !places.added.includes(dir)) {
      notice(nestedSkills(shortPath(dir, places.project)));
    }
  }

  #rulesOf(dir: string): RuleFile[] {
    return [
      ...readClaudeRules(join(dir, ".claude/rules"), dir, this.#readProject),
      ...readCursorRules(dir, this.#readProject),
    ];
  }

  #folder(dir: string): string[] {
    const paths = [agentsFile(dir), ...CLAUDE_FILES.map((name) => join(dir, name))];
    return this.#files(paths, this.#readProject);
  }

  #files(paths: string[], read: InstructionReader): string[] {
    // Without links, projects keep one text under both names.
    const texts = new Set<string>();
    return paths.filter((path) => exists(path)).flatMap((path) => {
      const text = this.#isDue(path) ? read(path) : undefined;
      if (text === undefined) return [];
      const isCopy = texts.has(text.trim());
      texts.add(text.trim());
      return this.#give(path, isCopy ? "" : text);
    });
  }

  #rulesWhere(applies: (rule: RuleFile) => boolean): string[] {
    return this.#rules.filter(applies)
      .flatMap(({ path, body }) => this.#isDue(path) ? this.#give(path, body) : []);
  }

  #isDue(path: string): boolean {
    const real = realPath(path);
    return !this.#given.has(real) && !this.options.isReadDenied(real) &&
      !this.#excludes.some((test) => test(path) || test(real));
  }

  /** A file's text under a heading, and then those of its imports, the nearest first. */
  #give(path: string, text: string): string[] {
    const { places, notice } = this.options;
    const queue = [{ path, text: stripHtmlComments(text), hops: 0 }];
    this.#given.add(realPath(path));
    for (const file of queue) {
      const name = shortPath(file.path, places.project);
      const dirs = [dirname(file.path), dirname(realPath(file.path))];
      const { files, missing } = findImports(file.text, dirs, places.home);
      for (const it of missing) notice(`${name} imports @${it}, which does not exist.`);
      for (const path of files.filter((it) => !this.#given.has(it))) {
        if (file.hops === MAX_HOPS || queue.length > MAX_IMPORTS) {
          const limit = file.hops === MAX_HOPS ? `${MAX_HOPS} hops` : `${MAX_IMPORTS} files`;
          notice(`@${shortPath(path, places.project)} is not read: imports end at ${limit}.`);
          break;
        }
        const text = readImport(path, this.options);
        if (text === undefined) continue;
        this.#given.add(path);
        queue.push({ path, text: stripHtmlComments(text), hops: file.hops + 1 });
      }
    }
    return queue.filter(({ text }) => text.trim()).map(({ path, text }) =>
      this.#headed(path, text)
    );
  }

  #headed(path: string, text: string): string {
    const { places, notice } = this.options;
    const name = shortPath(path, places.project);
    if (text.length > MAX_INCLUDED_CHARACTERS) {
      notice(
        `${name} is over ${MAX_INCLUDED_CHARACTERS} characters, so the model misses its middle.`,
      );
    }
    const whose = isInside(path, this.#chain[0]) ? "Project" : "The user's";
    return `${whose} instructions from ${name}:\n${
      truncateMiddle(text.trim(), MAX_INCLUDED_CHARACTERS)
    }`;
  }
}

/** Claude Code goes on to the root of the file system, where the files may be anybody's. */
function filesAbove(dir: string): string[] {
  const parent = dirname(dir);
  if (parent === dir) return [];
  const here = ["CLAUDE.md", "CLAUDE.local.md"].map((name) => join(parent, name));
  return [...filesAbove(parent), ...here.filter((path) => exists(path))];
}

/** Codex reads an override in place of AGENTS.md. */
function agentsFile(dir: string): string {
  const override = join(dir, "AGENTS.override.md");
  return exists(override) && stat(override)?.size ? override : join(dir, "AGENTS.md");
}

/** What would be said of this project's instructions and settings in the course of a run. */
export function instructionWarnings(
  places: Places,
  gate: Pick<Gate, "isReadDenied" | "canReadWithoutApproval">,
): string[] {
  const warnings = new Set<string>();
  const guide = new ProjectInstructions({
    places,
    isReadDenied: (path) => gate.isReadDenied(path),
    canReadWithoutApproval: (path) => gate.canReadWithoutApproval(path),
    notice: (text) => warnings.add(text),
  });
  guide.initial();
  // Outside a repository the project may be the whole home folder.
  const isRepository = isGitRoot(dirsUpToGitRoot(places.project).at(-1)!);
  for (
    const path of isRepository ? walkUnignoredFiles(places.project).take(MAX_SCANNED_FILES) : []
  ) {
    if (/\/(\.claude\/|(AGENTS|CLAUDE)[\w.]*\.md$)/.test(path)) guide.forPath(path);
  }
  return [...warnings];
}

function nestedSkills(dir: string): string {
  return `The skills in ${dir}/.claude/skills are not loaded. Start there, or give --add-dir ${dir}.`;
}
