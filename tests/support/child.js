// A program that a test talks to, through pipes or through a real pseudo-terminal.
import { stripVTControlCharacters } from "node:util";
import { until } from "./world.js";

const IN_TERMINAL = `import os, pty, sys
status = pty.spawn(["sh", "-c", 'stty cols 80 rows 24; exec "$@"', "sh", *sys.argv[1:]])
sys.exit(os.waitstatus_to_exitcode(status))`;

/** A program that hangs fails its test, and does not hold up the suite. */
const LIMIT_MS = 180_000;

export class Child {
  stdout = "";
  stderr = "";
  #seen = 0;
  #running = true;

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
    const hung = setTimeout(() => this.process.kill("SIGKILL"), LIMIT_MS);
    this.keys = this.process.stdin.getWriter();
    const collect = async (name) => {
      for await (const text of this.process[name].pipeThrough(new TextDecoderStream())) {
        this[name] += text;
      }
    };
    this.done = Promise.all([this.process.status, collect("stdout"), collect("stderr")]).then(
      ([{ code }]) => {
        this.#running = false;
        clearTimeout(hung);
        return { code, stdout: this.stdout, stderr: this.stderr, all: this.stdout + this.stderr };
      },
    );
  }

  /** Its output without the terminal's codes. */
  get text() {
    return stripVTControlCharacters(this.stdout).replaceAll("\r", "");
  }

  type(text) {
    return this.keys.write(typeof text === "string" ? new TextEncoder().encode(text) : text).catch(
      () => {},
    );
  }

  /** Waits for this text to appear after whatever was last waited for. */
  async see(text) {
    await until(
      () => this.text.includes(text, this.#seen) || !this.#running,
      () => `"${text}" in:\n${this.text}${this.stderr}`,
    );
    if (!this.text.includes(text, this.#seen)) {
      throw new Error(`It ended without "${text}":\n${this.text}${this.stderr}`);
    }
    this.#seen = this.text.indexOf(text, this.#seen) + text.length;
  }

  async end(stdin = "") {
    if (stdin) await this.type(stdin);
    await this.keys.close().catch(() => {});
    return await this.done;
  }

  async close() {
    if (this.#running) this.process.kill("SIGKILL");
    await this.done;
  }
}
