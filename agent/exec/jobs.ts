/** Tracks background jobs: the processes that commands leave running. */
import { attempt, oneLine } from "../core/mod.ts";
import { stat } from "../fs/mod.ts";
import {
  HOST_PROCESSES,
  killProcessTrees,
  listConfinedProcesses,
  listProcesses,
  type PidNamespace,
  type ProcessInfo,
  readExitCode,
} from "../sandbox/mod.ts";
import { decodeOutput } from "../text/mod.ts";
import { CappedLogFile } from "./capture.ts";
import { SHELL_SCRIPT, type ShellProcess } from "./shell_process.ts";

const MAX_COMMAND_LENGTH = 120;
const TAIL_BYTES = 1024;
const TAIL_LINES = 8;

/** A process that a command left running, together with its descendants. */
export interface BackgroundJob {
  /** The process's pid, as later commands see it. */
  id: number;
  command: string;
  /** Whether the job uses the host's network, rather than the conversation's private loopback. */
  network: boolean;
  /** The only hosts that a job on the private loopback can reach. */
  hosts?: readonly string[];
  /** The file that receives the job's output. Absent if the job redirects its output elsewhere. */
  log?: string;
  /**
   * The profile of the skill that started the job, if the user assigned one. An agent is told only
   * of the jobs of its own profile, since a job's command and output may be private.
   */
  profile?: string;
}

export interface EndedJob extends BackgroundJob {
  /** Undefined if no reaper saw the job end. */
  code?: number;
  lastLines: string;
  /** Whether `lastLines` may come from another job of the same command. */
  sharesOutput: boolean;
}

/** The finished command that a background job came from. */
interface JobOrigin {
  line: string;
  marker: string;
  network: boolean;
  hosts: readonly string[];
  profile?: string;
  namespace: PidNamespace;
  /** Kept alive while its jobs run: some scripts exit when their parent PID does. */
  shell: ShellProcess;
  exitLog: string;
  hadSeveralJobs?: boolean;
  /** What its jobs have printed to the shell's pipes since the command ended. */
  output?: { log: CappedLogFile; tail: Uint8Array };
}

interface TrackedJob {
  leader: ProcessInfo;
  origin: JobOrigin;
  /** As last read. A process that has ended has no command line. */
  command: string;
  /** The file to which the job redirects its stderr. */
  ownLog?: Deno.FsFile;
  wasListed?: boolean;
}

/** A conversation's background jobs. Each method that reports on running jobs rescans /proc. */
export class JobTable {
  #running: TrackedJob[] = [];
  #ended: { profile?: string; job: Promise<EndedJob> }[] = [];

  /** @param onShellUnused Called with a command's shell when the last of its jobs has ended. */
  constructor(private readonly onShellUnused: (shell: ShellProcess) => void) {}

  /** Starts tracking the processes that a command left running. Returns whether there are any. */
  adopt(origin: JobOrigin): boolean {
    this.#refresh(origin);
    const count = this.#running.filter((job) => job.origin === origin).length;
    origin.hadSeveralJobs = count > 1;
    return count > 0;
  }

  /** Sends the later output of a command's jobs to a log file, and no longer to its result. */
  captureOutput(origin: JobOrigin, logPath: string): void {
    const output = origin.output = { log: new CappedLogFile(logPath), tail: new Uint8Array() };
    output.log.write(output.tail);
    origin.shell.listener = (_stream, chunk) => {
      output.log.write(chunk);
      output.tail = Uint8Array.of(...output.tail, ...chunk.subarray(-TAIL_BYTES)).slice(
        -TAIL_BYTES,
      );
    };
  }

  list(): BackgroundJob[] {
    this.#refresh();
    for (const job of this.#running) job.wasListed = true;
    return this.#running.map(describeJob);
  }

  /** The markers of the commands whose jobs were running at the last scan. */
  markers(): string[] {
    return this.#running.map(({ origin }) => origin.marker);
  }

  /** The ended jobs of a model profile that have not been taken yet. */
  takeEnded(profile?: string): Promise<EndedJob[]> {
    this.#refresh();
    const own = this.#ended.filter((it) => it.profile === profile);
    this.#ended = this.#ended.filter((it) => it.profile !== profile);
    return Promise.all(own.map(({ job }) => job));
  }

  /** Kills a job and its descendants. Returns false if there is no such job. */
  async kill(id: number): Promise<boolean> {
    this.#refresh();
    const job = this.#running.find(({ leader }) => leader.pid === id);
    if (job) await killProcessTrees(job.origin.namespace, ({ pid }) => pid === id);
    return !!job;
  }

  /**
   * Rescans the processes. A new job is attributed by its marker variable, or to the latest command
   * if it has cleared its environment.
   *
   * @param newOrigin A command that has just ended.
   */
  #refresh(newOrigin?: JobOrigin): void {
    const previous = this.#running;
    const origins = new Set([
      ...previous.map(({ origin }) => origin),
      ...newOrigin ? [newOrigin] : [],
    ]);
    const originsByNamespace = Map.groupBy(origins, ({ namespace }) => namespace);
    this.#running = [...originsByNamespace].flatMap(([namespace, candidates]) =>
      findJobLeaders(namespace, candidates).flatMap((leader): TrackedJob[] => {
        const known = previous.find((job) =>
          job.leader.pid === leader.pid && job.origin.namespace === namespace
        );
        // A process without a command line is exiting, or else is a new job in mid-exec.
        if (!known && !newOrigin && !leader.readCommandLine()) return [];
        const origin = known?.origin ?? findOrigin(leader, candidates);
        return origin ? [known ?? { leader, origin, command: origin.line }] : [];
      })
    );
    for (const job of this.#running) {
      // A subshell has the argv of knack's shell, so it keeps the line that started it.
      const argv = job.leader.readCommandLine();
      if (argv && !argv.includes(SHELL_SCRIPT)) job.command = argv;
      job.ownLog ??= openOwnLog(job.leader);
    }
    for (const job of previous.filter((it) => !this.#running.includes(it))) {
      const isLast = !this.#running.some(({ origin }) => origin === job.origin);
      const ended = describeEnd(job);
      if (isLast) ended.then(() => this.onShellUnused(job.origin.shell));
      // A daemon's launcher exits at once and leaves its child. Report it only if it was listed.
      if (isLast || job.wasListed) this.#ended.push({ profile: job.origin.profile, job: ended });
    }
  }
}

function describeJob({ leader, origin, command, ownLog }: TrackedJob): BackgroundJob {
  return {
    id: leader.pid,
    command: oneLine(command, MAX_COMMAND_LENGTH),
    network: origin.network,
    hosts: origin.hosts.length > 0 ? origin.hosts : undefined,
    log: ownLog ? undefined : origin.output?.log.path,
    profile: origin.profile,
  };
}

async function describeEnd(job: TrackedJob): Promise<EndedJob> {
  const { leader, origin, ownLog } = job;
  const code = await readExitCode(origin.exitLog, leader.pid);
  const tail = ownLog ? attempt(() => readTail(ownLog)) : origin.output?.tail;
  ownLog?.close();
  const lines = decodeOutput(tail ?? new Uint8Array(), "start").text.trimEnd().split("\n");
  const sharesOutput = !ownLog && !!origin.hadSeveralJobs;
  return {
    ...describeJob(job),
    code,
    sharesOutput,
    lastLines: lines.slice(-TAIL_LINES).join("\n"),
  };
}

/** Opens the regular file, if any, that is a process's stderr. The sandbox let it open that file. */
function openOwnLog({ dir }: ProcessInfo): Deno.FsFile | undefined {
  return stat(`${dir}/fd/2`)?.isFile ? attempt(() => Deno.openSync(`${dir}/fd/2`)) : undefined;
}

function readTail(file: Deno.FsFile): Uint8Array {
  const buffer = new Uint8Array(TAIL_BYTES);
  file.seekSync(Math.max(0, file.statSync().size - TAIL_BYTES), Deno.SeekMode.Start);
  return buffer.subarray(0, file.readSync(buffer) ?? 0);
}

function findOrigin(leader: ProcessInfo, candidates: JobOrigin[]): JobOrigin | undefined {
  const marker = leader.readMarker();
  return marker ? candidates.find((origin) => origin.marker === marker) : candidates.at(-1);
}

/** The topmost process of each job: an orphan that a command in `origins` may have started. */
function findJobLeaders(namespace: PidNamespace, origins: JobOrigin[]): ProcessInfo[] {
  // In a PID namespace, orphans are reparented to PID 1.
  if (namespace !== HOST_PROCESSES) {
    return listConfinedProcesses(namespace).filter(({ parentPid }) => parentPid === 1);
  }
  const marked = listProcesses(namespace).filter((process) =>
    origins.some(({ marker, shell }) =>
      marker === process.readMarker() && ![shell.pid, shell.bashPid].includes(process.pid)
    )
  );
  return marked.filter(({ parentPid }) => !marked.some((other) => other.pid === parentPid));
}
