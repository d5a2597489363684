/** Runs a conversation's commands, each in the sandbox or outside it, and keeps their jobs. */
import { join } from "node:path";
import { stat } from "../disk/mod.ts";
import type { Access, Enclosure, ProcessSpace, Sandbox, Site } from "../sandbox/mod.ts";
import { Capture, Log } from "./capture.ts";
import { type BackgroundJob, Jobs, type Origin } from "./jobs.ts";
import { endProcesses, endWithKnack, HOST } from "./processes.ts";
import { type Launch, type Listener, Shell } from "./shell.ts";

const SETSID = "/usr/bin/setsid";
/** How long to wait for more output once the shell has ended, if something still holds its pipes. */
const DRAIN_MS = 200;
/** How long a new job gets to become the program that it is to run. */
const SETTLE_MS = 50;

export interface Command {
  line: string;
  env: Record<string, string>;
  /** Folders to put at the end of its PATH. */
  morePath?: string[];
  /** Without one it runs unconfined. */
  sandbox?: Sandbox;
  access: Access;
  /** Text to feed it, or `true` to hand over knack's own input. */
  stdin?: string | true;
  seconds: number;
  onOutput?: Listener;
}

export interface Ended {
  code: number;
  /** The limit in seconds, if it ended the command. */
  timedOut?: number;
  stdout: string;
  stderr: string;
  /** What the sandbox has to say of its writes. */
  notes: string[];
  /** All that is running now. Absent where what a command starts ends with it. */
  jobs?: BackgroundJob[];
}

export class Executor {
  readonly jobs = new Jobs();
  readonly #id = crypto.randomUUID();
  readonly #shells = new Set<Shell>();
  #count = 0;
  #bash?: string;
  /** A sandbox takes longer to start than most commands to run, so the next one is started early. */
  #spare?: { shell: Shell; key: string };
  #endUnconfined?: () => void;
  #isClosed = false;

  constructor(private readonly site: Site) {}

  async run(command: Command, signal: AbortSignal): Promise<Ended> {
    signal.throwIfAborted();
    const { line, sandbox, access } = command;
    const enclosure = await sandbox?.enclose(access);
    const launch = this.#launch(command, enclosure);
    const key = enclosure?.stamp && JSON.stringify([launch, enclosure.stamp]);
    // Where a command's processes can outlive it, this is where they are found.
    const space = enclosure ? enclosure.keepsJobs ? sandbox?.space : undefined : this.#host();

    let ended: Omit<Ended, "notes"> | undefined;
    let notes: string[];
    try {
      ended = await this.#follow(this.#shellFor(launch, key), command, space, signal);
    } finally {
      const said = `${line}\n${ended?.stdout}\n${ended?.stderr}`;
      notes = await enclosure?.settle(said, (ended?.jobs ?? this.jobs.list()).length > 0) ?? [];
    }
    signal.throwIfAborted();
    if (key && launch.attached === undefined && !this.#spare && !this.#isClosed) {
      this.#spare = { key, shell: this.#start(launch) };
    }
    return { ...ended, notes };
  }

  close(): void {
    this.#isClosed = true;
    for (const shell of this.#shells) {
      if (!shell.hasExited) shell.kill();
      shell.close();
    }
    this.#endUnconfined?.();
  }

  #launch({ line, env, morePath = [], stdin }: Command, enclosure?: Enclosure): Launch {
    const { scratch, places, program } = this.site;
    const confined = enclosure?.argv ?? [];
    // A session of its own leaves it no terminal. `detached` has Deno copy its whole process for that.
    const session = enclosure?.hasSession ? [] : stat(SETSID) ? [SETSID] : undefined;
    const all = { ...env, ...enclosure?.env };
    const path = [join(scratch, "bin"), all.PATH || "/usr/bin:/bin", ...morePath];
    return {
      argv: [...session ?? [], ...confined, this.#bash ??= program("bash")],
      // The programs that confine it must not find a library in the project.
      cwd: enclosure && Deno.build.os === "linux" ? "/" : places.project,
      env: { ...all, PATH: path.join(":") },
      detached: !session,
      attached: stdin === true ? line : undefined,
    };
  }

  #host(): ProcessSpace | undefined {
    if (Deno.build.os !== "linux" || !stat(SETSID)) return undefined;
    this.#endUnconfined ??= endWithKnack(this.#id, SETSID);
    return HOST;
  }

  #shellFor(launch: Launch, key?: string): Shell {
    const spare = this.#spare;
    this.#spare = undefined;
    if (spare && spare.key === key && !spare.shell.hasExited) return spare.shell;
    if (spare) this.#forget(spare.shell);
    return this.#start(launch);
  }

  #start(launch: Launch): Shell {
    const shell = new Shell(`${this.#id}-${++this.#count}`, launch);
    this.#shells.add(shell);
    return shell;
  }

  #forget(shell: Shell): void {
    shell.close();
    this.#shells.delete(shell);
  }

  /** Runs the line to its end. A timeout or a cancel ends all that it started. */
  async #follow(
    shell: Shell,
    { line, stdin, seconds, access, sandbox, onOutput }: Command,
    space: ProcessSpace | undefined,
    signal: AbortSignal,
  ): Promise<Omit<Ended, "notes">> {
    const file = (kind: string): string =>
      join(this.site.scratch, "output", `${shell.mark.split("-").at(-1)}.${kind}`);
    const output = { stdout: new Capture(file("out")), stderr: new Capture(file("err")) };
    shell.listener = (stream, chunk) => (output[stream].write(chunk), onOutput?.(stream, chunk));
    const drained = shell.start(line, stdin === true ? "" : stdin);

    const stop = await Promise.race([shell.exited, limit(seconds, signal, shell.exited)]);
    const isStopped = typeof stop === "string";
    if (isStopped) await endProcesses(sandbox?.space ?? HOST, ({ mark }) => mark === shell.mark);
    if (isStopped || !space) shell.kill();
    const code = await shell.exited;

    const origin: Origin = { line, network: !sandbox || !!access.network };
    const hasLeft = !!space && !isStopped && this.jobs.adopt(space, shell.mark, origin);
    await within(DRAIN_MS, drained);
    if (hasLeft) {
      await within(SETTLE_MS);
      const log = new Log(file("log"));
      shell.listener = (_, chunk) => (log.write(chunk), origin.log = log.path);
      shell.release();
      drained.then(() => this.#forget(shell));
    } else this.#forget(shell);
    return {
      code,
      timedOut: stop === "timeout" ? seconds : undefined,
      stdout: output.stdout.text,
      stderr: output.stderr.text,
      jobs: space && this.jobs.list(),
    };
  }
}

/** Says why a command has to be stopped, unless it ends first. */
function limit(
  seconds: number,
  signal: AbortSignal,
  exited: Promise<unknown>,
): Promise<"timeout" | "cancel"> {
  const { promise, resolve } = Promise.withResolvers<"timeout" | "cancel">();
  const cancel = (): void => resolve("cancel");
  const timer = seconds < Infinity ? setTimeout(resolve, seconds * 1000, "timeout") : undefined;
  if (signal.aborted) cancel();
  signal.addEventListener("abort", cancel);
  exited.then(() => (clearTimeout(timer), signal.removeEventListener("abort", cancel)));
  return promise;
}

/** Waits for the work, or else for this long. */
function within(ms: number, work?: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    work?.then(() => (clearTimeout(timer), resolve()));
  });
}
