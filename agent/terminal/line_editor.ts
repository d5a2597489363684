/** The line editor: the box in which the user writes messages. */
import { type KeyId, matchesKey, type TUI } from "@earendil-works/pi-tui";
import type { LineEditorCallbacks, MenuItem } from "./input.ts";
import { Menu } from "./menu.ts";
import type { Screen } from "./screen.ts";
import type { StyledSpan } from "./text.ts";
import { TextField } from "./text_field.ts";
import { PASTE_START } from "./tty_adapter.ts";

/** The prefix of the line editor's first row, and of a sent message in the transcript. */
export const MESSAGE_PROMPT: StyledSpan = ["cyan", "> "];

const PARTIAL_COMMAND = /^\/[^\s/]*$/;
const PARTIAL_MENTION = /(?<=^|[\s(])@(?:"[^"]*|[^\s"]*)$/;
const NAVIGATION_KEYS: KeyId[] = ["up", "down", "pageUp", "pageDown"];
const BACKSPACE = "\x7f";

/**
 * A multi-line text field with history, and completion menus for `/command` and `@path`. pi-tui's
 * own autocomplete is not used: it updates asynchronously, so a quick Enter could accept a stale
 * entry.
 */
export class LineEditor extends TextField {
  /**
   * The partial `/command` or `@path` being completed, or "" if there is none. Only typing and Tab
   * set it, so that recalling history or pasting opens no menu.
   */
  #partial = "";
  #cachedMenu?: { partial: string; menu?: Menu };

  constructor(
    tui: TUI,
    screen: Screen,
    readonly callbacks: LineEditorCallbacks,
    onSubmit: (text: string) => void,
  ) {
    super(tui, screen, MESSAGE_PROMPT, onSubmit);
    for (const text of callbacks.history) this.addToHistory(text);
  }

  /** Closes the completion menu, and returns whether it was open. */
  closeMenu(): boolean {
    const wasOpen = !!this.#menu;
    this.#partial = "";
    return wasOpen;
  }

  /** Submits the text as Enter would, without accepting a completion. */
  submit(): void {
    this.closeMenu();
    super.handleInput("\r");
  }

  override handleInput(key: string): void {
    const is = (name: KeyId): boolean => matchesKey(key, name);
    const isNavigation = NAVIGATION_KEYS.some(is);
    const isEnter = is("enter") && key !== "\n";
    if (isNavigation && this.#menu) return this.#menu.handleInput(key);
    if (is("tab")) this.#partial = this.#partialAtCursor();
    if ((is("tab") || isEnter) && this.#acceptCompletion(isEnter)) return;

    const before = this.piEditor.getText();
    super.handleInput(key);
    const isTyping = !isNavigation && !key.startsWith(PASTE_START) &&
      this.piEditor.getText() !== before;
    this.#partial = isTyping ? this.#partialAtCursor() : "";
  }

  override render(width: number): string[] {
    const menuOrInfo = this.#menu?.render(width) ??
      [this.screen.paint(["  ", ...this.callbacks.infoLine()])];
    return [...super.render(width), ...menuOrInfo];
  }

  /** The completion menu, built when first needed. Undefined if there is nothing to offer. */
  get #menu(): Menu | undefined {
    const partial = this.#partial;
    if (this.#cachedMenu?.partial !== partial) {
      const items = partial ? this.#completions(partial) : [];
      const menu = items.length > 0 ? new Menu(this.screen, items) : undefined;
      this.#cachedMenu = { partial, menu };
    }
    return this.#cachedMenu.menu;
  }

  #completions(partial: string): MenuItem[] {
    const typed = partial.replace(/^(\/|@"?)/, "");
    if (partial[0] === "@") return this.callbacks.completePath(typed);
    return this.callbacks.completeCommand(typed).map((item) => ({
      ...item,
      label: `/${item.value}`,
    }));
  }

  #partialAtCursor(): string {
    const { line, col } = this.piEditor.getCursor();
    const before = this.piEditor.getLines()[line].slice(0, col);
    const command = line === 0 ? PARTIAL_COMMAND.exec(before) : null;
    return (command ?? PARTIAL_MENTION.exec(before))?.[0] ?? "";
  }

  /**
   * Replaces the partial word with the selected item, and returns whether it did. Enter on a word
   * that is already complete is not consumed, so that it sends the message.
   */
  #acceptCompletion(isEnter: boolean): boolean {
    const value = this.#menu?.selected;
    if (value === undefined) return false;
    const isFolder = value.endsWith("/");
    // A folder's quote stays open, so that completion can continue inside the folder.
    const quoted = /\s/.test(value) ? `"${value}${isFolder ? "" : '"'}` : value;
    const completed = this.#partial[0] + quoted;
    if (isEnter && completed === this.#partial) return false;
    const start = this.piEditor.getCursor().col - this.#partial.length;
    while (this.piEditor.getCursor().col > start) this.piEditor.handleInput(BACKSPACE);
    this.piEditor.insertTextAtCursor(isFolder ? completed : `${completed} `);
    this.#partial = this.#partialAtCursor();
    return true;
  }
}
