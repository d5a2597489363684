/** Runs resolved command lines, each in a new shell and sandbox, and hands on their jobs. */
import { join } from "node:path";
import { attempt, sleep, unlessAborted, withTimeout } from "../core/mod.ts";
import { stat, writeAtomic } from "../fs/mod.ts";
import {
  type AccessZone,
  COMMAND_MARKER_VARIABLE,
  exitLogPath,
  HOST_PROCESSES,
  killMarkedOnExit,
  killProcessTrees,
  MAX_START_ATTEMPTS,
  type Note,
  type PidNamespace,
  reaperArgv,
  type Sandbox,
  type SandboxConfig,
  type SandboxPolicy,
  type WrappedCommand,
} from "../sandbox/mod.ts";
import { OutputCapture } from "./capture.ts";
import { helperBinDir } from "./helpers.ts";
import { JobTable } from "./jobs.ts";
import { type OutputListener, type ShellOptions, ShellProcess } from "./shell_process.ts";

const SETSID = "/usr/bin/setsid";
/** How long a new background job gets to exec its program and print its first output. */
const JOB_STARTUP_MS = 150;

/** A command line that has been resolved and approved, with all that is needed to start it. */
export interface ExecRequest {
  line: string;
  /** From {@link Executor.newMarker}. */
  marker: string;
  /** The hosts that it can reach through the gateway, for the list of jobs. */
  hosts: readonly string[];
  profile?: string;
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

/** How a command ended, and what it printed. */
export interface ExecResult {
  code: number;
  /** The timeout in seconds, if the command was killed for exceeding it. */
  timedOutAfter?: number;
  stdout: string;
  stderr: string;
  /** Whether `stdout` or `stderr` omits the middle of a long output. */
  isCut?: boolean;
  /** Whether the processes that it left running could go on as background jobs. */
  allowsJobs: boolean;
  /** What it could read and write. Empty if it ran unsandboxed. */
  zones: readonly AccessZone[];
  notes: Note[];
}

/** Owns a conversation's shell processes: it starts and kills them, and knows their jobs. */
export class Executor {
  /** The prefix of every process marker that this executor hands out. */
  readonly #id = crypto.randomUUID();
  readonly #shells = new Set<ShellProcess>();
  readonly jobs: JobTable = new JobTable((shell) => this.#discard(shell));
  /** Makes output file names unique. */
  #counter = 0;
  #killHostProcesses?: () => void;

  constructor(private readonly config: SandboxConfig) {}

  /** A value for one command's marker variable. It is random, since it stands for the command's access. */
  newMarker(): string {
    return `${this.#id}-${crypto.randomUUID()}`;
  }

  /** Runs a command to its end. On abort, it kills the command's processes and rejects. */
  async run(request: ExecRequest, signal: AbortSignal): Promise<ExecResult> {
    for (let attempts = 1;; attempts++) {
      signal.throwIfAborted();
      const wrapped = await request.sandbox?.wrap(request.policy, request.marker);
      const running = this.#runShell(request, wrapped, signal);
      const ended = await running.catch(() => undefined);
      const notes = await wrapped?.finish(this.jobs.list().length > 0, ended?.startError) ?? [];
      const { startError, ...result } = await running;
      signal.throwIfAborted();
      if (!startError) return { ...result, notes, zones: wrapped?.zones ?? [] };
      if (attempts < MAX_START_ATTEMPTS && wrapped) continue;
      const subject = wrapped ? "sandbox" : "shell";
      throw new Error(
        `The ${subject} did not start, so nothing ran: ${startError}. See knack doctor.`,
      );
    }
  }

  /** Kills every shell and, on Linux, the unsandboxed processes that commands left running. */
  close(): void {
    for (const shell of this.#shells) {
      shell.kill();
      this.#discard(shell);
    }
    this.#killHostProcesses?.();
    this.#killHostProcesses = undefined;
  }

  /** Runs the line and captures its output, then ends the shell or keeps it for its jobs. */
  async #runShell(
    request: ExecRequest,
    wrapped: WrappedCommand | undefined,
    signal: AbortSignal,
  ): Promise<Omit<ExecResult, "notes" | "zones"> & { startError?: string }> {
    const { line, marker, hosts, profile, sandbox, policy, stdin, timeoutSeconds, onOutput } =
      request;
    const { scratchDir } = this.config;
    const filePrefix = join(scratchDir, "output", String(++this.#counter));
    const output = {
      stdout: new OutputCapture(`${filePrefix}.out`),
      stderr: new OutputCapture(`${filePrefix}.err`),
    };
    const inputFile = stdin && stdin !== true ? `${filePrefix}.in` : undefined;
    if (inputFile) writeAtomic(inputFile, `${stdin}`, 0o600);
    const namespace = this.#jobNamespace(sandbox, wrapped);
    const exitLog = exitLogPath(scratchDir, wrapped ? "sandbox" : "host");
    const prefix = wrapped?.argv ?? (namespace && stdin !== true ? reaperArgv(exitLog) : []);
    const shell = new ShellProcess({
      ...spawnOptions(this.config, request, prefix, wrapped),
      stdinFile: stdin === true ? undefined : inputFile ?? "/dev/null",
    }, (stream, chunk) => {
      output[stream].write(chunk);
      onOutput?.(stream, chunk);
    });
    this.#shells.add(shell);

    const code = await withTimeout(timeoutSeconds * 1000, unlessAborted(shell.finished, signal))
      .catch((error) => signal.aborted ? undefined : Promise.reject(error));
    const wasStopped = code === undefined;
    if (inputFile) attempt(() => Deno.removeSync(inputFile));
    if (wasStopped) {
      const processes = sandbox?.pidNamespace ?? HOST_PROCESSES;
      await killProcessTrees(processes, (process) => process.readMarker() === marker);
    }
    const network = !sandbox || !!policy.network;
    const origin = namespace &&
      { line, marker, network, hosts, profile, namespace, shell, exitLog };
    if (!origin || wasStopped) await shell.kill();
    if (origin && !wasStopped && this.jobs.adopt(origin)) {
      // Let the jobs' first output join the command's result.
      await sleep(JOB_STARTUP_MS);
      this.jobs.captureOutput(origin, `${filePrefix}.log`);
    } else this.#discard(shell);

    return {
      code: await shell.finished,
      timedOutAfter: wasStopped ? timeoutSeconds : undefined,
      stdout: output.stdout.text,
      stderr: output.stderr.text,
      isCut: output.stdout.isCut || output.stderr.isCut,
      allowsJobs: !!namespace,
      startError: wasStopped ? undefined : shell.startError,
    };
  }

  /** The PID namespace in which a command's background jobs can be tracked, if it can have any. */
  #jobNamespace(sandbox?: Sandbox, wrapped?: WrappedCommand): PidNamespace | undefined {
    if (wrapped) return wrapped.allowsJobs ? sandbox?.pidNamespace : undefined;
    if (Deno.build.os !== "linux" || !stat(SETSID)) return undefined;
    this.#killHostProcesses ??= killMarkedOnExit(this.#id, SETSID);
    return HOST_PROCESSES;
  }

  #discard(shell: ShellProcess): void {
    shell.close();
    this.#shells.delete(shell);
  }
}

/** @param prefix The programs that start bash: the sandbox's, or the reaper. */
function spawnOptions(
  config: SandboxConfig,
  request: ExecRequest,
  prefix: string[],
  wrapped?: WrappedCommand,
): ShellOptions {
  // A new session keeps the command away from knack's terminal. Prefer setsid(1) to Deno's
  // `detached` option, which forks the whole Deno process.
  const sessionArgv = wrapped?.startsSession ? [] : stat(SETSID) ? [SETSID] : undefined;
  const env = { ...request.env, ...wrapped?.env };
  const path = [helperBinDir(config.scratchDir), env.PATH || "/usr/bin:/bin", ...request.extraPath];
  return {
    argv: [...sessionArgv ?? [], ...prefix, config.findProgram("bash")],
    // The sandbox's own programs run unconfined, and could load a library from their working
    // directory. Start them outside the project; bubblewrap changes into it.
    cwd: wrapped && Deno.build.os === "linux" ? "/" : config.places.project,
    env: { ...env, PATH: path.join(":"), [COMMAND_MARKER_VARIABLE]: request.marker },
    detached: !sessionArgv,
    line: request.line,
  };
}
