/** What one conversation's commands share: a scratch folder, a sandbox and an executor. */
import { isAbsolute, join } from "node:path";
import { oncePerText } from "../core/mod.ts";
import {
  ensurePrivateDir,
  type Env,
  findProgram,
  isInside,
  type Places,
  realPath,
} from "../fs/mod.ts";
import {
  GitRepositories,
  loadProbe,
  type Sandbox,
  type SandboxConfig,
  type SandboxSelection,
} from "../sandbox/mod.ts";
import { Executor } from "./executor.ts";
import { selfCommand, writeHelpers } from "./helpers.ts";
import { ScratchDir } from "./scratch.ts";

/** Where a conversation's commands run, and whether they may be sandboxed. */
export interface ExecEnvironmentOptions {
  places: Places;
  env: Env;
  /** False for `--no-sandbox`. */
  sandbox: boolean;
  /** Shows a warning to the user. It is called once for each distinct text. */
  warn?(text: string): void;
  /** The folders of all known skills, which must stay visible in the sandbox. */
  skillDirs?(): Iterable<string>;
}

/** Sets up the scratch folder and the sandbox on first use, and again on use after `close`. */
export class ExecEnvironment {
  readonly config: SandboxConfig;
  /** Replaced whenever the sandbox is stopped, since its shells and jobs end with the sandbox. */
  executor: Executor;
  readonly #options: ExecEnvironmentOptions;
  readonly #scratch: ScratchDir;
  readonly #programPaths = new Map<string, string>();
  readonly #warningsForModel: string[] = [];
  #noSandboxReason?: Promise<string | undefined>;
  #selection?: Promise<SandboxSelection>;
  #sandbox?: Sandbox;

  constructor(options: ExecEnvironmentOptions) {
    const { env, places, skillDirs = () => [] } = options;
    this.#options = options;
    this.#scratch = new ScratchDir(env);
    const tempDir = join(this.#scratch.path, "tmp");
    this.config = {
      places,
      env,
      skillDirs,
      scratchDir: this.#scratch.path,
      tempDir,
      git: new GitRepositories({ places, env, tempDir }),
      selfCommand: selfCommand(),
      findProgram: (name) => this.#findSystemProgram(name),
      warn: oncePerText((text) => {
        this.#warningsForModel.push(text);
        options.warn?.(text);
      }),
    };
    this.executor = new Executor(this.config);
  }

  /**
   * Why commands run unsandboxed, or undefined if a sandbox works here. The first call also creates
   * the scratch folder and the helper programs.
   */
  noSandboxReason(): Promise<string | undefined> {
    return this.#noSandboxReason ??= this.#prepare();
  }

  /**
   * Starts the best available sandbox, or restarts one that was killed from outside. This writes to
   * knack's data folder. Call it only if `noSandboxReason` gave undefined.
   */
  ensureSandbox(): Promise<SandboxSelection> {
    if (this.#sandbox?.pidNamespace?.isAlive === false) this.#stopSandbox();
    return this.#selection ??= this.#startSandbox();
  }

  /** Creates the temp folder if necessary, and returns its path. */
  ensureTempDir(): string {
    this.#scratch.create();
    return ensurePrivateDir(this.config.tempDir);
  }

  /** The sandbox's warnings since the last call, to be added to the next command's result. */
  takeWarnings(): string[] {
    return this.#warningsForModel.splice(0);
  }

  /** Kills all commands and jobs, stops the sandbox, and removes the scratch folder. */
  close(): void {
    this.#stopSandbox();
    this.config.git.close();
    this.#scratch.remove();
    this.#noSandboxReason = undefined;
  }

  /** Finds a program that runs without approval, so never in the project or an added folder. */
  #findSystemProgram(name: string): string {
    const { env, places } = this.#options;
    const isTrustedDir = (dir: string): boolean =>
      isAbsolute(dir) &&
      ![places.project, ...places.added].some((root) => isInside(realPath(dir), root));
    const path = this.#programPaths.get(name) ?? findProgram(name, env, isTrustedDir) ??
      (name === "bash" ? findProgram("/bin/bash", env) : undefined);
    if (!path) throw new Error(`${name} is not installed`);
    this.#programPaths.set(name, path);
    return path;
  }

  async #prepare(): Promise<string | undefined> {
    this.ensureTempDir();
    writeHelpers(this.config.scratchDir, this.#options.env);
    if (!this.#options.sandbox) return "--no-sandbox was given";
    return await (await loadProbe()).whySandboxUnavailable(this.config);
  }

  async #startSandbox(): Promise<SandboxSelection> {
    const executor = this.executor;
    const selection = await (await loadProbe()).selectSandbox(this.config);
    // A new executor means that `close` was called meanwhile, so do not keep the sandbox.
    if (executor === this.executor) this.#sandbox = selection.sandbox;
    else selection.sandbox.close();
    return selection;
  }

  #stopSandbox(): void {
    this.executor.close();
    this.#sandbox?.close();
    this.executor = new Executor(this.config);
    this.#selection = this.#sandbox = undefined;
  }
}

/**
 * Starts and stops a sandbox to find out which level works here, if any. `reason` says why commands
 * get less than the full sandbox with the project's private layer.
 */
export async function probeSandbox(
  options: ExecEnvironmentOptions,
): Promise<{ level?: Sandbox["level"]; reason?: string }> {
  const environment = new ExecEnvironment(options);
  try {
    const reason = await environment.noSandboxReason();
    if (reason) return { reason };
    const { sandbox, fallbackReason } = await environment.ensureSandbox();
    return { level: sandbox.level, reason: fallbackReason };
  } finally {
    environment.close();
  }
}
