import { attempt } from "../disk/mod.ts";
import type { Editor } from "./editor.ts";
import type { Editing, Input } from "./input.ts";
import type { Interrupts } from "./interrupts.ts";
import type { Screen } from "./screen.ts";

const [PASTE_START, PASTE_END] = ["\x1b[200~", "\x1b[201~"];
const [CTRL_C, CTRL_Z] = ["\x03", "\x1a"];
/** A question waits until the keys have been still this long, so that it cannot catch half a sentence. */
const QUIET_MS = 400;
/** Long enough for keys that the system still holds to come in. */
const DRAIN_MS = 30;

/** Keys as typed, or text that was pasted. */
export type Stroke = { keys: string } | { pasted: string };

/**
 * A terminal's input. It is read all the time and in raw mode, so that Ctrl-C reaches knack alone,
 * and so that knack knows which keys came before a question.
 */
export class Keyboard implements Input {
  readonly isTerminal = true;
  #started = false;
  #ended = false;
  #editor?: Editor;
  #ahead: Stroke[] = [];
  #lastKeyAt = 0;

  constructor(private readonly screen: Screen, private readonly interrupts: Interrupts) {}

  start(): void {
    if (this.#started) return;
    this.#started = true;
    this.#setRaw(true);
    globalThis.addEventListener("unload", () => this.#setRaw(false));
    Deno.addSignalListener("SIGCONT", () => (this.#setRaw(true), this.#editor?.redraw()));
    // A terminal that has gone gives an error, which is the end of input too.
    this.#read().catch(() => {}).finally(() => {
      this.#ended = true;
      this.#editor?.close();
    });
  }

  async message(editing: Editing): Promise<string | undefined> {
    let text = await this.#edit(this.screen.paint([["cyan", "> "]]), editing);
    while (text?.endsWith("\\")) {
      text = `${text.slice(0, -1)}\n${await this.#edit("  ", editing) ?? ""}`;
    }
    return text;
  }

  answer(prompt: string, signal?: AbortSignal): Promise<string | undefined> {
    return this.#edit(this.screen.paint([["bold", prompt]]), undefined, signal);
  }

  async #edit(
    prompt: string,
    editing?: Editing,
    signal?: AbortSignal,
  ): Promise<string | undefined> {
    this.start();
    const { Editor } = await import("./editor.ts");
    if (!editing) await this.#discardAhead();
    signal?.throwIfAborted();
    if (this.#ended) return undefined;
    this.screen.endLine();
    const editor = this.#editor = new Editor(this.screen, prompt, editing);
    const cancel = (): void => editor.close();
    signal?.addEventListener("abort", cancel);
    for (const stroke of this.#ahead.splice(0)) this.#take(stroke);
    const line = await editor.line;
    this.#editor = undefined;
    signal?.removeEventListener("abort", cancel);
    signal?.throwIfAborted();
    return line;
  }

  async #discardAhead(): Promise<void> {
    do await new Promise((resolve) => setTimeout(resolve, DRAIN_MS)); while (
      this.#ahead.length > 0 && performance.now() - this.#lastKeyAt < QUIET_MS
    );
    this.#ahead = [];
  }

  async #read(): Promise<void> {
    let text = "";
    for await (const chunk of Deno.stdin.readable.pipeThrough(new TextDecoderStream())) {
      this.#lastKeyAt = performance.now();
      text += chunk;
      for (
        let start;
        (start = text.indexOf(PASTE_START)) >= 0 && text.includes(PASTE_END, start);
      ) {
        const end = text.indexOf(PASTE_END, start);
        this.#take({ keys: text.slice(0, start) });
        this.#take({ pasted: text.slice(start + PASTE_START.length, end) });
        text = text.slice(end + PASTE_END.length);
      }
      if (text.includes(PASTE_START) && !text.endsWith(CTRL_C)) continue;
      // Where a terminal does not mark a paste, several lines at once can be nothing else.
      const lines = /^[^\p{Cc}]+[\r\n][\t\r\n\P{Cc}]*[^\p{Cc}](?=[\r\n]*$)/u.exec(text)?.[0] ?? "";
      if (lines) this.#take({ pasted: lines });
      this.#take({ keys: text.slice(lines.length) });
      text = "";
    }
  }

  #take(stroke: Stroke): void {
    const keys = "keys" in stroke ? stroke.keys : undefined;
    const editor = this.#editor?.isOpen ? this.#editor : undefined;
    if (keys === "") return;
    if (keys?.includes(CTRL_Z)) {
      this.#setRaw(false);
      Deno.kill(0, "SIGTSTP");
    } else if (keys?.includes(CTRL_C) && !editor?.takesCtrlC) {
      this.#ahead = [];
      this.interrupts.fire();
    } else if (editor) editor.take(stroke);
    else this.#ahead.push(stroke);
  }

  #setRaw(on: boolean): void {
    attempt(() => {
      Deno.stdin.setRaw(on);
      this.screen.endLine();
      if (this.screen.isTerminal) this.screen.raw(on ? "\x1b[?2004h" : "\x1b[?2004l");
    });
  }
}
