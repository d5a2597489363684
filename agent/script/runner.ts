import { isAbsolute, join } from "node:path";
import { messageOf, oneLine, type Plan, type RunEffect } from "../core/mod.ts";
import {
  digestName,
  type Env,
  findProgram,
  isInside,
  type Places,
  privateDir,
  realPath,
  removeTree,
  stat,
  writeAtomic,
} from "../disk/mod.ts";
import {
  cacheEnv,
  Capture,
  type Finished,
  inheritedEnv,
  type Launch,
  runProcess,
  selfCommand,
  skillEnv,
  type SkillHome,
  WATCH_HELPER,
  writeHelpers,
} from "../exec/mod.ts";
import { copyMended } from "./mend.ts";
import { resolveLine } from "./resolve.ts";
import {
  bubblewrap,
  type Extra,
  type Sandbox,
  seatbelt,
  watchGitPointers,
  zonesFor,
} from "../sandbox/mod.ts";

const DEFAULT_SECONDS = 120;
/** Linux takes 128 KiB in one argument, and a character can be three bytes. */
const MAX_ARGUMENT = 40_000;

export interface Job {
  command: string;
  skill?: SkillHome;
  stdin?: Launch["stdin"];
  /** In seconds. */
  timeout?: number;
  network?: boolean;
  unsandboxed?: boolean;
  /** Takes the output as it comes, instead of having it collected. */
  onOutput?: Launch["onOutput"];
}

export interface RunnerOptions {
  places: Places;
  env: Env;
  /** The model key, which no command may see. */
  key?: string;
  sandbox: boolean;
  /** Where skills are, so that the sandbox keeps them in view. */
  skillDirs?(): Iterable<string>;
  /** Hears of each command that has ended. `ok`: it and every bundled script in it succeeded. */
  onCommand?(effect: RunEffect, finished: Finished, ok: boolean): void;
}

/** Plans and runs the commands of one conversation. */
export class Runner {
  /** This conversation's own folder. It is made on first use, and removed by {@link close}. */
  readonly scratch: string;
  /** The part of it that commands may write to. */
  readonly temp: string;
  readonly #options: RunnerOptions;
  readonly #env: Record<string, string>;
  #sandbox?: Promise<Sandbox | string>;
  #bash?: string;
  #count = 0;

  constructor(options: RunnerOptions) {
    const { env, key, places } = options;
    const base = env.TMPDIR && stat(env.TMPDIR)?.isDirectory ? env.TMPDIR : "/tmp";
    this.scratch = join(realPath(base), `knack-${crypto.randomUUID().slice(0, 13)}`);
    this.temp = join(this.scratch, "tmp");
    this.#options = options;
    this.#env = {
      ...inheritedEnv(env, key),
      PATH: `${join(this.scratch, "bin")}:${env.PATH ?? "/usr/bin:/bin"}`,
      TMPDIR: this.temp,
      PWD: places.project,
      CLAUDE_PROJECT_DIR: places.project,
    };
  }

  /** Why commands run unconfined, or undefined when the sandbox holds. */
  async whyUnconfined(): Promise<string | undefined> {
    const sandbox = await this.#prepare();
    return typeof sandbox === "string" ? sandbox : undefined;
  }

  async plan(job: Job): Promise<Plan<Finished>> {
    const { places, onCommand } = this.#options;
    const found = await this.#prepare();
    const sandbox = typeof found === "string" || job.unsandboxed ? undefined : found;
    const resolved = job.skill && resolveLine(job.command, job.skill, places.project, this.#env);
    const effect: RunEffect = {
      kind: "run",
      command: resolved?.line ?? job.command,
      cwd: places.project,
      stdin: job.stdin === true ? undefined : job.stdin,
      network: !!job.network,
      sandbox: job.unsandboxed ? "waived" : sandbox ? "on" : "absent",
    };

    const run = async (signal: AbortSignal): Promise<Finished> => {
      const id = ++this.#count;
      const copy = join(this.scratch, `skill-${id}`);
      if (resolved?.needsCopy) copyMended(job.skill!.dir, copy);
      const env = { ...this.#env, ...job.skill && skillEnv(job.skill), ...resolved?.env };
      if (resolved?.env.PYTHONPATH && this.#env.PYTHONPATH) {
        env.PYTHONPATH += `:${this.#env.PYTHONPATH}`;
      }
      const failedMark = join(this.temp, `.failed-${id}`);
      const line = resolved?.start(copy, onCommand && [WATCH_HELPER, failedMark]) ?? job.command;
      const argv = this.#shell(line, id);
      const data = job.skill ? [privateDir(job.skill.data)] : [];
      if (sandbox) {
        // One cache per project: what a command leaves in a cache, a later one will run.
        const caches = privateDir(join(places.cache, "tools", await digestName(places.project)));
        Object.assign(env, cacheEnv(caches));
        const extra = { write: [caches, ...data], read: resolved?.lent };
        argv.unshift(...this.#confine(sandbox, effect.network, extra, job.skill));
      }

      const capture = (name: string): Capture =>
        new Capture(join(this.scratch, "output", `${id}.${name}`));
      const output = { stdout: capture("out"), stderr: capture("err") };
      const removedPointer = sandbox && watchGitPointers(places);
      const exit = await runProcess({
        argv,
        env,
        cwd: effect.cwd,
        stdin: job.stdin,
        seconds: job.timeout ?? DEFAULT_SECONDS,
        contained: !!sandbox && Deno.build.os === "linux",
        onOutput: job.onOutput ?? ((stream, chunk) => output[stream].write(chunk)),
      }, signal).finally(() => {
        if (removedPointer?.()) {
          throw new Error(
            "The command redirected git's config through .git/commondir. That file was removed.",
          );
        }
      });
      const finished = {
        ...exit,
        stdout: output.stdout.text,
        stderr: output.stderr.text,
        sandboxed: !!sandbox,
        network: effect.network,
      };
      onCommand?.(effect, finished, exit.code === 0 && !stat(failedMark));
      return finished;
    };
    return { effects: [effect], run };
  }

  close(): void {
    if (this.#sandbox) removeTree(this.scratch);
    this.#sandbox = undefined;
  }

  #shell(line: string, id: number): string[] {
    const bash = this.#bash ??= this.#program("bash");
    if (line.length <= MAX_ARGUMENT) return [bash, "-c", line];
    const file = join(this.scratch, `command-${id}`);
    writeAtomic(file, line);
    return [bash, file];
  }

  /** One of knack's own helpers. It runs unasked, so it must not come from the project. */
  #program(name: string): string {
    const { env, places } = this.#options;
    const usable = (dir: string): boolean =>
      isAbsolute(dir) && !isInside(realPath(dir), places.project);
    const path = findProgram(name, env, usable) ??
      (name === "bash" ? findProgram("/bin/bash", env) : undefined);
    if (!path) throw new Error(`${name} is not installed`);
    return path;
  }

  #confine(
    sandbox: Sandbox,
    network: boolean,
    { write = [], read = [] }: Partial<Extra>,
    skill?: SkillHome,
  ): string[] {
    const { places, env, skillDirs } = this.#options;
    const ownFiles = [...selfCommand(), env.DENO_DIR ?? "", places.cache, places.home];
    return sandbox({
      zones: zonesFor(places, this.scratch, { write: [this.temp, ...write], read }),
      network,
      cwd: places.project,
      temp: this.temp,
      needed: [...ownFiles, ...this.#env.PATH.split(":"), ...skillDirs?.() ?? [], skill?.dir ?? ""],
    });
  }

  #prepare(): Promise<Sandbox | string> {
    if (!this.#sandbox) {
      privateDir(this.temp);
      writeHelpers(join(this.scratch, "bin"), this.#options.env);
    }
    return this.#sandbox ??= this.#options.sandbox
      ? this.#probe().catch(messageOf)
      : Promise.resolve("--no-sandbox was given");
  }

  /** Proves that a command can write where it should, and cannot where it should not. */
  async #probe(): Promise<Sandbox> {
    const sandbox = Deno.build.os === "darwin"
      ? seatbelt(this.#program("sandbox-exec"))
      : bubblewrap(this.#program("bwrap"), this.scratch);
    const [inside, outside] = [join(this.temp, ".probe"), join(this.scratch, "probe")];
    let said = "";
    await runProcess({
      argv: [
        ...this.#confine(sandbox, false, {}),
        "/bin/sh",
        "-c",
        'echo >"$0"; echo 2>/dev/null >"$1"',
        inside,
        outside,
      ],
      env: this.#env,
      cwd: this.scratch,
      seconds: 10,
      contained: true,
      onOutput: (_, chunk) => said += new TextDecoder().decode(chunk),
    }, new AbortController().signal);
    if (!stat(inside)) throw new Error(`the sandbox does not start (${oneLine(said, 200)})`);
    Deno.removeSync(inside);
    if (stat(outside)) throw new Error("the sandbox let a test write through");
    return sandbox;
  }
}
