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
  isSandboxInstalled,
  loadProbe,
  type Note,
  type Sandbox,
  type SandboxConfig,
  type SandboxSelection,
} from "../sandbox/mod.ts";
import { Executor } from "./executor.ts";
import { selfCommand, writeHelpers } from "./helpers.ts";
import { HostAccess } from "./host_access.ts";
import { ScratchDir } from "./scratch.ts";

/** Corrects the agent's instructions, which are written before the sandbox has been probed. */
const NO_SANDBOX_NOTE = "The sandbox does not work on this machine, so none of its limits apply.";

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
  readonly executor: Executor;
  readonly hostAccess: HostAccess;
  /** Whether commands see the temp folder as /tmp. False until the sandbox has been probed. */
  hasOwnTmp = false;
  readonly #options: ExecEnvironmentOptions;
  readonly #scratch: ScratchDir;
  readonly #programPaths = new Map<string, string>();
  readonly #warningsForModel: Note[] = [];
  #noSandboxReason?: Promise<string | undefined>;
  #selection?: Promise<SandboxSelection>;
  #sandbox?: Sandbox;

  constructor(options: ExecEnvironmentOptions) {
    const { env, places, skillDirs = () => [] } = options;
    this.#options = options;
    this.#scratch = new ScratchDir(env);
    const tempDir = join(this.#scratch.path, "tmp");
    const findProgram = (name: string): string => this.#findSystemProgram(name);
    this.config = {
      places,
      env,
      skillDirs,
      scratchDir: this.#scratch.path,
      tempDir,
      git: new GitRepositories({ places, env, tempDir }),
      sharedTmpPaths: new Set(),
      selfCommand: selfCommand(),
      findProgram,
      warn: oncePerText((text) => {
        this.#warningsForModel.push({ text, forUser: options.warn && "" });
        options.warn?.(text);
      }),
    };
    this.executor = new Executor(this.config);
    this.hostAccess = new HostAccess(this.config);
  }

  /**
   * Why commands run unsandboxed, or undefined if a sandbox works here. The first call also creates
   * the scratch folder and the helper programs.
   */
  noSandboxReason(): Promise<string | undefined> {
    // A failure, such as a full disk, may pass. So the next command tries again.
    return this.#noSandboxReason ??= this.#prepare().catch((error) => {
      this.#noSandboxReason = undefined;
      throw error;
    });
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

  /** The sandbox's warnings, and its notes on private writes, since the last call. */
  takeNotes(): Note[] {
    return [
      ...this.#sandbox?.takeNotes() ?? [],
      ...this.hostAccess.takeNotes(),
      ...this.#warningsForModel.splice(0),
    ];
  }

  /** Kills all commands and jobs, stops the sandbox, and removes the scratch folder. */
  close(): void {
    this.executor.close();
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
    const reason = await (await loadProbe()).whySandboxUnavailable(this.config);
    this.hasOwnTmp = !reason && Deno.build.os === "linux";
    if (reason && isSandboxInstalled(this.config.env)) {
      this.#warningsForModel.push({ text: NO_SANDBOX_NOTE });
    }
    return reason;
  }

  async #startSandbox(): Promise<SandboxSelection> {
    const prepared = this.#noSandboxReason;
    const selection = await (await loadProbe()).selectSandbox(this.config);
    // Do not keep the sandbox if `close` was called meanwhile.
    if (prepared === this.#noSandboxReason) this.#sandbox = selection.sandbox;
    else selection.sandbox.close();
    return selection;
  }

  #stopSandbox(): void {
    this.hostAccess.close();
    this.#sandbox?.close();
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
