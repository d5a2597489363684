/** Plans a command as an action for the Gate to judge, and runs it once it is approved. */
import { join } from "node:path";
import { type CommandAction, normalizeHostPattern, type Plan, RefusalError } from "../core/mod.ts";
import { stat } from "../fs/mod.ts";
import {
  createOpenedPaths,
  ensureDirOrFallback,
  findLentPaths,
  type GitRepositories,
  isLent,
  type Note,
  type OpenedPath,
  PrivateLayer,
  resolveOpenedPaths,
  type Sandbox,
} from "../sandbox/mod.ts";
import { type ResolvedLine, resolveLine, type SkillSources } from "../script/mod.ts";
import { parseShellLine } from "../shell/mod.ts";
import { ExecEnvironment, type ExecEnvironmentOptions } from "./exec_environment.ts";
import type { ExecRequest, ExecResult } from "./executor.ts";
import { WATCH_HELPER_NAME } from "./helpers.ts";
import { collectHints } from "./hints.ts";
import type { BackgroundJob } from "./jobs.ts";
import { withPackageEnv } from "./package_env.ts";
import { type CommandResult, describeEndedJob } from "./report.ts";
import { SandboxFiles } from "./sandbox_files.ts";
import type { OutputListener } from "./shell_process.ts";
import {
  createSkillCopies,
  describeWritesToCopies,
  isInProject,
  type SkillCopies,
} from "./skill_copies.ts";
import { inheritedEnv, type SecretEnvOptions, substitutesForHiddenPaths } from "./variables.ts";

const DEFAULT_TIMEOUT_SECONDS = 120;

/** An unresolved command line, from a tool call, a hook or a skill's inline shell. */
export interface CommandRequest extends SkillSources {
  command: string;
  /** The text for its stdin, or `true` to let it inherit knack's stdin. */
  stdin?: string | true;
  /** In seconds. The default is 120. */
  timeout?: number;
  network?: boolean;
  /** The hosts that the command asks to reach, as the model wrote them. */
  hosts?: readonly string[];
  /** Paths outside the project that the command asks to write to. */
  open?: readonly string[];
  unsandboxed?: boolean;
  /** Receives the output as it arrives. The result contains it too. */
  onOutput?: OutputListener;
}

/** The settings that apply to every command of a conversation. */
export interface RunnerOptions extends ExecEnvironmentOptions, SecretEnvOptions {
  /** Refuse every command that would run unsandboxed. */
  requireSandbox?: boolean;
  /** Called after each command. `succeeded`: the line and all its bundled scripts succeeded. */
  onCommand?(action: CommandAction, result: CommandResult, succeeded: boolean): void;
}

interface PlannedCommand {
  request: CommandRequest;
  resolved: ResolvedLine;
  openedPaths: OpenedPath[];
  action: CommandAction;
}

/** Plans and runs the commands of one conversation. */
export class Runner {
  /** The conversation's scratch folder, created on first use and removed by {@link close}. */
  readonly scratch: string;
  /** The folder inside {@link scratch} that commands can write to. It is their TMPDIR. */
  readonly temp: string;
  /** The project's private layer, which receives sandboxed writes to home and skill folders. */
  readonly layer: PrivateLayer;
  readonly git: GitRepositories;
  readonly files: SandboxFiles;
  readonly #options: RunnerOptions;
  readonly #environment: ExecEnvironment;

  constructor(options: RunnerOptions) {
    this.#options = options;
    this.#environment = new ExecEnvironment(options);
    this.scratch = this.#environment.config.scratchDir;
    this.temp = this.#environment.config.tempDir;
    this.git = this.#environment.config.git;
    this.layer = PrivateLayer.forProject(options.places);
    this.files = new SandboxFiles(this.#environment, this.layer);
  }

  /** Why commands run unsandboxed, or undefined if a sandbox works here. */
  noSandboxReason(): Promise<string | undefined> {
    return this.#environment.noSandboxReason();
  }

  /** Whether a command can be held to some hosts. This starts the sandbox, to learn its level. */
  async canFilterHosts(isSandboxed = true): Promise<boolean> {
    if (!isSandboxed || await this.noSandboxReason()) return false;
    return (await this.#environment.ensureSandbox()).sandbox.level === "full";
  }

  /**
   * Resolves a command without running it. Throws if it cannot run as requested, and throws a
   * `RefusalError` if it would run unsandboxed although the config requires a sandbox.
   */
  async plan(request: CommandRequest): Promise<Plan<CommandResult>> {
    const { places, env, requireSandbox } = this.#options;
    if (request.command.includes("\0")) {
      throw new Error("A command cannot contain a NUL character.");
    }
    const noSandboxReason = await this.noSandboxReason();
    const sandbox = request.unsandboxed ? "waived" : noSandboxReason ? "absent" : "on";
    const isSandboxed = sandbox === "on";
    if (requireSandbox && !isSandboxed) {
      const detail = sandbox === "waived"
        ? "Try open or network instead"
        : `No sandbox is available: ${noSandboxReason}`;
      throw new RefusalError(
        `The config has "sandbox": "required", so nothing runs unconfined. ${detail}.`,
      );
    }

    const resolved = resolveLine(request.command, request, {
      project: places.project,
      env,
      isReadOnly: (skillDir) => this.#isReadOnly(skillDir, isSandboxed),
      isInPrivateLayer: (path) => isSandboxed && !!this.layer.findPrivateCopy(path),
    });
    const openedPaths = isSandboxed
      ? resolveOpenedPaths(request.open ?? [], resolved.line, this.#environment.config)
      : [];
    const hosts = [...new Set(request.hosts?.map(normalizeHostPattern))];
    const lent = findLentPaths(openedPaths, env);
    const action: CommandAction = {
      kind: "command",
      command: resolved.line,
      parsed: parseShellLine(resolved.line),
      cwd: places.project,
      stdin: request.stdin === true ? undefined : request.stdin,
      access: {
        network: !!request.network || (hosts.length > 0 && !await this.canFilterHosts(isSandboxed)),
        ...hosts.length > 0 && { hosts },
        open: openedPaths.map(({ path }) => path),
        ...lent.length > 0 && { lent },
        sandbox,
      },
    };
    return {
      actions: [action],
      run: (signal) => this.#run({ request, resolved, openedPaths, action }, signal),
    };
  }

  /** The background jobs that are running now. */
  jobs(): BackgroundJob[] {
    return this.#environment.executor.jobs.list();
  }

  /** Kills a background job and its descendants. Returns false if there is no such job. */
  killJob(id: number): Promise<boolean> {
    return this.#environment.executor.jobs.kill(id);
  }

  /**
   * What has happened since the last call that belongs to no single command: private writes,
   * warnings and the ends of jobs. Only a caller that shows these to someone should take them.
   */
  async takeNotes(): Promise<Note[]> {
    const ended = await this.#environment.executor.jobs.takeEnded();
    return [...this.#environment.takeNotes(), ...ended.map(describeEndedJob)];
  }

  /** Creates {@link temp} and returns it, for callers that need it before any command has run. */
  ensureTempDir(): string {
    return this.#environment.ensureTempDir();
  }

  /** Kills all commands and background jobs, stops the sandbox, and removes the scratch folder. */
  close(): void {
    this.#environment.close();
  }

  /** Whether a command cannot change a skill's files, because of the sandbox or their owner. */
  #isReadOnly(skillDir: string, isSandboxed: boolean): boolean {
    const isConfined = isSandboxed && !isInProject(skillDir, this.#options.places);
    return isConfined || stat(skillDir)?.uid !== Deno.uid();
  }

  async #run(planned: PlannedCommand, signal: AbortSignal): Promise<CommandResult> {
    const { request: { skill, loadedSkillDirs }, resolved, action } = planned;
    const { access } = action;
    const sandbox = access.sandbox === "on"
      ? (await this.#environment.ensureSandbox()).sandbox
      : undefined;
    const { inherited, withheld } = inheritedEnv(this.#options.env, this.#options, skill);
    const scriptFailureFile = join(this.temp, `.failed-${crypto.randomUUID()}`);
    const copies = createSkillCopies(resolved.dirsToNormalize, this.#environment.config, sandbox);
    const execRequest = this.#toExecRequest(planned, inherited, copies, scriptFailureFile, sandbox);

    const startedAt = Date.now();
    const executed = await this.#execute(execRequest, planned.openedPaths, signal);
    const result: CommandResult = { ...executed, access, notes: [] };
    const hints = await collectHints({
      action,
      result,
      skill,
      loadedSkillDirs,
      config: this.#environment.config,
      scripts: resolved.scripts,
      withheld,
      layerDir: this.layer.dir,
    });
    // A chmod misses the real files if it was redirected to a copy, or if one is mounted over them.
    const temporaryChmodDirs = resolved.chmodDirs.filter((dir) =>
      this.#isReadOnly(dir, !!sandbox) || copies.copies.get(dir)?.isMounted
    );
    result.notes.push(
      ...temporaryChmodDirs.map((dir) => ({
        text:
          `This command used a temporary copy of the scripts in ${dir}, so a chmod of them does not last. run_script needs no execute bit.`,
      })),
      ...describeWritesToCopies(copies).map((text) => ({ text })),
      ...hints,
      ...this.files.pointOutResults(action.command, result.stdout, startedAt),
    );
    this.#options.onCommand?.(action, result, result.code === 0 && !stat(scriptFailureFile));
    return result;
  }

  /**
   * Builds a command's final line, environment and policy, and creates the skill's data folder.
   *
   * @param scriptFailureFile Created if a bundled script fails. Used only with `onCommand`.
   */
  #toExecRequest(
    { request, resolved, openedPaths, action }: PlannedCommand,
    inherited: Record<string, string>,
    { copies, fileOverrides }: SkillCopies,
    scriptFailureFile: string,
    sandbox?: Sandbox,
  ): ExecRequest {
    const { places, onCommand } = this.#options;
    const { config } = this.#environment;
    const skill = request.skill &&
      { ...request.skill, data: ensureDirOrFallback(request.skill.data, config) };
    const sources = { skill, loadedSkillDirs: request.loadedSkillDirs };
    const layer = sandbox?.level === "full" ? this.layer : undefined;
    const { env, extraPath } = withPackageEnv(
      {
        ...inherited,
        ...sandbox && substitutesForHiddenPaths(this.temp),
        TMPDIR: this.temp,
        PWD: places.project,
        CLAUDE_PROJECT_DIR: places.project,
      },
      { action, resolved, sources, places, scratchDir: this.scratch, layer },
    );
    return {
      line: resolved.startLine({
        copies,
        wrapper: onCommand && [WATCH_HELPER_NAME, scriptFailureFile],
        findVenvPython: (skillDir) => findVenvPython(skillDir, layer),
      }),
      env,
      extraPath,
      sandbox,
      policy: {
        ...sources,
        network: action.access.network,
        openedPaths: openedPaths.filter((it) => !isLent(it)).map(({ path }) => path),
        lentPaths: action.access.lent,
        readOnlyPaths: resolved.bundledArguments,
        fileOverrides,
        writableScratchDirs: [...copies.values()].map(({ dir }) => dir),
      },
      stdin: request.stdin,
      timeoutSeconds: request.timeout ?? DEFAULT_TIMEOUT_SECONDS,
      onOutput: request.onOutput,
    };
  }

  /** Creates a command's opened paths and runs it. A failure removes the new ones still empty. */
  async #execute(
    request: ExecRequest,
    openedPaths: OpenedPath[],
    signal: AbortSignal,
  ): Promise<ExecResult> {
    const cleanUp = createOpenedPaths(openedPaths);
    for (const opened of openedPaths) if (!isLent(opened)) this.files.shareHostPath(opened.path);
    let result: ExecResult | undefined;
    try {
      return result = await this.#environment.executor.run(request, signal);
    } finally {
      cleanUp(result?.code === 0);
    }
  }
}

/** The Python of a virtual environment in a skill's folder, on disk or in the private layer. */
function findVenvPython(skillDir: string, layer?: PrivateLayer): string | undefined {
  const venv = [".venv", "venv"].map((name) => join(skillDir, name)).find((dir) => {
    const marker = join(dir, "pyvenv.cfg");
    return stat(marker) || layer?.findPrivateCopy(marker);
  });
  return venv && join(venv, "bin/python");
}
