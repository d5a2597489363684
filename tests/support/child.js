// A child process that a test drives through pipes or through a real pseudo-terminal.
import { stripVTControlCharacters } from "node:util";
import { until } from "./world.js";

const IN_TERMINAL = `import os, pty, sys
status = pty.spawn(["sh", "-c", 'stty cols 80 rows 24; exec "$@"', "sh", *sys.argv[1:]])
sys.exit(os.waitstatus_to_exitcode(status))`;

/** A child is killed after this long, so that a hang fails one test instead of blocking the suite. */
const TIMEOUT_MS = 360_000;

export class Child {
  stdout = "";
  stderr = "";
  #seen = 0;
  #isRunning = true;

  constructor(argv, { cwd, env, terminal }) {
    const [program, ...args] = terminal ? ["python3", "-c", IN_TERMINAL, ...argv] : argv;
    this.process = new Deno.Command(program, {
      args,
      cwd,
      env: terminal ? { TERM: "xterm", ...env } : env,
      clearEnv: true,
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    const timer = setTimeout(() => this.#kill(), TIMEOUT_MS);
    this.keys = this.process.stdin.getWriter();
    const collect = async (name) => {
      for await (const text of this.process[name].pipeThrough(new TextDecoderStream())) {
        this[name] += text;
      }
    };
    this.done = Promise.all([this.process.status, collect("stdout"), collect("stderr")]).then(
      ([{ code }]) => {
        this.#isRunning = false;
        clearTimeout(timer);
        return { code, stdout: this.stdout, stderr: this.stderr, all: this.stdout + this.stderr };
      },
    );
  }

  /** The child's stdout without escape sequences and carriage returns. */
  get text() {
    return stripVTControlCharacters(this.stdout).replaceAll("\r", "");
  }

  /** Writes to the child's stdin. Does nothing if the child has closed it. */
  type(text) {
    return this.keys.write(typeof text === "string" ? new TextEncoder().encode(text) : text).catch(
      () => {},
    );
  }

  /** Waits for `text` to appear on stdout after the previous match. Throws if the child exits first. */
  async see(text) {
    await until(
      () => this.text.includes(text, this.#seen) || !this.#isRunning,
      () => `"${text}" in:\n${this.text}${this.stderr}`,
    );
    if (!this.text.includes(text, this.#seen)) {
      throw new Error(`The child exited without printing "${text}":\n${this.text}${this.stderr}`);
    }
    this.#seen = this.text.indexOf(text, this.#seen) + text.length;
  }

  /** Writes `stdin`, closes the pipe, and waits for the child to exit. */
  async end(stdin = "") {
    if (stdin) await this.type(stdin);
    await this.keys.close().catch(() => {});
    return await this.done;
  }

  async close() {
    this.#kill();
    await this.done;
  }

  /** The process may have exited while its descendants still hold its pipes open. */
  #kill() {
    try {
      this.process.kill("SIGKILL");
    } catch (error) {
      if (!/already terminated/.test(error.message)) throw error;
    }
  }
}
