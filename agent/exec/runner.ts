import { join } from "node:path";
import { type CommandAction, type Plan, RefusalError } from "../core/mod.ts";
import { isInside, stat } from "../fs/mod.ts";
import {
  createOpenedPaths,
  ensureDirOrFallback,
  type OpenedPath,
  PrivateLayer,
  resolveOpenedPaths,
  type Sandbox,
} from "../sandbox/mod.ts";
import { copyMended } from "../script/normalize_scripts.ts";
import { type ResolvedLine, resolveLine } from "../script/resolve.ts";
import { parseShellLine } from "../shell/mod.ts";
import { inheritedEnv, type SecretEnvOptions, type SkillPaths } from "./variables.ts";
import { WATCH_HELPER } from "./helpers.ts";
import { collectHints } from "./hints.ts";
import type { BackgroundJob } from "./jobs.ts";
import { ExecEnvironment, type ExecEnvironmentOptions } from "./exec_environment.ts";
import { type EnvAdditions, npmEnv, pipEnv, skillModuleEnv } from "./package_env.ts";
import type { CommandResult } from "./report.ts";
import type { OutputListener } from "./shell_process.ts";

const DEFAULT_SECONDS = 120;
const MAX_STAND_INS = 80;

export interface CommandRequest {
  command: string;
  skill?: SkillPaths;
  /** The folders of skills that lend it their files, and nothing else. */
  loadedSkillDirs?: readonly string[];
  /** Text to feed it, or `true` to hand over knack's own input. */
  stdin?: string | true;
  /** In seconds. */
  timeout?: number;
  network?: boolean;
  /** Paths that it asks to really write to. */
  open?: readonly string[];
  unsandboxed?: boolean;
  /** Also gets the output, as it comes. */
  onOutput?: OutputListener;
}

export interface RunnerOptions extends ExecEnvironmentOptions, SecretEnvOptions {
  /** Refuses whatever would run unconfined. */
  requireSandbox?: boolean;
  /** Hears of each command that has ended. `ok`: it and every bundled script in it succeeded. */
  onCommand?(action: CommandAction, finished: CommandResult, ok: boolean): void;
}

/** A job once it is known what it would run, and where. */
interface Planned extends CommandRequest {
  resolved: ResolvedLine;
  openings: OpenedPath[];
  action: CommandAction;
}

/** Plans and runs the commands of one conversation. */
export class Runner {
  /** This conversation's own folder. It is made on first use, and removed by {@link close}. */
  readonly scratch: string;
  /** The part of it that commands may write to. */
  readonly temp: string;
  /** Where this project's commands leave what they write outside it. */
  readonly layer: PrivateLayer;
  readonly #options: RunnerOptions;
  readonly #machine: ExecEnvironment;
  readonly #opened = new Set<string>();

  constructor(options: RunnerOptions) {
    this.#options = options;
    this.#machine = new ExecEnvironment(options);
    this.scratch = this.#machine.site.scratchDir;
    this.temp = this.#machine.site.tempDir;
    this.layer = PrivateLayer.forProject(options.places);
  }

  /** Why commands run unconfined, or undefined when a sandbox holds. */
  noSandboxReason(): Promise<string | undefined> {
    return this.#machine.whyUnconfined();
  }

  async plan(job: CommandRequest): Promise<Plan<CommandResult>> {
    const { places, env, requireSandbox: mustConfine } = this.#options;
    if (job.command.includes("\0")) throw new Error("A command cannot hold a NUL character.");
    const why = await this.noSandboxReason();
    const isConfined = !why && !job.unsandboxed;
    if (mustConfine && !isConfined) {
      const cause = job.unsandboxed ? "Try open or network instead" : `There is none: ${why}`;
      throw new RefusalError(
        `The config has "sandbox": "required", so nothing runs unconfined. ${cause}.`,
      );
    }
    const isInstalled = (path: string): boolean => isConfined && !!this.layer.findPrivateCopy(path);
    const resolved = resolveLine(job.command, { ...job, isInstalled }, places.project, env);
    const openings = isConfined
      ? resolveOpenedPaths(job.open ?? [], resolved.line, this.#machine.site)
      : [];
    const action: CommandAction = {
      kind: "command",
      command: resolved.line,
      parsed: parseShellLine(resolved.line),
      cwd: places.project,
      stdin: job.stdin === true ? undefined : job.stdin,
      access: {
        network: !!job.network,
        open: openings.map(({ path }) => path),
        sandbox: job.unsandboxed ? "waived" : why ? "absent" : "on",
      },
    };
    const planned = { ...job, resolved, openings, action };
    return {
      actions: [action],
      run: async (signal) => {
        const choice = isConfined ? await this.#machine.confinement() : undefined;
        return await this.#run(planned, choice?.sandbox, signal);
      },
    };
  }

  /** What commands have left running. */
  jobs(): BackgroundJob[] {
    return this.#machine.executor.jobs.list();
  }

  /** False if there is no such job. */
  killJob(id: number): Promise<boolean> {
    return this.#machine.executor.jobs.end(id);
  }

  /** Makes {@link temp}, for those who need it before any command has run. */
  ensureTempDir(): string {
    return this.#machine.makeTemp();
  }

  close(): void {
    this.#machine.close();
  }

  async #run(
    job: Planned,
    sandbox: Sandbox | undefined,
    signal: AbortSignal,
  ): Promise<CommandResult> {
    const { places, onCommand } = this.#options;
    const { loadedSkillDirs: borrowed, resolved, action } = job;
    const skill = job.skill &&
      { ...job.skill, data: ensureDirOrFallback(job.skill.data, this.#machine.site) };
    const { open, network } = action.access;
    const { env, path, withheld } = this.#variables({ ...job, skill }, sandbox);
    const failedMark = join(this.temp, `.failed-${crypto.randomUUID()}`);
    const { copy, standIns } = this.#mend(resolved, sandbox);
    const watcher = onCommand && [WATCH_HELPER, failedMark];

    const since = Date.now();
    const tidy = createOpenedPaths(job.openings);
    const openedBefore = [...this.#opened];
    for (const path of open) this.#opened.add(path);
    const ended = await this.#machine.executor.run({
      line: resolved.start({ copy, watcher, pythonOf: (dir) => this.#pythonOf(dir, sandbox) }),
      env,
      morePath: path,
      sandbox,
      access: {
        network,
        openedPaths: open,
        previouslyOpenedPaths: openedBefore,
        skill,
        loadedSkillDirs: borrowed,
        readOnlyPaths: resolved.lent,
        fileOverrides: standIns,
      },
      stdin: job.stdin,
      seconds: job.timeout ?? DEFAULT_SECONDS,
      onOutput: job.onOutput,
    }, signal).catch((error) => (tidy(false), Promise.reject(error)));
    tidy(ended.code === 0);

    const finished = { ...ended, sandboxed: !!sandbox, network };
    const advice = await collectHints({
      line: action.command,
      finished,
      project: places.project,
      open,
      skill,
      scripts: resolved.scripts,
      withheld,
      temp: this.temp,
      since,
      disks: [places.project, this.temp, this.layer.dir],
    });
    finished.notes.push(...advice, ...this.#machine.takeWarnings());
    onCommand?.(action, finished, ended.code === 0 && !stat(failedMark));
    return finished;
  }

  #variables(job: Planned, sandbox?: Sandbox): EnvAdditions & { withheld: string[] } {
    const { project, added, home } = this.#options.places;
    const { given, withheld } = inheritedEnv(this.#options.env, this.#options, job.skill);
    const skills = skillModuleEnv(job, job.resolved, given, this.scratch);
    const own = { TMPDIR: this.temp, PWD: project, CLAUDE_PROJECT_DIR: project };
    const env = { ...given, ...own, ...skills.env };
    const layer = sandbox?.level === "full" ? this.layer : undefined;
    const npm = npmEnv(job.resolved, env, home, layer);
    const userSite = join(home, ".local/lib");
    const isSiteOpen = [project, ...added, ...job.action.access.open]
      .some((dir) => isInside(userSite, dir) || isInside(dir, userSite));
    const pip = layer && !isSiteOpen ? pipEnv(env, home) : undefined;
    return {
      env: { ...env, ...npm.env, ...pip?.env },
      path: [...skills.path, ...npm.path, ...pip?.path ?? []],
      withheld,
    };
  }

  /** Mended scripts stand in for the real ones where the sandbox can do that, and else run from a copy. */
  #mend(
    { toMend }: ResolvedLine,
    sandbox?: Sandbox,
  ): { copy?: string; standIns?: Record<string, string> } {
    if (!toMend) return {};
    const copy = join(this.scratch, `skill-${crypto.randomUUID()}`);
    const standIns = copyMended(toMend, copy);
    const canStandIn = sandbox?.supportsFileOverrides &&
      Object.keys(standIns).length <= MAX_STAND_INS;
    return canStandIn ? { standIns } : { copy };
  }

  /** The interpreter of a virtual environment in a skill's folder, if the command will find one. */
  #pythonOf(dir: string, sandbox?: Sandbox): string | undefined {
    const exists = (path: string): boolean =>
      !!(stat(path) || (sandbox?.level === "full" && this.layer.findPrivateCopy(path)));
    const venv = [".venv", "venv"].find((name) => exists(join(dir, name, "pyvenv.cfg")));
    return venv && join(dir, venv, "bin/python");
  }
}
