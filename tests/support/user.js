// knack in a real pseudo-terminal, with an emulator that shows what a user would see.
import xterm from "@xterm/headless";
import { chunk } from "./server.js";
import { knackCommand, test, until } from "./world.js";

export const KEYS = {
  enter: "\r",
  esc: "\x1b",
  up: "\x1b[A",
  down: "\x1b[B",
  ctrlC: "\x03",
  ctrlD: "\x04",
  ctrlG: "\x07",
};
/** Matches a screen with the footer, and without the row of keys that it has during a turn. */
const IDLE = /^(?![^]*\n {2}Esc or Ctrl)[^]*\n {2}.*(ask|auto|yes|sandbox) · win/;

/** Wraps text as a terminal does for a bracketed paste. */
export const paste = (text) => `\x1b[200~${text}\x1b[201~`;

class User {
  /** How much of the child's stdout the emulator has been given. */
  #fed = 0;
  /** The value of `#fed` at the last answer, so that one prompt is not answered twice. */
  #answered = -1;

  constructor(world, args, { columns = 80, env, shell = 'exec "$@"' }) {
    this.world = world;
    const script = `tty > ~/tty; stty cols ${columns}; echo before knack; ${shell}`;
    this.child = world.spawn(["sh", "-c", script, "sh", ...knackCommand(), ...args], {
      terminal: true,
      env,
    });
    const options = { cols: columns, rows: 24, scrollback: 100_000, allowProposedApi: true };
    this.emulator = new xterm.Terminal({ ...options, reflowCursorLine: true });
  }

  /** The scrollback and the screen. Rows that the terminal wrapped are joined again. */
  async screen() {
    const fresh = this.child.stdout.slice(this.#fed);
    this.#fed += fresh.length;
    await new Promise((resolve) => this.emulator.write(fresh, resolve));
    const { active } = this.emulator.buffer;
    let text = "";
    for (let row = 0; row < active.length; row++) {
      const line = active.getLine(row);
      text += (line.isWrapped ? "" : "\n") + line.translateToString(true);
    }
    return text.replace(/ +$/gm, "").trim();
  }

  /** Waits until the screen holds this text or pattern, and returns the screen. */
  async see(wanted) {
    let text;
    await until(async () => {
      text = await this.screen();
      return typeof wanted === "string" ? text.includes(wanted) : wanted.test(text);
    }, () => `${wanted} in:\n${text.slice(-3000)}`);
    return text;
  }

  /** Waits for this text, and then for the end of the turn. */
  async idle(wanted = "") {
    await this.see(wanted);
    return await this.see(IDLE);
  }

  /** Waits until the cursor is on a line that contains `prompt`, and types `keys`. */
  async answer(prompt, keys) {
    await until(async () => {
      await this.screen();
      const { active } = this.emulator.buffer;
      const row = active.getLine(active.baseY + active.cursorY).translateToString(true);
      return row.includes(prompt) && /[\]:?]$/.test(row.trim()) && this.#answered !== this.#fed;
    }, () => `the question ${prompt} in:\n${this.child.text.slice(-3000)}`);
    this.#answered = this.#fed;
    await this.type(keys);
  }

  type(...keys) {
    return this.child.type(keys.join(""));
  }

  async resize(columns) {
    await this.screen();
    this.emulator.resize(columns, 24);
    await this.world.sh(`stty cols ${columns} < "$(cat ~/tty)"`);
  }
}

/**
 * Registers a terminal test, called as `run(world, start, launch)`. Both functions start knack and
 * return a `User`: `start` waits until the REPL accepts keys, and `launch` returns at once.
 */
export function inTerminal(name, run, needs = []) {
  test(name, (world) => {
    const launch = (args = [], options = {}) => new User(world, args, options);
    const start = async (args, options) => {
      const user = launch(args, options);
      await user.idle();
      // Until knack has read a key, it takes a line feed for an Enter that was typed ahead.
      await user.type(".");
      await user.see(/^> \.$/m);
      await user.type("\x7f");
      await user.see(/^>$/m);
      return user;
    };
    return run(world, start, launch);
  }, ["python3", ...needs]);
}

/** A reply that the server holds back until `release` is called. */
export function held(reply) {
  const { promise, resolve } = Promise.withResolvers();
  return Object.assign(() => promise.then(() => reply), { release: resolve });
}

/** A streamed answer made of these strings. The stream pauses at a promise until that resolves. */
export function streamed(...parts) {
  const event = (delta, end) =>
    new TextEncoder().encode(`data: ${JSON.stringify(chunk(delta, end))}\n\n`);
  const body = ReadableStream.from(async function* () {
    for (const part of parts) {
      if (typeof part === "string") yield event({ content: part });
      else await part;
    }
    yield event({}, "stop");
  }());
  return new Response(body, { headers: { "content-type": "text/event-stream" } });
}
