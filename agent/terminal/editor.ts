import type { Interface } from "node:readline";
import type { Editing } from "./input.ts";
import type { Stroke } from "./keyboard.ts";
import type { Screen } from "./screen.ts";
import { fit } from "./text.ts";

// Imported this way because a bundle would load a static import at every start.
const { createInterface } = await import("node:readline");
const { PassThrough, Writable } = await import("node:stream");

const MAX_CHOICES = 20;

/** Edits one line with `node:readline`, from the keys that it is given. */
export class Editor {
  /** Undefined if the input ended instead. */
  readonly line: Promise<string | undefined>;
  isOpen = true;
  readonly #keys = new PassThrough();
  readonly #readline: Interface;
  /** The editor holds one line, so a longer text stands in it as a label. */
  readonly #pastes = new Map<string, string>();
  #warned = false;

  constructor(private readonly screen: Screen, prompt: string, private readonly editing?: Editing) {
    const output = new Writable({ write: (bytes, _, done) => (screen.raw(bytes), done()) });
    Object.defineProperty(output, "columns", { get: () => screen.size.columns });
    const history = editing?.history.map((text) => this.#label(text));
    const readline = this.#readline = createInterface({
      input: this.#keys,
      output,
      terminal: true,
      prompt,
      history,
    });
    this.line = new Promise((resolve) => {
      readline.once("line", (line) => {
        this.isOpen = false;
        resolve(
          line.replace(/\[paste \d+: \d+ lines\]/g, (label) => this.#pastes.get(label) ?? label),
        );
        readline.close();
      });
      readline.once("close", () => {
        if (this.isOpen) screen.raw("\n");
        this.isOpen = false;
        resolve(undefined);
      });
    });
    readline.on("SIGINT", () => this.#interrupt());
    readline.prompt();
  }

  /** At a question, Ctrl-C is for the work that asks. */
  get takesCtrlC(): boolean {
    return !!this.editing;
  }

  take(stroke: Stroke): void {
    if ("pasted" in stroke) return this.#readline.write(this.#label(stroke.pasted));
    for (const keys of stroke.keys.split(/(\t)/)) {
      if (!this.isOpen || !keys) continue;
      if (keys === "\t") this.#complete();
      else this.#keys.emit("data", new TextEncoder().encode(keys));
    }
  }

  redraw(): void {
    if (this.isOpen) this.#readline.prompt(true);
  }

  close(): void {
    if (this.isOpen) this.#readline.close();
  }

  #label(pasted: string): string {
    const text = pasted.replace(/\r\n?/g, "\n").replace(/\n+$/, "");
    if (!/\p{Cc}/u.test(text)) return text;
    const label = `[paste ${this.#pastes.size + 1}: ${text.split("\n").length} lines]`;
    this.#pastes.set(label, text);
    return label;
  }

  #complete(): void {
    const { line, cursor } = this.#readline;
    const choices = cursor === line.length ? this.editing?.complete(line) ?? [] : [];
    if (choices.length === 0) return;
    let common = choices[0][0];
    for (const [text] of choices) while (!text.startsWith(common)) common = common.slice(0, -1);
    if (common.length > line.length) {
      return this.#readline.write(this.#label(common.slice(line.length)));
    }
    const shown = choices.slice(0, MAX_CHOICES);
    const room = this.screen.size.columns - Math.max(...shown.map(([text]) => text.length)) - 4;
    this.screen.raw("\n");
    this.screen.table(
      shown.map(([text, hint]) => [text.trim(), ["dim", fit(hint, Math.max(room, 10))]]),
      "  ",
    );
    if (choices.length > shown.length) {
      this.screen.print(["dim", `  and ${choices.length - shown.length} more`]);
    }
    this.redraw();
  }

  #interrupt(): void {
    if (this.#readline.line) {
      this.#readline.write(null, { ctrl: true, name: "e" });
      return this.#readline.write(null, { ctrl: true, name: "u" });
    }
    this.screen.raw("\n");
    if (this.#warned) Deno.exit(130);
    this.#warned = true;
    this.screen.print(["dim", "To leave, press Ctrl-C again or Ctrl-D."]);
    this.redraw();
  }
}
