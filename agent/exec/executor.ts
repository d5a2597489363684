/** Runs resolved command lines in shells, sandboxed or not, and tracks their jobs. */
import { join } from "node:path";
import { attempt, sleep, unlessAborted, withTimeout } from "../core/mod.ts";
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
import { helperBinDir } from "./helpers.ts";
import { type BackgroundJob, type JobOrigin, JobTable } from "./jobs.ts";
import { HOST_PROCESSES, killMarkedOnExit, killProcessTrees } from "./processes.ts";
import { type OutputListener, ShellProcess, type ShellSpawnOptions } from "./shell_process.ts";

const SETSID = "/usr/bin/setsid";
const MAX_IDLE_SHELLS = 4;
/** How long a new background job gets to exec its program and print its first output. */
const JOB_STARTUP_MS = 150;

/** A command line that has been resolved and approved, with all that is needed to start it. */
export interface ExecRequest {
  line: string;
  env: Record<string, string>;
  /** Folders to append to the PATH. */
  extraPath: readonly string[];
  /** Absent for a command that runs unsandboxed. */
  sandbox?: Sandbox;
  policy: SandboxPolicy;
  /** The text for its stdin, or `true` to let it inherit knack's stdin. */
  stdin?: string | true;
  timeoutSeconds: number;
  onOutput?: OutputListener;
}

/** The exit code and output of a command, and the state of the background jobs after it. */
export interface ExecResult {
  code: number;
  /** The timeout in seconds, if the command was killed for exceeding it. */
  timedOutAfter?: number;
  stdout: string;
  stderr: string;
  /** Messages for the model, such as which of the command's writes went to the private layer. */
  notes: string[];
  /** Every running background job. Absent if this command's processes could not outlive it. */
  jobs?: BackgroundJob[];
  /** The ids of the background jobs that have ended since the previous result. */
  endedJobs?: number[];
}

/** A started shell that is reserved for one command. */
interface ShellLease {
  shell: ShellProcess;
  /** Absent for a command that runs unsandboxed. */
  wrapped?: WrappedCommand;
  /** Equal for shells that are interchangeable. Absent if the shell cannot be reused. */
  poolKey?: string;
}

/** Owns a conversation's shell processes: it starts, pools and kills them, and knows their jobs. */
export class Executor {
  readonly jobs: JobTable = new JobTable((shell) => this.#discard(shell));
  /** The prefix of every process marker that this executor hands out. */
  readonly #id = crypto.randomUUID();
  readonly #shells = new Set<ShellProcess>();
  /**
   * Idle shells, keyed by sandbox configuration, oldest first. A sandbox takes longer to start than
   * most commands take to run, so a shell without jobs is reused for an identical configuration.
   */
  readonly #idleShells = new Map<string, ShellProcess>();
  #isClosed = false;
  /** Makes process markers and output file names unique. */
  #counter = 0;
  #killHostProcesses?: () => void;

  constructor(private readonly config: SandboxConfig) {}

  /** Runs a command to its end. On abort, it kills the command's processes and rejects. */
  async run(request: ExecRequest, signal: AbortSignal): Promise<ExecResult> {
    signal.throwIfAborted();
    const lease = await this.#acquireShell(request);
    let result: Omit<ExecResult, "notes"> | undefined;
    let notes: string[];
    try {
      result = await this.#runInShell(request, lease, signal);
    } finally {
      const transcript = `${request.line}\n${result?.stdout}\n${result?.stderr}`;
      const hasJobs = (result?.jobs ?? this.jobs.list()).length > 0;
      notes = await lease.wrapped?.finish(transcript, hasJobs) ?? [];
    }
    signal.throwIfAborted();
    return { ...result, notes };
  }

  /** Kills every shell and, on Linux, the unsandboxed processes that commands left running. */
  close(): void {
    this.#isClosed = true;
    for (const shell of this.#shells) {
      if (!shell.hasExited) shell.kill();
      this.#discard(shell);
    }
    this.#killHostProcesses?.();
  }

  /** Takes an idle shell or starts a new one. A sandbox that fails to start is tried again. */
  async #acquireShell(
    request: ExecRequest,
    attemptsLeft = MAX_START_ATTEMPTS,
  ): Promise<ShellLease> {
    const wrapped = await request.sandbox?.wrap(request.policy);
    const options = spawnOptions(this.config, request, wrapped);
    const poolKey = wrapped?.reuseKey && JSON.stringify([options, wrapped.reuseKey]);
    const idle = poolKey ? this.#takeIdleShell(poolKey) : undefined;
    const shell = idle ?? new ShellProcess(`${this.#id}-${++this.#counter}`, options);
    this.#shells.add(shell);
    const startError = !idle && wrapped && await shell.checkStarted();
    if (!startError) return { shell, wrapped, poolKey };

    this.#discard(shell);
    await wrapped.finish("", this.jobs.list().length > 0);
    if (attemptsLeft > 1 && !this.#isClosed) {
      return await this.#acquireShell(request, attemptsLeft - 1);
    }
    throw new Error(`The sandbox did not start, so nothing ran: ${startError}. See knack doctor.`);
  }

  /** Runs the line and captures its output, then kills, pools or keeps the shell for its jobs. */
  async #runInShell(
    request: ExecRequest,
    { shell, wrapped, poolKey }: ShellLease,
    signal: AbortSignal,
  ): Promise<Omit<ExecResult, "notes">> {
    const { line, sandbox, policy, onOutput } = request;
    const filePrefix = join(this.config.scratchDir, "output", String(++this.#counter));
    const output = {
      stdout: new OutputCapture(`${filePrefix}.out`),
      stderr: new OutputCapture(`${filePrefix}.err`),
    };
    const namespace = this.#jobNamespace(sandbox, wrapped);
    shell.listener = (stream, chunk) => {
      output[stream].write(chunk);
      onOutput?.(stream, chunk);
    };

    const { code, stopReason } = await runUntilStopped(shell, request, `${filePrefix}.in`, signal);
    const origin = namespace && { line, network: !sandbox || !!policy.network, namespace, shell };
    if (!origin || stopReason) {
      await shell.kill();
      this.#discard(shell);
    } else if (this.jobs.adopt(origin)) {
      await redirectJobOutput(origin, new CappedLogFile(`${filePrefix}.log`));
    } else this.#returnToPool(shell, poolKey);

    return {
      code,
      timedOutAfter: stopReason === "timeout" ? request.timeoutSeconds : undefined,
      stdout: output.stdout.text,
      stderr: output.stderr.text,
      jobs: namespace && this.jobs.list(),
      endedJobs: this.jobs.takeEndedIds(),
    };
  }

  /** The PID namespace in which a command's background jobs can be tracked, if it can have any. */
  #jobNamespace(sandbox?: Sandbox, wrapped?: WrappedCommand): PidNamespace | undefined {
    if (wrapped) return wrapped.allowsJobs ? sandbox?.pidNamespace : undefined;
    if (Deno.build.os !== "linux" || !stat(SETSID)) return undefined;
    this.#killHostProcesses ??= killMarkedOnExit(this.#id, SETSID);
    return HOST_PROCESSES;
  }

  #takeIdleShell(poolKey: string): ShellProcess | undefined {
    const shell = this.#idleShells.get(poolKey);
    this.#idleShells.delete(poolKey);
    if (!shell?.hasExited) return shell;
    this.#discard(shell);
  }

  #returnToPool(shell: ShellProcess, poolKey?: string): void {
    if (!poolKey || this.#idleShells.has(poolKey)) return this.#discard(shell);
    this.#idleShells.set(poolKey, shell);
    if (this.#idleShells.size <= MAX_IDLE_SHELLS) return;
    const [[oldestKey, oldest]] = this.#idleShells;
    this.#idleShells.delete(oldestKey);
    this.#discard(oldest);
  }

  #discard(shell: ShellProcess): void {
    shell.close();
    this.#shells.delete(shell);
  }
}

function spawnOptions(
  config: SandboxConfig,
  request: ExecRequest,
  wrapped?: WrappedCommand,
): ShellSpawnOptions {
  // A new session keeps the command away from knack's terminal. Prefer setsid(1) to Deno's
  // `detached` option, which forks the whole Deno process.
  const sessionArgv = wrapped?.startsSession ? [] : stat(SETSID) ? [SETSID] : undefined;
  const env = { ...request.env, ...wrapped?.env };
  const path = [helperBinDir(config.scratchDir), env.PATH || "/usr/bin:/bin", ...request.extraPath];
  return {
    argv: [...sessionArgv ?? [], ...wrapped?.argv ?? [], config.findProgram("bash")],
    // The sandbox's own programs run unconfined, and could load a library from their working
    // directory. Start them outside the project; bubblewrap changes into it.
    cwd: wrapped && Deno.build.os === "linux" ? "/" : config.places.project,
    env: { ...env, PATH: path.join(":") },
    detached: !sessionArgv,
    lineWithInheritedStdin: request.stdin === true ? request.line : undefined,
  };
}

/** Runs the line until it exits. A timeout or a cancel kills the processes that it started. */
async function runUntilStopped(
  shell: ShellProcess,
  { line, stdin, timeoutSeconds, sandbox }: ExecRequest,
  stdinFile: string,
  signal: AbortSignal,
): Promise<{ code: number; stopReason?: "timeout" | "cancel" }> {
  const hasStdinText = !!stdin && stdin !== true;
  if (hasStdinText) writeAtomic(stdinFile, stdin, 0o600);
  const exited = shell.run(line, hasStdinText ? stdinFile : undefined);
  const code = await withTimeout(timeoutSeconds * 1000, unlessAborted(exited, signal))
    .catch((error) => signal.aborted ? undefined : Promise.reject(error));
  if (hasStdinText) attempt(() => Deno.removeSync(stdinFile));
  if (code !== undefined) return { code };

  const stopReason = signal.aborted ? "cancel" : "timeout";
  const namespace = sandbox?.pidNamespace ?? HOST_PROCESSES;
  await killProcessTrees(namespace, (process) => process.readMarker() === shell.marker);
  await shell.kill();
  return { code: await exited, stopReason };
}

/** Lets new jobs' first output join the command's result, then sends the rest to a log file. */
async function redirectJobOutput(origin: JobOrigin, log: CappedLogFile): Promise<void> {
  await sleep(JOB_STARTUP_MS);
  origin.shell.listener = (_stream, chunk) => {
    log.write(chunk);
    origin.logPath = log.path;
  };
}
