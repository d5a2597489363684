/** Plans a command as an action for the Gate to judge, and runs it once it is approved. */
import { type CommandAction, normalizeHostPattern, type Plan, RefusalError } from "../core/mod.ts";
import {
  findLentPaths,
  type GitRepositories,
  type Note,
  PrivateLayer,
  resolveOpenedPaths,
} from "../sandbox/mod.ts";
import { resolveLine } from "../script/mod.ts";
import { parseShellLine } from "../shell/mod.ts";
import type { CommandRequest, RunnerOptions } from "./command.ts";
import { ExecEnvironment } from "./exec_environment.ts";
import type { BackgroundJob } from "./jobs.ts";
import { type CommandResult, describeEndedJob } from "./report.ts";
import { runCommand, type RunContext } from "./run_command.ts";
import { SandboxFiles } from "./sandbox_files.ts";
import { isSkillReadOnly } from "./skill_copies.ts";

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
  readonly #context: RunContext;

  constructor(options: RunnerOptions) {
    this.#options = options;
    this.#environment = new ExecEnvironment(options);
    this.scratch = this.#environment.config.scratchDir;
    this.temp = this.#environment.config.tempDir;
    this.git = this.#environment.config.git;
    this.layer = PrivateLayer.forProject(options.places);
    this.files = new SandboxFiles(this.#environment, this.layer);
    const { layer, files } = this;
    this.#context = { options, environment: this.#environment, layer, files };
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
      const fact = 'The config has "sandbox": "required", so nothing runs unconfined.';
      throw new RefusalError(`${fact} ${detail}.`, sandbox === "waived" ? fact : undefined);
    }

    const resolved = resolveLine(request.command, request, {
      project: places.project,
      env,
      isReadOnly: (skillDir) => isSkillReadOnly(skillDir, places, isSandboxed),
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
      run: (signal, grant) =>
        runCommand({ request, resolved, openedPaths, action }, grant, this.#context, signal),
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
   * warnings and the ends of `profile`'s jobs. Take these notes only in order to show them.
   */
  async takeNotes(profile?: string): Promise<Note[]> {
    const ended = await this.#environment.executor.jobs.takeEnded(profile);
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
}
