/** One bash process, which runs each line that it is given in a subshell. */
import { attempt, oneLine } from "../core/mod.ts";
import { SentinelScanner } from "./sentinel.ts";

/** Every process that a command starts inherits this variable, and is known by it. */
export const COMMAND_MARKER_VARIABLE = "KNACK_COMMAND";

/**
 * Lines come over stdin, so no limit on arguments applies and `pkill -f` cannot match them. After
 * each, both outputs get its ending and its exit code.
 */
export const RUN_LINES = [
  `while IFS= read -rd '' KNACK_INPUT && IFS= read -rd '' KNACK_LINE && read -rd '' KNACK_END; do`,
  `(SECONDS=0; eval "$KNACK_LINE") <"$KNACK_INPUT";`,
  `printf -v KNACK_END "$KNACK_END%03d" $?; printf %s "$KNACK_END"; printf %s "$KNACK_END" >&2; done`,
].join(" ");

/** How long to wait for the rest of the output once the shell has gone, if something holds its pipes. */
const DRAIN_MS = 500;

export type OutputStreamName = "stdout" | "stderr";
/** The chunk is valid only during the call. */
export type OutputListener = (stream: OutputStreamName, chunk: Uint8Array) => void;

export interface ShellSpawnOptions {
  /** Ends in the path of bash. */
  argv: string[];
  cwd: string;
  env: Record<string, string>;
  detached: boolean;
  /** The only line that it is to run, with knack's own input. */
  attached?: string;
}

export class ShellProcess {
  readonly #child: Deno.ChildProcess;
  readonly #lines?: WritableStreamDefaultWriter<Uint8Array>;
  readonly #readers: ReadableStreamBYOBReader[] = [];
  readonly #endings = { stdout: new SentinelScanner(), stderr: new SentinelScanner() };
  /** Gives its exit code, once its output has been read. */
  readonly #gone: Promise<number>;
  hasExited = false;
  /** Takes the output, also that of jobs between two lines. */
  listener: OutputListener = () => {};

  constructor(
    readonly mark: string,
    { argv: [program, ...args], attached, env, ...rest }: ShellSpawnOptions,
  ) {
    this.#child = new Deno.Command(program, {
      ...rest,
      args: [...args, "--norc", "-c", attached ?? RUN_LINES, "bash"],
      env: { ...env, [COMMAND_MARKER_VARIABLE]: mark },
      clearEnv: true,
      stdin: attached === undefined ? "piped" : "inherit",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    if (attached === undefined) this.#lines = this.#child.stdin.getWriter();
    const drained = Promise.allSettled([this.#read("stdout"), this.#read("stderr")]);
    this.#gone = this.#child.status.then(async ({ code }) => {
      this.hasExited = true;
      await within(DRAIN_MS, drained);
      return code;
    });
  }

  get pid(): number {
    return this.#child.pid;
  }

  /** Waits until it takes lines. If it leaves instead, gives what was said. */
  async whyNotStarted(): Promise<string | undefined> {
    if (!this.#lines) return undefined;
    let said = "";
    this.listener = (_, chunk) => said += new TextDecoder().decode(chunk);
    const code = await this.run("");
    return this.hasExited ? oneLine(said, 300) || `exit code ${code}` : undefined;
  }

  /** Gives the line's exit code, once all that it has printed has been passed on. */
  async run(line: string, input = "/dev/null"): Promise<number> {
    const { stdout, stderr } = this.#endings;
    const { format, text } = SentinelScanner.make();
    const ended = Promise.all([stdout.expect(text), stderr.expect(text)]);
    // Only at work may it keep a program that uses the library from ending.
    this.#child.ref();
    this.#lines?.write(new TextEncoder().encode(`${input}\0${line}\0${format}\0`)).catch(() => {});
    try {
      return await Promise.race([ended.then(([code]) => code), this.#gone]);
    } finally {
      this.#child.unref();
    }
  }

  /** Ends the shell and its process group, and waits for that. */
  async kill(): Promise<void> {
    // The group may not exist yet, so the child itself goes first.
    if (!this.hasExited) attempt(() => this.#child.kill("SIGKILL"));
    attempt(() => Deno.kill(-this.pid, "SIGKILL"));
    this.#child.ref();
    await this.#gone;
  }

  /** Lets go of its pipes, upon which it leaves. */
  close(): void {
    Promise.allSettled([this.#lines?.close(), ...this.#readers.map((reader) => reader.cancel())]);
  }

  async #read(stream: OutputStreamName): Promise<void> {
    const reader = this.#child[stream].getReader({ mode: "byob" });
    const pass = (bytes: Uint8Array): void => this.listener(stream, bytes);
    this.#readers.push(reader);
    // One buffer serves every read. New ones would pile up faster than they are collected.
    for (let buffer = new ArrayBuffer(2 ** 16);;) {
      const { done, value } = await reader.read(new Uint8Array(buffer));
      if (done) return this.#endings[stream].flush(pass);
      this.#endings[stream].take(value, pass);
      buffer = value.buffer;
    }
  }
}

/** Waits for the work, or else for this long. */
export function within(ms: number, work?: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    work?.then(() => (clearTimeout(timer), resolve()));
  });
}
