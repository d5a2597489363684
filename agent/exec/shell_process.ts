/** The bash process that runs one command line, and stays while the line's background jobs do. */
import { attempt, oneLine, withTimeout } from "../core/mod.ts";
import { createSentinel, SentinelScanner } from "./sentinel.ts";

/**
 * The shell reads three NUL-terminated fields from stdin: the input file, the line and a sentinel.
 * It prints the sentinel with its PID to stderr, runs the line, prints the sentinel with the exit
 * code to stdout and stderr, and waits for its stdin to close. Since the line is not an argument,
 * it has no length limit and `pkill -f` cannot match it.
 */
export const SHELL_SCRIPT = [
  `IFS= read -rd '' KNACK_INPUT && IFS= read -rd '' KNACK_LINE && read -rd '' KNACK_END || exit;`,
  `printf "$KNACK_END" $$ >&2; (eval "$KNACK_LINE") <"$KNACK_INPUT";`,
  `printf -v KNACK_END "$KNACK_END" $?; printf %s "$KNACK_END"; printf %s "$KNACK_END" >&2; read _`,
].join(" ");

/** How long to wait for the last output after the shell exits. A child may keep its pipes open. */
const DRAIN_MS = 500;
const READ_BUFFER_BYTES = 64 * 1024;

type OutputStreamName = "stdout" | "stderr";

/** Receives a command's output. The chunk is valid only during the call: its buffer is reused. */
export type OutputListener = (stream: OutputStreamName, chunk: Uint8Array) => void;

export interface ShellOptions {
  /** The sandbox's command, if there is one, followed by the path of bash. */
  argv: string[];
  cwd: string;
  env: Record<string, string>;
  detached: boolean;
  line: string;
  /** The line's stdin. If undefined, it is knack's own, and the shell exits with the line. */
  stdinFile?: string;
}

/** Runs a command line. It starts as soon as it is constructed. */
export class ShellProcess {
  readonly #child: Deno.ChildProcess;
  readonly #stdin?: WritableStreamDefaultWriter<Uint8Array>;
  readonly #readers: ReadableStreamBYOBReader[] = [];
  /** Resolves to the shell's own exit code, once it has exited and its output has been read. */
  readonly #exited: Promise<number>;
  /** What the sandbox printed before the line started. */
  #startOutput = "";
  #hasExited = false;
  /** The PID of bash, in its own PID namespace. Undefined until it has started the line. */
  bashPid?: number;
  /** Resolves to the line's exit code, once the listener has all of its output. */
  readonly finished: Promise<number>;

  /** @param listener Receives all output, including what background jobs print later. */
  constructor(options: ShellOptions, public listener: OutputListener) {
    const { argv: [program, ...args], cwd, env, detached, line, stdinFile } = options;
    this.#child = new Deno.Command(program, {
      args: [...args, "--norc", "-c", stdinFile ? SHELL_SCRIPT : line, "bash"],
      cwd,
      detached,
      env,
      clearEnv: true,
      stdin: stdinFile ? "piped" : "inherit",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    const { bytes, printfFormat } = createSentinel();
    if (stdinFile) {
      this.#stdin = this.#child.stdin.getWriter();
      const fields = new TextEncoder().encode(`${stdinFile}\0${line}\0${printfFormat}\0`);
      // A failed write means that the shell has exited, which `#exited` reports.
      this.#stdin.write(fields).catch(() => {});
    }

    const [stdout, stderr] = [Promise.withResolvers<number>(), Promise.withResolvers<number>()];
    const onStdout = (chunk: Uint8Array): void => this.listener("stdout", chunk);
    const onStderr = (chunk: Uint8Array): void => {
      if (this.bashPid || !stdinFile) this.listener("stderr", chunk);
      else this.#startOutput += new TextDecoder().decode(chunk);
    };
    const onStderrSentinel = (value: number): void => {
      if (this.bashPid) stderr.resolve(value);
      else this.bashPid = value;
    };
    const drained = Promise.allSettled([
      this.#read("stdout", new SentinelScanner(bytes, onStdout, stdout.resolve)),
      this.#read("stderr", new SentinelScanner(bytes, onStderr, onStderrSentinel)),
    ]);
    this.#exited = this.#child.status.then(async ({ code }) => {
      this.#hasExited = true;
      await withTimeout(DRAIN_MS, drained);
      return code;
    });
    // A shell that stays for its jobs must not keep a library user's program from exiting.
    this.finished = Promise.race([stdout.promise.then(() => stderr.promise), this.#exited])
      .finally(() => this.#child.unref());
  }

  /** The PID of the first program of `argv`. */
  get pid(): number {
    return this.#child.pid;
  }

  /** Why the line never started. Undefined if it did. Read it after {@link finished}. */
  get startError(): string | undefined {
    return this.bashPid || !this.#stdin
      ? undefined
      : oneLine(this.#startOutput, 300) || "it exited";
  }

  /** Kills the shell and its process group, and waits for the shell to exit. */
  async kill(): Promise<void> {
    // Race: the shell may not have created its process group yet, so kill it directly as well.
    if (!this.#hasExited) attempt(() => this.#child.kill("SIGKILL"));
    attempt(() => Deno.kill(-this.pid, "SIGKILL"));
    this.#child.ref();
    await this.#exited;
  }

  /** Closes the shell's pipes. Once its line has ended, it then reads end-of-file and exits. */
  close(): void {
    Promise.allSettled([this.#stdin?.close(), ...this.#readers.map((reader) => reader.cancel())]);
  }

  async #read(stream: OutputStreamName, scanner: SentinelScanner): Promise<void> {
    const reader = this.#child[stream].getReader({ mode: "byob" });
    this.#readers.push(reader);
    // Reuse one buffer. With heavy output, new ones would pile up faster than they are collected.
    for (let buffer = new ArrayBuffer(READ_BUFFER_BYTES);;) {
      const { done, value } = await reader.read(new Uint8Array(buffer));
      if (done) return scanner.flush();
      scanner.scan(value);
      buffer = value.buffer;
    }
  }
}
