import { dirname, join } from "node:path";
import { errorMessage, UsageError } from "../core/mod.ts";
import {
  type Env,
  findPlaces,
  isInside,
  type Places,
  realPath,
  resolveUserPath,
  shortPath,
  stat,
} from "../fs/mod.ts";
import {
  createServerSkill,
  type DiscoveredServers,
  discoverServers,
  type RawServerEntries,
} from "../mcp/mod.ts";
import { ApprovalStore, parseUserRules } from "../permission/mod.ts";
import type { SessionOptions } from "../session/mod.ts";
import {
  discoverSkills,
  type DiscoveryResult,
  enabledPlugins,
  findSkillsByName,
  RecentSkills,
  type Skill,
  SkillCache,
  type SkillLocation,
  skillLocations,
  unpackBundledSkills,
} from "../skill/mod.ts";
import { InterruptHandler, openInput, type Screen, type UserInput } from "../terminal/mod.ts";
import { commandSettings, configPath, readConfig, type UserConfig } from "./config.ts";
import { type Flags, parseWholeNumber } from "./flags.ts";

/** What every command works with: the flags, the folders, the config and the terminal. */
export class CliContext {
  readonly places: Places;
  /** Where steps and prompts go: stdout, unless that is kept for a result or nobody would see it. */
  readonly ui: Screen;
  readonly input: UserInput;
  readonly interrupts = new InterruptHandler();
  readonly approvals: ApprovalStore;
  readonly #warnings = new Set<string>();
  #config?: UserConfig;
  #servers?: DiscoveredServers;
  #bundled?: Promise<string | undefined>;

  constructor(
    readonly flags: Flags,
    readonly env: Env,
    readonly out: Screen,
    readonly err: Screen,
    project = projectOf(env),
    /** The MCP servers that an editor brings. */
    private readonly editorServers?: RawServerEntries,
  ) {
    this.places = findPlaces(env, project, flags["add-dir"]);
    for (const name of ["add-dir", "skills-dir"] as const) {
      const missing = flags[name]?.find((dir) => !stat(this.resolvePath(dir))?.isDirectory);
      if (missing) throw new UsageError(`--${name}: ${missing} is not a folder.`);
    }
    const typing = Deno.stdin.isTerminal();
    this.ui = flags.print || flags.json || (typing && !Deno.stdout.isTerminal()) ? err : out;
    this.input = openInput(this.ui, [out, err], this.interrupts, env);
    this.approvals = new ApprovalStore(this.places.state);
  }

  get config(): UserConfig {
    return this.#config ??= readConfig(this.places, (text) => this.warnOnce(text));
  }

  reloadConfig(): void {
    this.#config = undefined;
  }

  /** A path that the user typed, made absolute. */
  resolvePath(typed: string): string {
    return resolveUserPath(typed, this.places);
  }

  /** A path as the user would type it. */
  displayPath(path: string): string {
    const { project, home } = this.places;
    if (isInside(path, project) && path !== project) return shortPath(path, project);
    return isInside(path, home) && home !== "/" ? `~${path.slice(home.length)}` : path;
  }

  async skillLocations(shelves?: SkillCache): Promise<SkillLocation[]> {
    const bundled =
      await (this.#bundled ??= unpackBundledSkills(this.places.cache).catch((error) => {
        this.err.print(["yellow", `The bundled skills are left out: ${errorMessage(error)}`]);
        return undefined;
      }));
    return this.#locations(bundled, shelves);
  }

  #locations(bundled?: string, shelves?: SkillCache): SkillLocation[] {
    const flagged = this.flags["skills-dir"]?.map((dir) => this.resolvePath(dir)) ?? [];
    return skillLocations(this.places, flagged, bundled, shelves);
  }

  /** Read once, so that a definition which a command writes does not start in the same run. */
  get servers(): DiscoveredServers {
    return this.#servers ??= this.#findServers(this.#locations());
  }

  #findServers(locations: SkillLocation[]): DiscoveredServers {
    return discoverServers({
      editor: this.editorServers,
      config: { file: configPath(this.places), entries: this.config.mcpServers },
      plugins: enabledPlugins(locations),
      project: this.places.project,
    });
  }

  async findSkills(): Promise<DiscoveryResult> {
    const shelves = new SkillCache(this.places.cache);
    const locations = await this.skillLocations(shelves);
    const { servers, problems } = this.#servers ??= this.#findServers(locations);
    const ofServers = await Promise.all(
      servers.map((server) => createServerSkill(server, this.places)),
    );
    const found = discoverSkills(locations, this.config.disabledSkills, ofServers, shelves);
    return { ...found, warnings: [...found.warnings, ...problems] };
  }

  /** The one skill that the user means, by its name or by the path of its folder. */
  async findSkill(name: string): Promise<Skill> {
    const { skills } = await this.findSkills();
    let named = findSkillsByName(name, skills);
    if (named.length === 0 && stat(this.resolvePath(name))) {
      const path = realPath(this.resolvePath(name));
      const found = discoverSkills([{
        dir: stat(path)?.isFile ? dirname(path) : path,
        source: "flag",
      }]);
      if (found.skills.length === 0 && found.skipped[0]) {
        throw new UsageError(`${name} does not load: ${found.skipped[0].reason}`);
      }
      named = found.skills.map((skill) => skills.find((it) => it.path === skill.path) ?? skill);
    }
    if (named.length === 1) return named[0];
    const names = named.slice(0, 8).map((skill) => skill.name).join(", ");
    throw new UsageError(
      names
        ? `${name} could be any of: ${names}. Give the full name.`
        : `There is no skill ${name}. knack list shows them.`,
    );
  }

  /** What the flags, the environment and the config say about running agents. */
  sessionOptions(): Omit<SessionOptions, "model" | "approver"> {
    const { flags, config, env, places, approvals } = this;
    const warn = (text: string): void => this.warnOnce(text);
    return {
      places,
      env,
      approvals,
      key: env.OPENAI_API_KEY || config.apiKey,
      allow: parseUserRules([...flags.allow ?? [], ...config.allow ?? []], "allow", warn),
      deny: parseUserRules([...flags.deny ?? [], ...config.deny ?? []], "deny", warn),
      yes: flags.yes,
      recent: new RecentSkills(places.state),
      servers: () => this.servers.servers,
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

  warnOnce(text: string): void {
    if (this.#warnings.has(text)) return;
    this.#warnings.add(text);
    this.ui.endLine();
    this.err.print(["yellow", text]);
  }

  /** Asks a question that only a person's yes answers. */
  async askYesNo(question: string): Promise<boolean> {
    return /^y(es)?$/i.test((await this.input.ask(`${question} [y/n] `))?.trim() ?? "");
  }

  /** Asks before a command changes anything. `--yes` answers, and `--dry-run` declines. */
  async confirm(question: string): Promise<boolean> {
    const { yes, "dry-run": dryRun } = this.flags;
    const agreed = !dryRun &&
      (yes || await this.askYesNo(question));
    if (!agreed) this.ui.print("Nothing was changed.");
    return agreed;
  }

  /** The exit code after {@link confirm} gave false. */
  get declinedExitCode(): number {
    return this.flags["dry-run"] ? 0 : 1;
  }
}

/**
 * The directory that the user stood in. `deno task` moves to its config's folder and leaves the
 * first one in INIT_CWD, but that variable also lingers in whatever else such a task starts.
 */
function projectOf({ INIT_CWD }: Env): string {
  const cwd = Deno.cwd();
  if (!INIT_CWD || !stat(INIT_CWD)?.isDirectory) return cwd;
  const isOwnTask = import.meta.dirname === join(cwd, "agent/cli");
  return isOwnTask || isInside(realPath(INIT_CWD), cwd) ? INIT_CWD : cwd;
}
