import { type Component, type KeyId, matchesKey } from "@earendil-works/pi-tui";
import { errorMessage, pluralize } from "../core/mod.ts";
import type { Env } from "../fs/mod.ts";
import { MESSAGE_PROMPT, MessageEditor } from "./message_editor.ts";
import { BottomPane } from "./bottom_pane.ts";
import { TextField } from "./text_field.ts";
import {
  type EditorHooks,
  type MenuItem,
  unlessAborted,
  type UserInput,
  waitForTypingPause,
} from "./input.ts";
import type { InterruptHandler } from "./interrupts.ts";
import { Picker } from "./picker.ts";
import { editInExternalEditor, findPager, showInPager } from "./external_programs.ts";
import type { Screen } from "./screen.ts";
import { fitOnOneLine, type StyledLine, type StyledSpan, wrapHanging } from "./text.ts";

/** A longer message is cut where it is shown. */
const ECHO = { rows: 12, characters: 2000 };

/** Gives an awaited reply. Undefined is none. */
type Reply = (text: string | undefined) => void;

/** A terminal's input. Each key goes to the open question, or else to the message editor. */
export class KeyboardInput implements UserInput, Component {
  readonly isTerminal = true;
  readonly hasMenus = true;
  readonly #dock: BottomPane;
  #composer?: MessageEditor;
  #question?: { field: TextField; reply: Reply };
  #awaiting?: Reply;
  /** Messages that were sent during work, and wait for its end. Undefined is a Ctrl-D. */
  readonly #queue: (string | undefined)[] = [];
  #ended = false;
  /** When a key last came that nothing was waiting for. */
  #lastKeyAt = -Infinity;
  #wasWarned = false;

  constructor(
    private readonly ui: Screen,
    screens: Screen[],
    private readonly interrupts: InterruptHandler,
    private readonly env: Env,
  ) {
    this.#dock = new BottomPane(ui, screens, this, () => this.#end());
  }

  openEditor(editing: EditorHooks): Promise<void> {
    this.#composer = new MessageEditor(this.#dock, this.ui, editing, (text) => this.#send(text));
    this.#dock.open();
    return Promise.resolve();
  }

  async readMessage(): Promise<string | undefined> {
    this.#dock.requestRender();
    const text = this.#queue.length > 0 || this.#ended
      ? this.#queue.shift()
      : await new Promise<string | undefined>((resolve) => this.#awaiting = resolve);
    if (text) this.#echo(text);
    return text;
  }

  restoreDraft(messages: string[]): Promise<void> {
    const composer = this.#composer;
    const returned = [...messages, ...this.#queue.splice(0)];
    if (composer && returned.length > 0) {
      composer.text = [...returned, composer.text].filter(Boolean).join("\n");
    }
    return Promise.resolve();
  }

  ask(prompt: string, signal?: AbortSignal): Promise<string | undefined> {
    return this.#askLine(prompt, false, signal);
  }

  askSecret(prompt: string): Promise<string | undefined> {
    return this.#askLine(prompt, true);
  }

  pick(title: string, choices: MenuItem[]): Promise<string | undefined> {
    return this.#ask((reply) => new Picker(this.#dock, this.ui, title, choices, reply));
  }

  async page(lines: StyledLine[]): Promise<void> {
    const pager = this.ui.countRows(lines) >= this.ui.size.rows && findPager(this.env);
    if (!pager) return this.ui.printAll(lines);
    const text = lines.map((line) => `${this.ui.paint(line)}\n`).join("");
    await this.#away(() => showInPager(text, pager)).catch(() => this.ui.printAll(lines));
  }

  withTerminalReleased<T>(work: () => Promise<T>): Promise<T> {
    return this.#dock.closed(work);
  }

  render(width: number): string[] {
    const [composer, field] = [this.#composer, this.#question?.field];
    const aside = (label: string, text: string): string =>
      this.ui.paint([["dim", fitOnOneLine(`${label}: ${text}`, width - 1)]]);
    if (field) {
      const draft = this.#hasDraft ? [aside("  Enter alone sends", composer!.text)] : [];
      return [...field.render(width), ...draft];
    }
    return [
      ...this.#queue.map((text) => aside("Next", text ?? "leave")),
      ...composer?.render(width) ?? [],
    ];
  }

  invalidate(): void {}

  handleInput(key: string): void {
    const is = (name: KeyId): boolean => matchesKey(key, name);
    const question = this.#question;
    const field = question?.field ?? this.#composer;
    if (is("ctrl+c")) return this.#interrupt();
    this.#wasWarned = false;
    if (is("escape")) return this.#escape();
    if (is("ctrl+z")) return this.#suspend();
    if (is("ctrl+g") && field && !field.isSecret) return void this.#editOutside(field);
    if (is("ctrl+d") && field?.isEmpty) return (question?.reply ?? this.#deliver)(undefined);
    // This Enter may be the end of a message, typed after a pause. It must not count as a no.
    const endsDraft = is("enter") && question?.field.isEmpty && this.#hasDraft;
    if (endsDraft) return this.#composer!.submit();
    if (!question && !this.#awaiting) this.#lastKeyAt = performance.now();
    // Programs that drive a terminal often end an answer with a line feed.
    field?.handleInput(question && key === "\n" ? "\r" : key);
  }

  /** Asks for a line, and leaves the prompt and the reply on the screen. */
  async #askLine(
    prompt: string,
    isSecret: boolean,
    signal?: AbortSignal,
  ): Promise<string | undefined> {
    const lead: StyledSpan = ["bold", prompt];
    const shown = (text = ""): StyledSpan => isSecret && text ? ["dim", "(hidden)"] : text;
    let isSettled = false;
    const text = await this.#ask((reply) =>
      new TextField(this.#dock, this.ui, lead, (text) => {
        isSettled = this.#dock.settle([shown(text)]);
        reply(text);
      }, isSecret), signal);
    if (!isSettled) this.ui.print(lead, shown(text));
    return text;
  }

  async #ask(make: (reply: Reply) => TextField, signal?: AbortSignal): Promise<string | undefined> {
    this.#dock.open();
    try {
      await waitForTypingPause(() => this.#dock.isAway ? Infinity : this.#lastKeyAt, signal);
      if (this.#ended) return undefined;
      const { promise, resolve } = Promise.withResolvers<string | undefined>();
      const reply: Reply = (text) => {
        // The keys that follow the reply, even in the same read, are no part of it.
        this.#question = this.#dock.question = undefined;
        resolve(text);
      };
      this.#question = { field: make(reply), reply };
      this.#dock.question = this.#question.field;
      this.#dock.renderNow();
      return await unlessAborted(promise, signal);
    } finally {
      this.#question = this.#dock.question = undefined;
      if (!this.#composer) this.#dock.close();
      else this.#dock.requestRender();
    }
  }

  #send(text: string): void {
    if (!text) return;
    const composer = this.#composer!;
    composer.addToHistory(text);
    composer.editing.onSend(text);
    if (!this.#awaiting && composer.editing.trySteer(text)) this.#echo(text);
    else this.#deliver(text);
  }

  readonly #deliver: Reply = (text) => {
    if (this.#awaiting) this.#awaiting(text);
    else this.#queue.push(text);
    this.#awaiting = undefined;
  };

  /** Whether a message was being written when the work came to its question. */
  get #hasDraft(): boolean {
    return this.interrupts.isBusy && this.#composer?.isEmpty === false;
  }

  #end(): void {
    this.#ended = true;
    this.#question?.reply(undefined);
    this.#awaiting?.(undefined);
  }

  #echo(text: string): void {
    const rows = wrapHanging(
      MESSAGE_PROMPT,
      [text.slice(0, ECHO.characters)],
      this.ui.size.columns - 1,
    );
    this.ui.printAll(rows.slice(0, ECHO.rows));
    if (rows.length > ECHO.rows || text.length > ECHO.characters) {
      const size = `${pluralize(text.split("\n").length, "line")}, ${text.length} characters`;
      this.ui.print(["dim", `  … ${size} in all`]);
    }
  }

  #escape(): void {
    if (!this.#question && this.#composer?.closeMenu()) return;
    if (!this.interrupts.cancel()) this.#question?.reply(undefined);
  }

  #interrupt(): void {
    const composer = this.#composer;
    if (composer && this.#question && !this.interrupts.isBusy) this.#question.reply(undefined);
    else if (!composer || !this.#awaiting) this.interrupts.interrupt();
    else if (!composer.isEmpty) {
      composer.closeMenu();
      composer.text = "";
    } else if (this.#wasWarned) Deno.exit(130);
    else {
      this.#wasWarned = true;
      this.ui.print(["dim", "To leave, press Ctrl-C again or Ctrl-D."]);
    }
  }

  #suspend(): void {
    this.#dock.away(async () => {
      Deno.kill(0, "SIGTSTP");
      // This ends after `fg`, or at once where no shell is there to stop knack for.
      await new Promise((resolve) => setTimeout(resolve, 50));
    });
  }

  async #editOutside(field: TextField): Promise<void> {
    try {
      this.#composer?.closeMenu();
      field.text = await this.#away(() => editInExternalEditor(field.text, this.env));
    } catch (error) {
      this.ui.print(["yellow", `${errorMessage(error)} Your text is as it was.`]);
    }
    this.#dock.requestRender();
  }

  #away<T>(work: () => Promise<T>): Promise<T> {
    return this.interrupts.ignoreDuring(() => this.#dock.away(work));
  }
}
