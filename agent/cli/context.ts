import { dirname, join } from "node:path";
import { messageOf, UsageError } from "../core/mod.ts";
import {
  absolute,
  type Env,
  findPlaces,
  isInside,
  type Places,
  realPath,
  shortPath,
  stat,
} from "../fs/mod.ts";
import { type Entries, findServers, type FoundServers, skillOf } from "../mcp/mod.ts";
import { Approvals, parseRules } from "../permission/mod.ts";
import type { SessionOptions } from "../session/mod.ts";
import {
  discover,
  type Found,
  type Location,
  pluginsIn,
  RecentSkills,
  Shelves,
  type Skill,
  skillLocations,
  skillsNamed,
  unpackBundled,
} from "../skill/mod.ts";
import { type Input, Interrupts, openInput, type Screen } from "../terminal/mod.ts";
import { commandSettings, type Config, configPath, readConfig } from "./config.ts";
import { type Flags, wholeNumber } from "./flags.ts";

/** What every command works with: the flags, the folders, the config and the terminal. */
export class Context {
  readonly places: Places;
  /** Where steps and prompts go: stdout, unless that is kept for a result or nobody would see it. */
  readonly ui: Screen;
  readonly input: Input;
  readonly interrupts = new Interrupts();
  readonly approvals: Approvals;
  readonly #warnings = new Set<string>();
  #config?: Config;
  #servers?: FoundServers;
  #bundled?: Promise<string | undefined>;

  constructor(
    readonly flags: Flags,
    readonly env: Env,
    readonly out: Screen,
    readonly err: Screen,
    project = projectOf(env),
    /** The MCP servers that an editor brings. */
    private readonly editorServers?: Entries,
  ) {
    this.places = findPlaces(env, project, flags["add-dir"]);
    for (const name of ["add-dir", "skills-dir"] as const) {
      const missing = flags[name]?.find((dir) => !stat(this.path(dir))?.isDirectory);
      if (missing) throw new UsageError(`--${name}: ${missing} is not a folder.`);
    }
    const typing = Deno.stdin.isTerminal();
    this.ui = flags.print || flags.json || (typing && !Deno.stdout.isTerminal()) ? err : out;
    this.input = openInput(this.ui, [out, err], this.interrupts, env);
    this.approvals = new Approvals(this.places.state);
  }

  get config(): Config {
    return this.#config ??= readConfig(this.places, (text) => this.warnOnce(text));
  }

  reloadConfig(): void {
    this.#config = undefined;
  }

  /** A path that the user typed, made absolute. */
  path(typed: string): string {
    return absolute(typed, this.places);
  }

  /** A path as the user would type it. */
  short(path: string): string {
    const { project, home } = this.places;
    if (isInside(path, project) && path !== project) return shortPath(path, project);
    return isInside(path, home) && home !== "/" ? `~${path.slice(home.length)}` : path;
  }

  async locations(shelves?: Shelves): Promise<Location[]> {
    const bundled = await (this.#bundled ??= unpackBundled(this.places.cache).catch((error) => {
      this.err.print(["yellow", `The bundled skills are left out: ${messageOf(error)}`]);
      return undefined;
    }));
    return this.#locations(bundled, shelves);
  }

  #locations(bundled?: string, shelves?: Shelves): Location[] {
    const flagged = this.flags["skills-dir"]?.map((dir) => this.path(dir)) ?? [];
    return skillLocations(this.places, flagged, bundled, shelves);
  }

  /** Read once, so that a definition which a command writes does not start in the same run. */
  get servers(): FoundServers {
    return this.#servers ??= this.#findServers(this.#locations());
  }

  #findServers(locations: Location[]): FoundServers {
    return findServers({
      editor: this.editorServers,
      config: { file: configPath(this.places), entries: this.config.mcpServers },
      plugins: pluginsIn(locations),
      project: this.places.project,
    });
  }

  async findSkills(): Promise<Found> {
    const shelves = new Shelves(this.places.cache);
    const locations = await this.locations(shelves);
    const { servers, problems } = this.#servers ??= this.#findServers(locations);
    const ofServers = await Promise.all(servers.map((server) => skillOf(server, this.places)));
    const found = discover(locations, this.config.disabledSkills, ofServers, shelves);
    return { ...found, warnings: [...found.warnings, ...problems] };
  }

  /** The one skill that the user means, by its name or by the path of its folder. */
  async skill(name: string): Promise<Skill> {
    const { skills } = await this.findSkills();
    let named = skillsNamed(name, skills);
    if (named.length === 0 && stat(this.path(name))) {
      const path = realPath(this.path(name));
      const found = discover([{ dir: stat(path)?.isFile ? dirname(path) : path, source: "flag" }]);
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
  sessionOptions(): Omit<SessionOptions, "model" | "person"> {
    const { flags, config, env, places, approvals } = this;
    const warn = (text: string): void => this.warnOnce(text);
    return {
      places,
      env,
      approvals,
      key: env.OPENAI_API_KEY || config.apiKey,
      allow: parseRules([...flags.allow ?? [], ...config.allow ?? []], "allow", warn),
      deny: parseRules([...flags.deny ?? [], ...config.deny ?? []], "deny", warn),
      yes: flags.yes,
      recent: new RecentSkills(places.state),
      servers: () => this.servers.servers,
      sandbox: !flags["no-sandbox"],
      commands: commandSettings(config, places),
      maxSteps: wholeNumber("--max-steps", flags["max-steps"], 1) ?? config.maxSteps,
      contextWindow: config.contextWindow,
      budget: wholeNumber("SLASH_COMMAND_TOOL_CHAR_BUDGET", env.SLASH_COMMAND_TOOL_CHAR_BUDGET, 0),
    };
  }

  warnOnce(text: string): void {
    if (this.#warnings.has(text)) return;
    this.#warnings.add(text);
    this.ui.endLine();
    this.err.print(["yellow", text]);
  }

  /** Asks a question that only a person's yes answers. */
  async agrees(question: string): Promise<boolean> {
    return /^y(es)?$/i.test((await this.input.answer(`${question} [y/n] `))?.trim() ?? "");
  }

  /** Asks before a command changes anything. `--yes` answers, and `--dry-run` declines. */
  async confirm(question: string): Promise<boolean> {
    const { yes, "dry-run": dryRun } = this.flags;
    const agreed = !dryRun &&
      (yes || await this.agrees(question));
    if (!agreed) this.ui.print("Nothing was changed.");
    return agreed;
  }

  /** The exit code after {@link confirm} gave false. */
  get declined(): number {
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
