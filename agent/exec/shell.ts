/** One bash process, which is started first and given its command line afterwards. */
import { attempt } from "../disk/mod.ts";

/** Every process that a command starts inherits this variable, and is known by it. */
export const MARK = "KNACK_COMMAND";

/** The line comes over stdin, so no limit on arguments applies and `pkill -f` cannot match it. */
export const AWAIT_LINE =
  `read -rd '' KNACK_FED && IFS= read -rd '' KNACK_LINE || exit; [ "$KNACK_FED" ] || exec </dev/null; eval "$KNACK_LINE"`;

export type Stream = "stdout" | "stderr";
/** The chunk is valid only during the call. */
export type Listener = (stream: Stream, chunk: Uint8Array) => void;

export interface Launch {
  /** Ends in the path of bash. */
  argv: string[];
  cwd: string;
  env: Record<string, string>;
  detached: boolean;
  /** A line to run at once, with knack's own input. */
  attached?: string;
}

export class Shell {
  readonly #child: Deno.ChildProcess;
  #readers: ReadableStreamBYOBReader[] = [];
  /** Gives the exit code. What the shell started may still run. */
  readonly exited: Promise<number>;
  hasExited = false;
  /** Can be replaced when the output becomes a job's. */
  listener: Listener = () => {};

  constructor(readonly mark: string, private readonly launch: Launch) {
    const { argv: [program, ...args], cwd, env, detached, attached } = launch;
    this.#child = new Deno.Command(program, {
      args: [...args, "--norc", "-c", attached ?? AWAIT_LINE, "bash"],
      cwd,
      env: { ...env, [MARK]: mark },
      clearEnv: true,
      detached,
      stdin: attached === undefined ? "piped" : "inherit",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    this.exited = this.#child.status.then(({ code }) => (this.hasExited = true, code));
    this.release();
  }

  /** Runs the line. The promise ends when the last process has closed the output. */
  async start(line: string, stdin = ""): Promise<void> {
    this.#child.ref();
    if (this.launch.attached === undefined) {
      const writer = this.#child.stdin.getWriter();
      // A command need not read its input, so a broken pipe is no fault.
      writer.write(new TextEncoder().encode(`${stdin && "yes"}\0${line}\0${stdin}`))
        .then(() => writer.close()).catch(() => {});
    }
    await Promise.allSettled([this.#read("stdout"), this.#read("stderr")]);
  }

  /** From now on it does not keep a program that uses the library from ending. */
  release(): void {
    this.#child.unref();
  }

  /** Ends the shell and its process group. */
  kill(): void {
    // The group may not exist yet, so the child itself goes first.
    if (!this.hasExited) attempt(() => this.#child.kill("SIGKILL"));
    attempt(() => Deno.kill(-this.#child.pid, "SIGKILL"));
  }

  /** Lets go of its pipes. A shell that has had no line then leaves. */
  close(): void {
    const { stdin, stdout, stderr } = this.launch.attached === undefined
      ? this.#child
      : { stdin: undefined, stdout: this.#child.stdout, stderr: this.#child.stderr };
    const outputs = this.#readers.length ? this.#readers : [stdout, stderr];
    Promise.allSettled([stdin?.close(), ...outputs.map((output) => output.cancel())]);
  }

  async #read(stream: Stream): Promise<void> {
    const reader = this.#child[stream].getReader({ mode: "byob" });
    this.#readers.push(reader);
    // One buffer serves every read. New ones would pile up faster than they are collected.
    for (let buffer = new ArrayBuffer(2 ** 16);;) {
      const { done, value } = await reader.read(new Uint8Array(buffer));
      if (done) return;
      this.listener(stream, value);
      buffer = value.buffer;
    }
  }
}
