/** Runs a conversation's commands, each in the sandbox or outside it, and keeps their jobs. */
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { stat, writeAtomic } from "../fs/mod.ts";
import {
  MAX_START_ATTEMPTS,
  type PidNamespace,
  type Sandbox,
  type SandboxConfig,
  type SandboxPolicy,
  type WrappedCommand,
} from "../sandbox/mod.ts";
import { CappedLogFile, OutputCapture } from "./capture.ts";
import { type BackgroundJob, type JobOrigin, JobTable } from "./jobs.ts";
import { HOST_PROCESSES, killMarkedOnExit, killProcessTrees } from "./processes.ts";
import {
  type OutputListener,
  ShellProcess,
  type ShellSpawnOptions,
  within,
} from "./shell_process.ts";

const SETSID = "/usr/bin/setsid";
const MAX_IDLE = 4;
/** How long a new job gets to become the program that it is to run. */
const SETTLE_MS = 150;

export interface ExecRequest {
  line: string;
  env: Record<string, string>;
  /** Folders to put at the end of its PATH. */
  morePath?: string[];
  /** Without one it runs unconfined. */
  sandbox?: Sandbox;
  access: SandboxPolicy;
  /** Text to feed it, or `true` to hand over knack's own input. */
  stdin?: string | true;
  seconds: number;
  onOutput?: OutputListener;
}

export interface ExecResult {
  code: number;
  /** The limit in seconds, if it ended the command. */
  timedOutAfter?: number;
  stdout: string;
  stderr: string;
  /** What the sandbox has to say of its writes. */
  notes: string[];
  /** All that is running now. Absent where what a command starts ends with it. */
  jobs?: BackgroundJob[];
  /** The ids of earlier jobs that have ended unasked. */
  endedJobs?: number[];
}

/** A shell that is ready for a command. */
interface ShellLease {
  shell: ShellProcess;
  enclosure?: WrappedCommand;
  /** The same for all shells that could serve the command, if any other could. */
  way?: string;
}

export class Executor {
  readonly jobs = new JobTable((shell) => this.#forget(shell));
  readonly #id = crypto.randomUUID();
  readonly #shells = new Set<ShellProcess>();
  /**
   * A sandbox takes longer to start than most commands to run. So one in which nothing is left running
   * serves the next command that is to be confined in just the same way. These are by that way.
   */
  readonly #idle = new Map<string, ShellProcess>();
  #isOpen = true;
  #count = 0;
  #endUnconfined?: () => void;

  constructor(private readonly site: SandboxConfig) {}

  async run(command: ExecRequest, signal: AbortSignal): Promise<ExecResult> {
    signal.throwIfAborted();
    const berth = await this.#berthFor(command);
    const { enclosure } = berth;
    let ended: Omit<ExecResult, "notes"> | undefined;
    let notes: string[];
    try {
      ended = await this.#follow(command, berth, signal);
    } finally {
      const said = `${command.line}\n${ended?.stdout}\n${ended?.stderr}`;
      notes = await enclosure?.finish(said, (ended?.jobs ?? this.jobs.list()).length > 0) ?? [];
    }
    signal.throwIfAborted();
    return { ...ended, notes };
  }

  close(): void {
    this.#isOpen = false;
    for (const shell of this.#shells) {
      if (!shell.hasExited) shell.kill();
      this.#forget(shell);
    }
    this.#endUnconfined?.();
  }

  async #berthFor(command: ExecRequest, triesLeft = MAX_START_ATTEMPTS): Promise<ShellLease> {
    const enclosure = await command.sandbox?.wrap(command.access);
    const launch = this.#launch(command, enclosure);
    const way = enclosure?.reuseKey && JSON.stringify([launch, enclosure.reuseKey]);
    const idle = this.#takeIdle(way);
    const shell = idle ?? new ShellProcess(`${this.#id}-${++this.#count}`, launch);
    this.#shells.add(shell);
    const fault = !idle && enclosure && await shell.whyNotStarted();
    if (!fault) return { shell, enclosure, way };
    this.#forget(shell);
    await enclosure.finish("", this.jobs.list().length > 0);
    if (triesLeft > 1 && this.#isOpen) return await this.#berthFor(command, triesLeft - 1);
    throw new Error(`The sandbox did not start, so nothing ran: ${fault}. See knack doctor.`);
  }

  async #follow(
    command: ExecRequest,
    { shell, enclosure, way }: ShellLease,
    signal: AbortSignal,
  ): Promise<Omit<ExecResult, "notes">> {
    const { line, sandbox, access, onOutput } = command;
    const files = join(this.site.scratchDir, "output", String(++this.#count));
    const output = {
      stdout: new OutputCapture(`${files}.out`),
      stderr: new OutputCapture(`${files}.err`),
    };
    // Where a command's processes can outlive it, this is where they are found.
    const space = enclosure
      ? enclosure.allowsJobs ? sandbox?.pidNamespace : undefined
      : this.#host();
    shell.listener = (stream, chunk) => (output[stream].write(chunk), onOutput?.(stream, chunk));

    const { code, stop } = await runToEnd(shell, command, `${files}.in`, signal);
    const origin = space && { line, network: !sandbox || !!access.network, space, shell };
    if (!origin || stop) await shell.kill().then(() => this.#forget(shell));
    else if (this.jobs.adopt(origin)) await logJobs(origin, new CappedLogFile(`${files}.log`));
    else this.#rest(shell, way);

    const jobs = space && this.jobs.list();
    const endedJobs = this.jobs.takeEnded();
    return {
      code,
      timedOutAfter: stop === "timeout" ? command.seconds : undefined,
      stdout: output.stdout.text,
      stderr: output.stderr.text,
      jobs,
      endedJobs: /kill\b/.test(line) ? [] : endedJobs,
    };
  }

  #launch(
    { line, env, morePath = [], stdin }: ExecRequest,
    enclosure?: WrappedCommand,
  ): ShellSpawnOptions {
    const { scratchDir: scratch, places, findProgram: program } = this.site;
    const confined = enclosure?.argv ?? [];
    // A session of its own leaves it no terminal. `detached` has Deno copy its whole process for that.
    const session = enclosure?.startsSession ? [] : stat(SETSID) ? [SETSID] : undefined;
    const all = { ...env, ...enclosure?.env };
    const path = [join(scratch, "bin"), all.PATH || "/usr/bin:/bin", ...morePath];
    return {
      argv: [...session ?? [], ...confined, program("bash")],
      // The programs that confine it must not find a library in the project.
      cwd: enclosure && Deno.build.os === "linux" ? "/" : places.project,
      env: { ...all, PATH: path.join(":") },
      detached: !session,
      attached: stdin === true ? line : undefined,
    };
  }

  #host(): PidNamespace | undefined {
    if (Deno.build.os !== "linux" || !stat(SETSID)) return undefined;
    this.#endUnconfined ??= killMarkedOnExit(this.#id, SETSID);
    return HOST_PROCESSES;
  }

  #takeIdle(way?: string): ShellProcess | undefined {
    const shell = way ? this.#idle.get(way) : undefined;
    if (!shell) return undefined;
    this.#idle.delete(way!);
    return shell.hasExited ? void this.#forget(shell) : shell;
  }

  #rest(shell: ShellProcess, way?: string): void {
    if (!way || this.#idle.has(way)) return this.#forget(shell);
    this.#idle.set(way, shell);
    const [oldest] = this.#idle.keys();
    if (this.#idle.size > MAX_IDLE) this.#forget(this.#takeIdle(oldest));
  }

  #forget(shell?: ShellProcess): void {
    shell?.close();
    if (shell) this.#shells.delete(shell);
  }
}

type Stop = "timeout" | "cancel";

/** A timeout or a cancel ends all that the line has started. */
async function runToEnd(
  shell: ShellProcess,
  { line, stdin, seconds, sandbox }: ExecRequest,
  inputFile: string,
  signal: AbortSignal,
): Promise<{ code: number; stop?: Stop }> {
  const isFed = !!stdin && stdin !== true;
  if (isFed) writeAtomic(inputFile, stdin, 0o600);
  const running = shell.run(line, isFed ? inputFile : undefined);
  const first = await Promise.race([running, limit(seconds, signal, running)]);
  if (isFed) attempt(() => Deno.removeSync(inputFile));
  if (typeof first === "number") return { code: first };
  await killProcessTrees(
    sandbox?.pidNamespace ?? HOST_PROCESSES,
    (process) => process.mark() === shell.mark,
  );
  await shell.kill();
  return { code: await running, stop: first };
}

/** What jobs print as they start is part of the command's result, and the rest goes to a file. */
async function logJobs(origin: JobOrigin, log: CappedLogFile): Promise<void> {
  await within(SETTLE_MS);
  origin.shell.listener = (_, chunk) => (log.write(chunk), origin.log = log.path);
}

/** Says why a command has to be stopped, unless it ends first. */
function limit(
  seconds: number,
  signal: AbortSignal,
  exited: Promise<unknown>,
): Promise<Stop> {
  const { promise, resolve } = Promise.withResolvers<Stop>();
  const cancel = (): void => resolve("cancel");
  const timer = seconds < Infinity ? setTimeout(resolve, seconds * 1000, "timeout") : undefined;
  if (signal.aborted) cancel();
  signal.addEventListener("abort", cancel);
  exited.then(() => (clearTimeout(timer), signal.removeEventListener("abort", cancel)));
  return promise;
}
