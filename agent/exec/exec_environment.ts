/** Where one conversation's commands run: its temp folder, its sandbox and its processes. */
import { isAbsolute, join } from "node:path";
import {
  ensurePrivateDir,
  type Env,
  findProgram,
  isInside,
  type Places,
  realPath,
} from "../fs/mod.ts";
import {
  loadProbe,
  type Sandbox,
  type SandboxConfig,
  type SandboxSelection,
} from "../sandbox/mod.ts";
import { Executor } from "./executor.ts";
import { selfCommand, writeHelpers } from "./helpers.ts";
import { ScratchDir } from "./scratch.ts";

export interface ExecEnvironmentOptions {
  places: Places;
  env: Env;
  sandbox: boolean;
  warn?(text: string): void;
  /** Where skills are, so that the sandbox keeps them in view. */
  skillDirs?(): Iterable<string>;
}

/** Each part is made on first use. */
export class ExecEnvironment {
  readonly site: SandboxConfig;
  executor: Executor;
  readonly #options: ExecEnvironmentOptions;
  readonly #scratch: ScratchDir;
  readonly #programs = new Map<string, string>();
  readonly #warnings = new Set<string>();
  readonly #untold: string[] = [];
  #why?: Promise<string | undefined>;
  #choice?: Promise<SandboxSelection>;
  #sandbox?: Sandbox;

  constructor(options: ExecEnvironmentOptions) {
    const { env, places, skillDirs = () => [] } = options;
    this.#options = options;
    this.#scratch = new ScratchDir(env);
    this.site = {
      places,
      env,
      skillDirs,
      scratchDir: this.#scratch.dir,
      tempDir: join(this.#scratch.dir, "tmp"),
      selfCommand: selfCommand(),
      findProgram: (name) => this.#program(name),
      warn: (text) => this.#warn(text),
    };
    this.executor = new Executor(this.site);
  }

  /** Why commands run unconfined, or undefined when a sandbox holds. */
  whyUnconfined(): Promise<string | undefined> {
    return this.#why ??= this.#prepare();
  }

  /** Sets up the best sandbox, where there is one. That writes to knack's data folder. */
  confinement(): Promise<SandboxSelection> {
    if (this.#sandbox?.pidNamespace?.isAlive === false) this.#stop();
    return this.#choice ??= this.#start();
  }

  makeTemp(): string {
    this.#scratch.make();
    return ensurePrivateDir(this.site.tempDir);
  }

  /** The warnings that the model has not heard yet. */
  takeWarnings(): string[] {
    return this.#untold.splice(0);
  }

  close(): void {
    this.#stop();
    this.#scratch.remove();
    this.#why = undefined;
  }

  /** A system program that runs unasked, and so must not come from the project. */
  #program(name: string): string {
    const { env, places } = this.#options;
    const usable = (dir: string): boolean =>
      isAbsolute(dir) &&
      ![places.project, ...places.added].some((it) => isInside(realPath(dir), it));
    const path = this.#programs.get(name) ?? findProgram(name, env, usable) ??
      (name === "bash" ? findProgram("/bin/bash", env) : undefined);
    if (!path) throw new Error(`${name} is not installed`);
    this.#programs.set(name, path);
    return path;
  }

  #warn(text: string): void {
    if (this.#warnings.has(text)) return;
    this.#warnings.add(text);
    this.#untold.push(text);
    this.#options.warn?.(text);
  }

  async #prepare(): Promise<string | undefined> {
    this.makeTemp();
    writeHelpers(this.site.scratchDir, this.#options.env);
    if (!this.#options.sandbox) return "--no-sandbox was given";
    return await (await loadProbe()).whySandboxUnavailable(this.site);
  }

  async #start(): Promise<SandboxSelection> {
    const executor = this.executor;
    const choice = await (await loadProbe()).selectSandbox(this.site);
    // The conversation may have been closed meanwhile.
    if (executor === this.executor) this.#sandbox = choice.sandbox;
    else choice.sandbox.close();
    return choice;
  }

  #stop(): void {
    this.executor.close();
    this.#sandbox?.close();
    this.executor = new Executor(this.site);
    this.#choice = this.#sandbox = undefined;
  }
}
