import { type Component, type KeyId, matchesKey } from "@earendil-works/pi-tui";
import { errorMessage, sleep, unlessAborted } from "../core/mod.ts";
import type { Env } from "../fs/mod.ts";
import { BottomPane } from "./bottom_pane.ts";
import { editInExternalEditor, findPager, showInPager } from "./external_programs.ts";
import {
  type LineEditorCallbacks,
  type MenuItem,
  type UserInput,
  waitForTypingPause,
} from "./input.ts";
import type { InterruptHandler } from "./interrupts.ts";
import { LineEditor } from "./line_editor.ts";
import { Picker } from "./picker.ts";
import type { Screen } from "./screen.ts";
import { sentMessageLines } from "./sent_message.ts";
import { fitOnOneLine, type StyledLine, type StyledSpan } from "./text.ts";
import { TextField } from "./text_field.ts";

/** Completes a pending read, with undefined if it was dismissed or input has ended. */
type Resolver = (text: string | undefined) => void;

/**
 * `UserInput` for an interactive terminal, which it reads in raw mode. Each key goes to the open
 * question if there is one, and otherwise to the line editor.
 */
export class KeyboardInput implements UserInput, Component {
  readonly isTerminal = true;
  readonly hasMenus = true;
  readonly #pane: BottomPane;
  #lineEditor?: LineEditor;
  #question?: { field: TextField; resolve: Resolver };
  /** Set while a `readMessage` call is waiting. */
  #resolveMessage?: Resolver;
  /** Messages submitted during a turn, for later `readMessage` calls. Undefined is a Ctrl-D. */
  readonly #queuedMessages: (string | undefined)[] = [];
  /** While set, the line editor takes keys but is not drawn. */
  #isGreeting = false;
  #hasInputEnded = false;
  /** When the user last typed while no question or `readMessage` call was waiting. */
  #lastTypeAheadAt = -Infinity;
  /** Whether the last key was a Ctrl-C in the empty line editor, so that another one exits. */
  #isExitArmed = false;

  constructor(
    private readonly ui: Screen,
    screens: Screen[],
    private readonly interrupts: InterruptHandler,
    private readonly env: Env,
  ) {
    this.#pane = new BottomPane(ui, screens, this, () => this.#onEndOfInput());
  }

  async openLineEditor(callbacks: LineEditorCallbacks, greet: () => Promise<void>): Promise<void> {
    this.#lineEditor = new LineEditor(
      this.#pane,
      this.ui,
      callbacks,
      (text) => this.#onSubmit(text),
    );
    this.#isGreeting = true;
    this.#pane.open();
    await greet().finally(() => this.#isGreeting = false);
    this.#pane.renderNow();
  }

  async readMessage(): Promise<string | undefined> {
    this.#pane.requestRender();
    const text = this.#queuedMessages.length > 0 || this.#hasInputEnded
      ? this.#queuedMessages.shift()
      : await new Promise<string | undefined>((resolve) => this.#resolveMessage = resolve);
    if (text) this.ui.printAll(sentMessageLines(text, this.ui));
    return text;
  }

  restoreDraft(messages: string[]): Promise<void> {
    const lineEditor = this.#lineEditor;
    const unsent = [...messages, ...this.#queuedMessages.splice(0)];
    if (lineEditor && unsent.length > 0) {
      lineEditor.text = [...unsent, lineEditor.text].filter(Boolean).join("\n");
    }
    return Promise.resolve();
  }

  ask(prompt: string, signal?: AbortSignal): Promise<string | undefined> {
    return this.#askLine(prompt, false, signal);
  }

  askSecret(prompt: string): Promise<string | undefined> {
    return this.#askLine(prompt, true);
  }

  pick(title: string, items: MenuItem[]): Promise<string | undefined> {
    return this.#openQuestion((resolve) => new Picker(this.#pane, this.ui, title, items, resolve));
  }

  async page(lines: StyledLine[]): Promise<void> {
    const pager = this.ui.countRows(lines) >= this.ui.size.rows && findPager(this.env);
    if (!pager) return this.ui.printAll(lines);
    const text = lines.map((line) => `${this.ui.paint(line)}\n`).join("");
    await this.#runFullScreen(() => showInPager(text, pager)).catch(() => this.ui.printAll(lines));
  }

  withTerminalReleased<T>(work: () => Promise<T>): Promise<T> {
    return this.#pane.whileClosed(work);
  }

  render(width: number): string[] {
    if (this.#isGreeting) return [];
    const [lineEditor, field] = [this.#lineEditor, this.#question?.field];
    const noteRow = (label: string, text: string): string =>
      this.ui.paint([["dim", fitOnOneLine(`${label}: ${text}`, width - 1)]]);
    if (field) {
      const draft = this.#hasDraft ? [noteRow("  Enter alone sends", lineEditor!.text)] : [];
      return [...field.render(width), ...draft];
    }
    return [
      ...this.#queuedMessages.map((text) => noteRow("Next", text ?? "exit")),
      ...lineEditor?.render(width) ?? [],
    ];
  }

  /** Required by pi-tui's `Component`. There is no render cache to clear. */
  invalidate(): void {}

  handleInput(key: string): void {
    const is = (name: KeyId): boolean => matchesKey(key, name);
    const question = this.#question;
    const field = question?.field ?? this.#lineEditor;
    const dismissesSearch = is("ctrl+c") || is("ctrl+d") || is("ctrl+g");
    if (dismissesSearch && !question && this.#lineEditor?.closeSearch()) return;
    if (is("ctrl+c")) return this.#onCtrlC();
    this.#isExitArmed = false;
    if (is("escape")) return this.#onEscape();
    if (is("ctrl+z")) return this.#suspendProcess();
    if (is("ctrl+o") && !question) return void this.#showLastStep();
    if (is("ctrl+g") && field && !field.isSecret) return void this.#editExternally(field);
    if (is("ctrl+d") && field?.isEmpty) {
      return question ? question.resolve(undefined) : this.#deliverMessage(undefined);
    }
    // A question can open while the user pauses in a draft. A bare Enter is then probably meant for
    // the draft, so submit that instead of giving the question an empty answer, a refusal.
    if (is("enter") && question?.field.isEmpty && this.#hasDraft) return this.#lineEditor!.submit();
    if (!question && !this.#resolveMessage) this.#lastTypeAheadAt = performance.now();
    // Expect-style scripts often end an answer with a line feed, so treat that as Enter.
    field?.handleInput(question && key === "\n" ? "\r" : key);
  }

  /** Reads a one-line answer, and leaves the prompt and the answer in the transcript. */
  async #askLine(
    prompt: string,
    isSecret: boolean,
    signal?: AbortSignal,
  ): Promise<string | undefined> {
    const styledPrompt: StyledSpan = ["bold", prompt];
    const echoed = (text = ""): StyledSpan => isSecret && text ? ["dim", "(hidden)"] : text;
    let isInTranscript = false;
    const answer = await this.#openQuestion(
      (resolve) =>
        new TextField(this.#pane, this.ui, styledPrompt, (text) => {
          isInTranscript = this.#pane.commitAnswer([echoed(text)]);
          resolve(text);
        }, isSecret),
      signal,
    );
    if (!isInTranscript) this.ui.print(styledPrompt, echoed(answer));
    return answer;
  }

  /** Waits for a pause in typing, then gives a new field the focus until it resolves. */
  async #openQuestion(
    createField: (resolve: Resolver) => TextField,
    signal?: AbortSignal,
  ): Promise<string | undefined> {
    this.#pane.open();
    try {
      // Time spent in $EDITOR or the pager counts as typing.
      const lastKeyAt = (): number => this.#pane.isSuspended ? Infinity : this.#lastTypeAheadAt;
      await waitForTypingPause(lastKeyAt, signal);
      if (this.#hasInputEnded) return undefined;
      const answer = Promise.withResolvers<string | undefined>();
      const resolve: Resolver = (text) => {
        // Close the question synchronously, so that later keys from the same read cannot reach it.
        this.#question = this.#pane.question = undefined;
        answer.resolve(text);
      };
      this.#question = { field: createField(resolve), resolve };
      this.#pane.question = this.#question.field;
      this.#pane.renderNow();
      return await unlessAborted(answer.promise, signal);
    } finally {
      this.#question = this.#pane.question = undefined;
      if (!this.#lineEditor) this.#pane.close();
      else this.#pane.requestRender();
    }
  }

  #onSubmit(text: string): void {
    if (!text) return;
    const lineEditor = this.#lineEditor!;
    lineEditor.addToHistory(text);
    lineEditor.callbacks.onSend(text);
    if (!this.#resolveMessage && lineEditor.callbacks.trySteer(text)) {
      this.ui.printAll([[], ...sentMessageLines(text, this.ui)]);
    } else this.#deliverMessage(text);
  }

  /** Resolves the waiting `readMessage` call, or queues the message for the next one. */
  #deliverMessage(text: string | undefined): void {
    if (this.#resolveMessage) this.#resolveMessage(text);
    else this.#queuedMessages.push(text);
    this.#resolveMessage = undefined;
  }

  /**
   * Whether the line editor holds unsent text while a turn or other cancellable work is running.
   */
  get #hasDraft(): boolean {
    return this.interrupts.isBusy && this.#lineEditor?.isEmpty === false;
  }

  #onEndOfInput(): void {
    this.#hasInputEnded = true;
    this.#question?.resolve(undefined);
    this.#resolveMessage?.(undefined);
  }

  /** Closes the completion menu, or else cancels running work, or else dismisses the question. */
  #onEscape(): void {
    if (!this.#question && this.#lineEditor?.closeMenu()) return;
    if (!this.interrupts.cancel()) this.#question?.resolve(undefined);
  }

  /**
   * Between turns, Ctrl-C dismisses a question or clears the line editor, and a second one in the
   * empty line editor exits. During a turn, or without a line editor, it acts like SIGINT.
   */
  #onCtrlC(): void {
    const lineEditor = this.#lineEditor;
    if (lineEditor && this.#question && !this.interrupts.isBusy) this.#question.resolve(undefined);
    else if (!lineEditor || !this.#resolveMessage) this.interrupts.interrupt();
    else if (!lineEditor.isEmpty) {
      lineEditor.closeMenu();
      lineEditor.text = "";
    } else if (this.#isExitArmed) Deno.exit(130);
    else {
      this.#isExitArmed = true;
      this.ui.print(["dim", "Press Ctrl-C again or Ctrl-D to exit."]);
    }
  }

  /** Handles Ctrl-Z, for which a terminal in raw mode sends no signal. */
  #suspendProcess(): void {
    this.#pane.whileSuspended(async () => {
      Deno.kill(0, "SIGTSTP");
      // The process stops here until `fg`. Without a job-control shell the signal is ignored, and
      // no SIGCONT follows, so wait on a timer rather than on that signal.
      await sleep(50);
    });
  }

  async #showLastStep(): Promise<void> {
    const lines = await this.#lineEditor?.callbacks.lastStep();
    if (lines && !this.#question) await this.page(lines);
  }

  async #editExternally(field: TextField): Promise<void> {
    try {
      this.#lineEditor?.closeMenu();
      field.text = await this.#runFullScreen(() => editInExternalEditor(field.text, this.env));
    } catch (error) {
      this.ui.print(["yellow", `${errorMessage(error)} Your text is unchanged.`]);
    }
    this.#pane.requestRender();
  }

  #runFullScreen<T>(work: () => Promise<T>): Promise<T> {
    return this.interrupts.ignoreDuring(() => this.#pane.whileSuspended(work));
  }
}
