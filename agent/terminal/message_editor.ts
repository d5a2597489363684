import { type KeyId, matchesKey, type TUI } from "@earendil-works/pi-tui";
import { TextField } from "./text_field.ts";
import type { EditorHooks } from "./input.ts";
import { Menu } from "./menu.ts";
import type { Screen } from "./screen.ts";
import type { StyledSpan } from "./text.ts";
import { PASTE_START } from "./tty_adapter.ts";

export const MESSAGE_PROMPT: StyledSpan = ["cyan", "> "];

const COMMAND = /^\/[^\s/]*$/;
const MENTION = /(?<=^|[\s(])@(?:"[^"]*|[^\s"]*)$/;
const MOVES: KeyId[] = ["up", "down", "pageUp", "pageDown"];

/**
 * The message editor, with a menu for `/` and for `@`. pi-tui's own menu fills in later than the
 * keys come, so that a quick Enter can take an entry of the menu before.
 */
export class MessageEditor extends TextField {
  /** The word that the menu is for. Only typing sets it, so that history and pastes open none. */
  #word = "";
  #built?: { word: string; menu?: Menu };

  constructor(
    tui: TUI,
    screen: Screen,
    readonly editing: EditorHooks,
    onSubmit: (text: string) => void,
  ) {
    super(tui, screen, MESSAGE_PROMPT, onSubmit);
    for (const text of editing.history) this.addToHistory(text);
  }

  /** Returns whether a menu was open. */
  closeMenu(): boolean {
    const wasOpen = !!this.#menu;
    this.#word = "";
    return wasOpen;
  }

  submit(): void {
    this.closeMenu();
    super.handleInput("\r");
  }

  override handleInput(key: string): void {
    const is = (name: KeyId): boolean => matchesKey(key, name);
    const isMove = MOVES.some(is);
    const isEnter = is("enter") && key !== "\n";
    if (isMove && this.#menu) return this.#menu.handleInput(key);
    if (is("tab")) this.#word = this.#wordAtCursor();
    if ((is("tab") || isEnter) && this.#complete(isEnter)) return;

    const before = this.editor.getText();
    super.handleInput(key);
    const isTyping = !isMove && !key.startsWith(PASTE_START) && this.editor.getText() !== before;
    this.#word = isTyping ? this.#wordAtCursor() : "";
  }

  override render(width: number): string[] {
    const under = this.#menu?.render(width) ??
      [this.screen.paint(["  ", ...this.editing.footer()])];
    return [...super.render(width), ...under];
  }

  get #menu(): Menu | undefined {
    const word = this.#word;
    if (this.#built?.word !== word) {
      const typed = word.replace(/^(\/|@"?)/, "");
      const choices = !word
        ? []
        : word[0] === "/"
        ? this.editing.completeCommand(typed).map((it) => ({ ...it, label: `/${it.value}` }))
        : this.editing.completePath(typed);
      this.#built = { word, menu: choices.length > 0 ? new Menu(this.screen, choices) : undefined };
    }
    return this.#built.menu;
  }

  #wordAtCursor(): string {
    const { line, col } = this.editor.getCursor();
    const before = this.editor.getLines()[line].slice(0, col);
    return ((line === 0 ? COMMAND.exec(before) : null) ?? MENTION.exec(before))?.[0] ?? "";
  }

  /** Puts in the selected entry. Enter on a word that is already whole is left to send the message. */
  #complete(isEnter: boolean): boolean {
    const value = this.#menu?.selected;
    if (value === undefined) return false;
    const isFolder = value.endsWith("/");
    const whole = this.#word[0] + (/\s/.test(value) ? `"${value}${isFolder ? "" : '"'}` : value);
    if (isEnter && whole === this.#word) return false;
    const start = this.editor.getCursor().col - this.#word.length;
    while (this.editor.getCursor().col > start) this.editor.handleInput("\x7f");
    this.editor.insertTextAtCursor(isFolder ? whole : `${whole} `);
    this.#word = this.#wordAtCursor();
    return true;
  }
}
