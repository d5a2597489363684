import { dirname, join } from "node:path";
import { errorMessage, oncePerText, UsageError } from "../core/mod.ts";
import {
  type Env,
  findPlaces,
  isInside,
  type Places,
  realPath,
  resolveUserPath,
  stat,
} from "../fs/mod.ts";
import {
  createServerSkill,
  type DiscoveredServers,
  discoverServers,
  type RawServerEntries,
  readClaudeRejections,
} from "../mcp/mod.ts";
import { displayPath } from "../frontend/mod.ts";
import { ApprovalStore, parseUserRules } from "../permission/mod.ts";
import type { SessionOptions } from "../session/mod.ts";
import {
  discoverSkills,
  type DiscoveryResult,
  enabledPlugins,
  findMisspeltNames,
  findSkillsByName,
  type Skill,
  SkillCache,
  type SkillLocation,
  skillLocations,
  unpackBundledSkills,
} from "../skill/mod.ts";
import { InterruptHandler, openInput, type Screen, type UserInput } from "../terminal/mod.ts";
import { Bell } from "./bell.ts";
import { commandSettings, configPath, readConfig, type UserConfig } from "./config.ts";
import { type Flags, parseWholeNumber } from "./flags.ts";
import { modelKeys } from "./model_settings.ts";

const MAX_CANDIDATES_NAMED = 8;

/** What every subcommand receives: the flags, the folders, the config and the terminal. */
export class CliContext {
  readonly places: Places;
  /**
   * Where steps and prompts are printed. This is stdout, unless `-p` or `--json` reserves that for
   * the result, or the user is typing while stdout is redirected. Then it is stderr.
   */
  readonly ui: Screen;
  readonly input: UserInput;
  readonly bell: Bell;
  readonly interrupts = new InterruptHandler();
  readonly approvals: ApprovalStore;
  /** Prints a warning to stderr, unless the same text has been printed before. */
  readonly warnOnce: (text: string) => void = oncePerText((text) => {
    this.ui.endLine();
    this.err.print(["yellow", text]);
  });
  #config?: UserConfig;
  #configStamp?: number;
  #servers?: DiscoveredServers;
  #bundledSkillsDir?: Promise<string | undefined>;

  constructor(
    readonly flags: Flags,
    readonly env: Env,
    readonly out: Screen,
    readonly err: Screen,
    project = findProjectFolder(env),
    /** MCP servers that an editor passes in over ACP. */
    private readonly editorServers?: RawServerEntries,
  ) {
    this.places = findPlaces(env, project, flags["add-dir"]);
    if (flags.yes && !flags["dry-run"]) createMissingFolders(this.places.added, err);
    for (const name of ["add-dir", "skills-dir"] as const) {
      const missing = flags[name]?.find((dir) => !stat(this.resolvePath(dir))?.isDirectory);
      if (missing) throw new UsageError(`--${name}: ${missing} is not a folder.`);
    }
    const isStdoutHidden = Deno.stdin.isTerminal() && !Deno.stdout.isTerminal();
    this.ui = flags.print || flags.json || isStdoutHidden ? err : out;
    this.input = openInput(this.ui, [out, err], this.interrupts, env);
    const isInteractive = this.input.isTerminal && !flags.print && !flags.json;
    this.bell = new Bell(this.ui, () => isInteractive && this.config.notify !== false);
    this.approvals = new ApprovalStore(this.places.state);
  }

  /** Read on first use. Throws a `UsageError` if the file is invalid. */
  get config(): UserConfig {
    if (!this.#config) this.#configStamp = this.#readConfigStamp();
    return this.#config ??= readConfig(this.places, this.warnOnce);
  }

  /** Whether the config file was edited after it was read. */
  get isConfigStale(): boolean {
    return !!this.#config && this.#configStamp !== this.#readConfigStamp();
  }

  #readConfigStamp(): number | undefined {
    return stat(configPath(this.places))?.mtime?.getTime();
  }

  reloadConfig(): void {
    this.#config = undefined;
  }

  /** Makes a path that the user typed absolute, from the project folder, expanding `~`. */
  resolvePath(typed: string): string {
    return resolveUserPath(typed, this.places);
  }

  /** A path as it is shown to the user. */
  displayPath(path: string): string {
    return displayPath(path, this.places);
  }

  /** Every folder that is searched for skills. The first call unpacks the bundled skills. */
  async skillLocations(cache?: SkillCache): Promise<SkillLocation[]> {
    this.#bundledSkillsDir ??= unpackBundledSkills(this.places.cache).catch((error) => {
      this.err.print(["yellow", `The bundled skills are left out: ${errorMessage(error)}`]);
      return undefined;
    });
    return this.#listLocations(await this.#bundledSkillsDir, cache);
  }

  #listLocations(bundledSkillsDir?: string, cache?: SkillCache): SkillLocation[] {
    const flagDirs = this.flags["skills-dir"]?.map((dir) => this.resolvePath(dir)) ?? [];
    return skillLocations(this.places, flagDirs, bundledSkillsDir, cache);
  }

  /** Read once, so that an MCP server added by an agent's command cannot start in this run. */
  get servers(): DiscoveredServers {
    return this.#servers ??= this.#findServers(this.#listLocations());
  }

  #findServers(locations: SkillLocation[]): DiscoveredServers {
    const { mcpServers: entries, projects } = this.config;
    return discoverServers({
      editor: this.editorServers,
      config: { file: configPath(this.places), entries, projects },
      plugins: enabledPlugins(locations),
      project: this.places.project,
      readRejections: (warn) => readClaudeRejections(this.places, this.env, warn),
    });
  }

  /** Discovers all skills from disk, including the one that stands for each MCP server. */
  async findSkills(): Promise<DiscoveryResult> {
    const cache = new SkillCache(this.places.cache);
    const locations = await this.skillLocations(cache);
    const { servers, problems } = this.#servers ??= this.#findServers(locations);
    const serverSkills = await Promise.all(
      servers.map((server) => createServerSkill(server, this.places)),
    );
    const found = discoverSkills(locations, this.config.disabledSkills, serverSkills, cache);
    const typos = findMisspeltNames(Object.keys(this.config.skillProfiles ?? {}), found.skills)
      .map(([entry, name]) =>
        `skillProfiles in the config has ${entry}, which matches no skill. Did you mean ${name}?`
      );
    return { ...found, warnings: [...found.warnings, ...typos, ...problems] };
  }

  /** Finds a skill by name, or else by path. Throws a `UsageError` unless exactly one matches. */
  async findSkill(nameOrPath: string): Promise<Skill> {
    const { skills } = await this.findSkills();
    const named = findSkillsByName(nameOrPath, skills);
    const matches = named.length > 0 ? named : this.#findSkillsAtPath(nameOrPath, skills);
    if (matches.length === 1) return matches[0];
    const names = matches.slice(0, MAX_CANDIDATES_NAMED).map((skill) => skill.name).join(", ");
    throw new UsageError(
      names
        ? `${nameOrPath} could be any of: ${names}. Give the full name.`
        : `There is no skill ${nameOrPath}. knack list shows them.`,
    );
  }

  /** The skills in a folder, or beside a file. An installed skill keeps its name and source. */
  #findSkillsAtPath(typed: string, installed: readonly Skill[]): Skill[] {
    if (!stat(this.resolvePath(typed))) return [];
    const path = realPath(this.resolvePath(typed));
    const dir = stat(path)?.isFile ? dirname(path) : path;
    const { skills, skipped } = discoverSkills([{ dir, source: "flag" }]);
    if (skills.length === 0 && skipped[0]) {
      throw new UsageError(`${typed} does not load: ${skipped[0].reason}`);
    }
    return skills.map((skill) => installed.find((it) => it.path === skill.path) ?? skill);
  }

  /** Throws a `UsageError` for a bad value in the flags, the environment or the config. */
  sessionOptions(): Omit<SessionOptions, "model" | "approver"> {
    const { flags, config, env, places, approvals, warnOnce } = this;
    return {
      places,
      env,
      approvals,
      keys: modelKeys(this),
      allow: parseUserRules([...flags.allow ?? [], ...config.allow ?? []], "allow", warnOnce),
      deny: parseUserRules([...flags.deny ?? [], ...config.deny ?? []], "deny", warnOnce),
      yes: flags.yes,
      auto: { choice: flags.auto, byDefault: config.auto },
      servers: () => this.servers.servers,
      leftOutServers: () => this.servers,
      sandbox: !flags["no-sandbox"],
      commands: commandSettings(config, places),
      maxSteps: parseWholeNumber("--max-steps", flags["max-steps"], 1) ?? config.maxSteps,
      contextWindow: config.contextWindow,
      budget: parseWholeNumber(
        "SLASH_COMMAND_TOOL_CHAR_BUDGET",
        env.SLASH_COMMAND_TOOL_CHAR_BUDGET,
        0,
      ),
    };
  }

  /** Reads the answer from the user even with `--yes`. Anything but `y` or `yes` is false. */
  async askYesNo(question: string): Promise<boolean> {
    return /^y(es)?$/i.test((await this.input.ask(`${question} [y/n] `))?.trim() ?? "");
  }

  /** Asks before changing anything. `--dry-run` declines, and otherwise `--yes` accepts. */
  async confirm(question: string): Promise<boolean> {
    const { yes, "dry-run": dryRun } = this.flags;
    const isConfirmed = !dryRun && (yes || await this.askYesNo(question));
    if (!isConfirmed) this.ui.print("Nothing was changed.");
    return isConfirmed;
  }

  /** The exit code for when {@link confirm} returns false. A dry run is not a failure. */
  get declinedExitCode(): number {
    return this.flags["dry-run"] ? 0 : 1;
  }
}

/** Creates the folders of `--add-dir`, since the sandbox can only mount what exists. */
function createMissingFolders(dirs: string[], err: Screen): void {
  for (const dir of dirs.filter((it) => !stat(it))) {
    try {
      Deno.mkdirSync(dir, { recursive: true });
    } catch (error) {
      throw new UsageError(`--add-dir: cannot create ${dir}: ${errorMessage(error)}`);
    }
    err.print(["dim", `Created ${dir}.`]);
  }
}

/**
 * The folder that the user ran knack from. `deno task` changes to its config's folder and puts the
 * original one in INIT_CWD. Unrelated processes inherit that variable too, so it is used only for
 * knack's own task, or when it lies inside the current folder.
 */
function findProjectFolder({ INIT_CWD }: Env): string {
  const cwd = Deno.cwd();
  if (!INIT_CWD || !stat(INIT_CWD)?.isDirectory) return cwd;
  const isOwnTask = import.meta.dirname === join(cwd, "agent/cli");
  return isOwnTask || isInside(realPath(INIT_CWD), cwd) ? INIT_CWD : cwd;
}
