/** A long-lived bash process that runs command lines one after another, each in a subshell. */
import { attempt, oneLine, withTimeout } from "../core/mod.ts";
import { COMMAND_MARKER_VARIABLE } from "./processes.ts";
import { createSentinel, SentinelScanner } from "./sentinel.ts";

/**
 * The shell's main loop. For each command it reads three NUL-terminated fields from stdin: the
 * input file, the line and a sentinel. It runs the line, then prints the sentinel and exit code to
 * stdout and stderr. Since the line is not an argument, it has no length limit and `pkill -f`
 * cannot match it.
 */
export const COMMAND_LOOP = [
  `while IFS= read -rd '' KNACK_INPUT && IFS= read -rd '' KNACK_LINE && read -rd '' KNACK_END; do`,
  `(SECONDS=0; eval "$KNACK_LINE") <"$KNACK_INPUT";`,
  `printf -v KNACK_END "$KNACK_END%03d" $?; printf %s "$KNACK_END"; printf %s "$KNACK_END" >&2; done`,
].join(" ");

/** How long to wait for the last output after the shell exits. A child may keep its pipes open. */
const DRAIN_MS = 500;
const READ_BUFFER_BYTES = 64 * 1024;

type OutputStreamName = "stdout" | "stderr";

/** Receives a command's output. The chunk is valid only during the call: its buffer is reused. */
export type OutputListener = (stream: OutputStreamName, chunk: Uint8Array) => void;

export interface ShellSpawnOptions {
  /** The sandbox's command, if there is one, followed by the path of bash. */
  argv: string[];
  cwd: string;
  env: Record<string, string>;
  detached: boolean;
  /** If set, the shell runs only this line, with knack's own stdin, and exits. */
  lineWithInheritedStdin?: string;
}

/** A bash process that runs {@link COMMAND_LOOP}. It starts as soon as it is constructed. */
export class ShellProcess {
  readonly #child: Deno.ChildProcess;
  /** Absent if the shell inherits knack's stdin. */
  readonly #stdin?: WritableStreamDefaultWriter<Uint8Array>;
  readonly #readers: ReadableStreamBYOBReader[] = [];
  readonly #scanners = { stdout: new SentinelScanner(), stderr: new SentinelScanner() };
  /** Resolves to the shell's own exit code, once it has exited and its output has been read. */
  readonly #exited: Promise<number>;
  hasExited = false;
  /** Receives all output, including what background jobs print between two commands. */
  listener: OutputListener = () => {};

  /** @param marker The value of the marker variable, which identifies this shell's descendants. */
  constructor(readonly marker: string, options: ShellSpawnOptions) {
    const { argv: [program, ...args], cwd, env, detached, lineWithInheritedStdin } = options;
    const runsLoop = lineWithInheritedStdin === undefined;
    this.#child = new Deno.Command(program, {
      args: [...args, "--norc", "-c", lineWithInheritedStdin ?? COMMAND_LOOP, "bash"],
      cwd,
      detached,
      env: { ...env, [COMMAND_MARKER_VARIABLE]: marker },
      clearEnv: true,
      stdin: runsLoop ? "piped" : "inherit",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    if (runsLoop) this.#stdin = this.#child.stdin.getWriter();
    const drained = Promise.allSettled([this.#read("stdout"), this.#read("stderr")]);
    this.#exited = this.#child.status.then(async ({ code }) => {
      this.hasExited = true;
      await withTimeout(DRAIN_MS, drained);
      return code;
    });
  }

  get pid(): number {
    return this.#child.pid;
  }

  /** Waits until the shell accepts commands. If it exits instead, returns its error output. */
  async checkStarted(): Promise<string | undefined> {
    if (!this.#stdin) return undefined;
    let output = "";
    this.listener = (_stream, chunk) => output += new TextDecoder().decode(chunk);
    const code = await this.run("");
    return this.hasExited ? oneLine(output, 300) || `exit code ${code}` : undefined;
  }

  /** Runs a line, and resolves to its exit code once the listener has all of its output. */
  async run(line: string, stdinFile = "/dev/null"): Promise<number> {
    const { stdout, stderr } = this.#scanners;
    const { bytes, printfFormat } = createSentinel();
    const finished = Promise.all([stdout.expect(bytes), stderr.expect(bytes)]);
    // An idle shell must not keep a library user's program from exiting, so ref it only here.
    this.#child.ref();
    const fields = new TextEncoder().encode(`${stdinFile}\0${line}\0${printfFormat}\0`);
    // A failed write means that the shell has exited, which `#exited` reports.
    this.#stdin?.write(fields).catch(() => {});
    try {
      return await Promise.race([finished.then(([code]) => code), this.#exited]);
    } finally {
      this.#child.unref();
    }
  }

  /** Kills the shell and its process group, and waits for the shell to exit. */
  async kill(): Promise<void> {
    // Race: the shell may not have created its process group yet, so kill it directly as well.
    if (!this.hasExited) attempt(() => this.#child.kill("SIGKILL"));
    attempt(() => Deno.kill(-this.pid, "SIGKILL"));
    this.#child.ref();
    await this.#exited;
  }

  /** Closes the shell's pipes. An idle shell then reads end-of-file and exits. */
  close(): void {
    Promise.allSettled([this.#stdin?.close(), ...this.#readers.map((reader) => reader.cancel())]);
  }

  async #read(stream: OutputStreamName): Promise<void> {
    const reader = this.#child[stream].getReader({ mode: "byob" });
    const forward = (bytes: Uint8Array): void => this.listener(stream, bytes);
    this.#readers.push(reader);
    // Reuse one buffer. With heavy output, new ones would pile up faster than they are collected.
    for (let buffer = new ArrayBuffer(READ_BUFFER_BYTES);;) {
      const { done, value } = await reader.read(new Uint8Array(buffer));
      if (done) return this.#scanners[stream].flush(forward);
      this.#scanners[stream].scan(value, forward);
      buffer = value.buffer;
    }
  }
}
