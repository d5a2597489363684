/** Collects the instructions that the project and the user have written for coding agents. */
import { basename, dirname, join } from "node:path";
import { oncePerText, oneLine, truncateMiddle } from "../core/mod.ts";
import {
  CLAUDE_MANAGED_DIR,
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
import { isShippedFolder } from "./shipped_folder.ts";

/** The longest chain of `@path` imports that is followed. */
const MAX_IMPORT_HOPS = 4;
/** The most files that one instruction file can import, directly or indirectly. */
const MAX_IMPORTED_FILES = 50;
/** The most files that {@link instructionWarnings} looks at to find nested instruction files. */
const MAX_SCANNED_FILES = 5000;

const CLAUDE_FILES = ["CLAUDE.md", ".claude/CLAUDE.md", "CLAUDE.local.md"];
const OPTIONAL_RULES_HEADING = "Project rules to read with read_file when they apply:";

interface ProjectInstructionsOptions extends ImportContext {
  /** Whether a deny rule forbids reading this real path. */
  isReadDenied(path: string): boolean;
  /** The real paths of the loaded skills' and plugins' folders. */
  skillDirs?(): readonly string[];
}

/**
 * Tracks which instruction files one agent has received. Each method returns the texts that have
 * newly become relevant, each under a heading, so that the agent gets every file only once.
 */
export class ProjectInstructions {
  /** The folders from the git root down to the project. */
  readonly #projectDirs: string[];
  readonly #readProjectFile: InstructionReader;
  readonly #readUserFile: InstructionReader;
  readonly #rules: RuleFile[];
  readonly #excludeMatchers: ((path: string) => boolean)[];
  /** The project's subfolders whose rule files have been added to `#rules`. */
  readonly #scannedSubfolders = new Set<string>();
  /** The real paths of the files that the agent has received. */
  #included = new Set<string>();
  /** The real paths of the files in the system prompt, which survives compaction. */
  #inSystemPrompt: string[] = [];

  constructor(private readonly options: ProjectInstructionsOptions) {
    const { places, notice } = options;
    const settings = readHostSettings(places);
    for (const warning of settings.warnings) notice(warning);
    this.#excludeMatchers = settings.instructionExcludes.map(globMatcher);
    this.#projectDirs = dirsUpToGitRoot(places.project).reverse();
    const [root] = this.#projectDirs;
    for (const path of claudeFilesAbove(root).filter((file) => this.#shouldInclude(file))) {
      notice(
        `${path} is not read: it is above the project. Add it to claudeMdExcludes to hide this warning.`,
      );
    }
    this.#readProjectFile = confinedReader(root, notice);
    this.#readUserFile = confinedReader("/", notice);
    this.#rules = [
      ...readClaudeRules(join(places.claude, "rules"), places.project, this.#readUserFile),
      ...this.#projectDirs.flatMap((dir) => this.#readRules(dir)),
    ];
  }

  /** The instructions for the system prompt, the most general first. */
  initial(): string[] {
    const { project, claude, codex } = this.options.places;
    const userFiles = [CLAUDE_MANAGED_DIR, claude].map((dir) => join(dir, "CLAUDE.md"));
    const optionalRules = this.#rules.filter((rule) => rule.applies === "description")
      .map((rule) => `- ${shortPath(rule.path, project)}: ${oneLine(rule.description, 300)}`);
    const texts = [
      ...this.#includeFiles([...userFiles, agentsFile(codex)], this.#readUserFile),
      ...this.#projectDirs.flatMap((dir) => this.#includeFolder(dir)),
      ...this.#includeRules((rule) => rule.applies === "always"),
      ...optionalRules.length ? [[OPTIONAL_RULES_HEADING, ...optionalRules].join("\n")] : [],
    ];
    this.#inSystemPrompt = [...this.#included];
    return texts;
  }

  /** The real paths of the files that the agent has received. */
  get files(): string[] {
    return [...this.#included];
  }

  /** Compaction removes the messages that carried later instructions, so allow resending them. */
  resetAfterCompaction(): void {
    this.#included = new Set(this.#inSystemPrompt);
  }

  /** The instructions and rule files that apply once `path` has been read or written. */
  forPath(path: string): string[] {
    const { project } = this.options.places;
    const folders: string[] = [];
    for (let dir = dirname(path); dir !== project && isInside(dir, project); dir = dirname(dir)) {
      folders.unshift(dir);
    }
    // What a skill or plugin ships is its author's text, and not the project's instructions.
    const skillDirs = this.options.skillDirs?.() ?? [];
    const shipped = folders.findIndex((dir) => isShippedFolder(dir, project, skillDirs));
    if (shipped >= 0) folders.length = shipped;
    for (const dir of folders) this.#scanSubfolder(dir);
    return [
      ...folders.flatMap((dir) => this.#includeFolder(dir)),
      ...this.#includeRules(({ applies, base, globs }) =>
        isInside(path, base) &&
        (applies === "always" || matchesAnyGlob(shortPath(path, base), globs))
      ),
    ];
  }

  /**
   * Returns the text of the unsent rule files that a message mentions as `@name`, and marks them
   * sent.
   */
  forMentions(message: string): string[] {
    const mentions = message.match(/(?<=(?:^|\s)@)[\p{L}\p{N}_./-]*[\p{L}\p{N}_]/gu) ?? [];
    const names = mentions.map((mention) => basename(mention).replace(/\.mdc?$/, ""));
    return this.#includeRules((rule) => names.includes(rule.name));
  }

  #scanSubfolder(dir: string): void {
    if (this.#scannedSubfolders.has(dir)) return;
    this.#scannedSubfolders.add(dir);
    this.#rules.push(...this.#readRules(dir));
    const { places, notice } = this.options;
    if (exists(join(dir, ".claude/skills")) && !places.added.includes(dir)) {
      const name = shortPath(dir, places.project);
      notice(
        `The skills in ${name}/.claude/skills are not loaded. Start knack there, or pass --add-dir ${name}.`,
      );
    }
  }

  #readRules(dir: string): RuleFile[] {
    return [
      ...readClaudeRules(join(dir, ".claude/rules"), dir, this.#readProjectFile),
      ...readCursorRules(dir, this.#readProjectFile),
    ];
  }

  #includeFolder(dir: string): string[] {
    const paths = [agentsFile(dir), ...CLAUDE_FILES.map((name) => join(dir, name))];
    return this.#includeFiles(paths, this.#readProjectFile);
  }

  #includeFiles(paths: string[], read: InstructionReader): string[] {
    // Some projects keep CLAUDE.md as a plain copy of AGENTS.md, so identical texts are sent once.
    const seenTexts = new Set<string>();
    return paths.filter((path) => exists(path)).flatMap((path) => {
      const text = this.#shouldInclude(path) ? read(path) : undefined;
      if (text === undefined) return [];
      const isCopy = seenTexts.has(text.trim());
      seenTexts.add(text.trim());
      return this.#includeWithImports(path, isCopy ? "" : text);
    });
  }

  #includeRules(applies: (rule: RuleFile) => boolean): string[] {
    return this.#rules.filter(applies).flatMap(({ path, body }) =>
      this.#shouldInclude(path) ? this.#includeWithImports(path, body) : []
    );
  }

  /** False for a file that was already sent, is denied by a rule, or matches `claudeMdExcludes`. */
  #shouldInclude(path: string): boolean {
    const real = realPath(path);
    return !this.#included.has(real) && !this.options.isReadDenied(real) &&
      !this.#excludeMatchers.some((matches) => matches(path) || matches(real));
  }

  /** Marks a file as sent. Returns its text, then those of its `@path` imports, breadth first. */
  #includeWithImports(path: string, text: string): string[] {
    const { places, notice } = this.options;
    const queue = [{ path, text: stripHtmlComments(text), hops: 0 }];
    this.#included.add(realPath(path));
    for (const file of queue) {
      const name = shortPath(file.path, places.project);
      const dirs = [dirname(file.path), dirname(realPath(file.path))];
      const { files, missing } = findImports(file.text, dirs, places.home);
      for (const target of missing) notice(`${name} imports @${target}, which does not exist.`);
      for (const target of files.filter((real) => !this.#included.has(real))) {
        const isTooDeep = file.hops === MAX_IMPORT_HOPS;
        if (isTooDeep || queue.length > MAX_IMPORTED_FILES) {
          const limit = isTooDeep ? `${MAX_IMPORT_HOPS} hops` : `${MAX_IMPORTED_FILES} files`;
          const targetName = shortPath(target, places.project);
          notice(`@${targetName} is not read: imports are limited to ${limit}.`);
          break;
        }
        const imported = readImport(target, this.options);
        if (imported === undefined) continue;
        this.#included.add(target);
        queue.push({ path: target, text: stripHtmlComments(imported), hops: file.hops + 1 });
      }
    }
    return queue.filter((file) => file.text.trim())
      .map((file) => this.#withHeading(file.path, file.text));
  }

  #withHeading(path: string, text: string): string {
    const { places, notice } = this.options;
    const name = shortPath(path, places.project);
    if (text.length > MAX_INCLUDED_CHARACTERS) {
      notice(`${name} is over ${MAX_INCLUDED_CHARACTERS} characters, so its middle is left out.`);
    }
    const owner = isInside(path, this.#projectDirs[0]) ? "Project" : "The user's";
    const body = truncateMiddle(text.trim(), MAX_INCLUDED_CHARACTERS);
    return `${owner} instructions from ${name}:\n${body}`;
  }
}

/**
 * The CLAUDE.md and CLAUDE.local.md files in the ancestors of `dir`. Claude Code reads these. knack
 * only warns about them, since another user may be able to write there.
 */
function claudeFilesAbove(dir: string): string[] {
  const parent = dirname(dir);
  if (parent === dir) return [];
  const candidates = ["CLAUDE.md", "CLAUDE.local.md"].map((name) => join(parent, name));
  return [...claudeFilesAbove(parent), ...candidates.filter((path) => exists(path))];
}

/** The path of a folder's AGENTS.md. As in Codex, a non-empty AGENTS.override.md replaces it. */
function agentsFile(dir: string): string {
  const override = join(dir, "AGENTS.override.md");
  return stat(override)?.size ? override : join(dir, "AGENTS.md");
}

/**
 * The warnings that a run could give about the project's instruction files and Claude Code's
 * settings, found without running an agent. Subfolders are scanned only in a git repository, and
 * only up to a maximum number of files.
 */
export function instructionWarnings(
  places: Places,
  gate: Pick<Gate, "isReadDenied" | "canReadWithoutApproval">,
  skillDirs: readonly string[] = [],
): string[] {
  const warnings: string[] = [];
  const instructions = new ProjectInstructions({
    places,
    isReadDenied: (path) => gate.isReadDenied(path),
    canReadWithoutApproval: (path) => gate.canReadWithoutApproval(path),
    skillDirs: () => skillDirs,
    notice: oncePerText((text) => warnings.push(text)),
  });
  instructions.initial();
  // Outside a repository the project may be the whole home folder, which is too large to scan.
  if (!dirsUpToGitRoot(places.project).some(isGitRoot)) return warnings;
  for (const path of walkUnignoredFiles(places.project).take(MAX_SCANNED_FILES)) {
    if (/\/(\.claude\/|(AGENTS|CLAUDE)[\w.]*\.md$)/.test(path)) instructions.forPath(path);
  }
  return warnings;
}
