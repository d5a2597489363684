/** The line editor: the box in which the user writes messages. */
import { type KeyId, matchesKey, type TUI } from "@earendil-works/pi-tui";
import type { LineEditorCallbacks, MenuItem } from "./input.ts";
import { Menu } from "./menu.ts";
import { Picker } from "./picker.ts";
import { MessageRecall } from "./recall.ts";
import type { Screen } from "./screen.ts";
import { MESSAGE_PROMPT } from "./sent_message.ts";
import { TextField } from "./text_field.ts";
import { PASTE_START } from "./tty_adapter.ts";

const PARTIAL_COMMAND = /^\/[^\s/]*$/;
const PARTIAL_MENTION = /(?<=^|[\s(])@(?:"[^"]*|[^\s"]*)$/;
const NAVIGATION_KEYS: KeyId[] = ["up", "down", "pageUp", "pageDown"];
const [BACKSPACE, ENTER, DOWN] = ["\x7f", "\r", "\x1b[B"];
const FOOTER_INDENT = "  ";
/** How often to look whether the footer has changed with no key pressed, as a git branch can. */
const FOOTER_POLL_MS = 1000;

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
  #cachedMenu?: { partial: string; menu?: Menu; isNavigated?: boolean };
  readonly #recall: MessageRecall;
  /** The search of earlier messages, which takes the keys and the line editor's place. */
  #search?: Picker;
  #drawnFooter = "";

  constructor(
    private readonly tui: TUI,
    screen: Screen,
    readonly callbacks: LineEditorCallbacks,
    onSubmit: (text: string) => void,
  ) {
    super(tui, screen, MESSAGE_PROMPT, onSubmit);
    this.#recall = new MessageRecall(callbacks.history);
    Deno.unrefTimer(setInterval(() => {
      const drawn = this.#drawnFooter;
      if (this.#renderFooter(screen.size.columns).join() !== drawn) tui.requestRender();
    }, FOOTER_POLL_MS));
  }

  override get text(): string {
    return super.text;
  }

  override set text(text: string) {
    super.text = text;
    this.#recall.stopBrowsing();
  }

  addToHistory(text: string): void {
    this.#recall.add(text);
  }

  /** Closes the completion menu or the search, and returns whether one was open. */
  closeMenu(): boolean {
    const wasOpen = !!this.#menu;
    this.#partial = "";
    return this.closeSearch() || wasOpen;
  }

  /** Closes the search, leaving the text as it was, and returns whether it was open. */
  closeSearch(): boolean {
    const wasOpen = !!this.#search;
    this.#search = undefined;
    return wasOpen;
  }

  /** Submits the text as Enter would, without accepting a completion. */
  submit(): void {
    this.closeMenu();
    super.handleInput(ENTER);
  }

  override handleInput(key: string): void {
    const is = (name: KeyId): boolean => matchesKey(key, name);
    if (this.#search) {
      return this.#search.handleInput(is("ctrl+r") ? DOWN : is("tab") ? ENTER : key);
    }
    if (is("ctrl+r")) return this.#openSearch();
    const isNavigation = NAVIGATION_KEYS.some(is);
    const isEnter = is("enter") && key !== "\n";
    if (isNavigation && this.#menu) {
      this.#cachedMenu!.isNavigated = true;
      return this.#menu.handleInput(key);
    }
    if (is("up") || is("down")) return this.#moveOrRecall(key, is("up"));
    if (is("tab")) this.#updatePartial();
    if ((is("tab") || isEnter) && this.#acceptCompletion(isEnter)) return;

    const before = this.piEditor.getText();
    super.handleInput(key);
    const isEdit = this.piEditor.getText() !== before;
    if (isEdit) this.#recall.stopBrowsing();
    if (isEdit && !key.startsWith(PASTE_START)) this.#updatePartial();
    else this.#partial = "";
  }

  override render(width: number): string[] {
    return this.#search?.render(width) ??
      [...super.render(width), ...this.#menu?.render(width) ?? this.#renderFooter(width)];
  }

  #renderFooter(width: number): string[] {
    const rows = this.callbacks.footer(width - FOOTER_INDENT.length - 1)
      .map((line) => this.screen.paint([FOOTER_INDENT, ...line]));
    this.#drawnFooter = rows.join();
    return rows;
  }

  /**
   * Handles Up and Down. They go on through history while the cursor is at the end of a recalled
   * message, however many rows it has. Otherwise they move the cursor, until it reaches an edge.
   */
  #moveOrRecall(key: string, isUp: boolean): void {
    this.#partial = "";
    const { isBrowsing } = this.#recall;
    if (!isBrowsing || !this.#isCursorAt("end")) {
      const edge = isUp ? "start" : "end";
      const wasAtEdge = this.#isCursorAt(edge);
      const { line } = this.piEditor.getCursor();
      super.handleInput(key);
      const leavesMessage = isBrowsing && this.#isCursorAt(edge) &&
        this.piEditor.getCursor().line === line;
      if (!wasAtEdge && !leavesMessage) return;
    }
    this.#showRecalled(this.#recall.move(isUp ? 1 : -1, this.text));
  }

  #isCursorAt(edge: "start" | "end"): boolean {
    const { line, col } = this.piEditor.getCursor();
    const lines = this.piEditor.getLines();
    return edge === "start"
      ? line === 0 && col === 0
      : line === lines.length - 1 && col === lines[line].length;
  }

  /** Replaces the text, which puts the cursor at its end. */
  #showRecalled(text: string | undefined): void {
    if (text !== undefined) super.text = text;
  }

  #openSearch(): void {
    this.closeMenu();
    const items = this.#recall.messages.map((value) => ({ value }));
    this.#search = new Picker(this.tui, this.screen, "Search history:", items, (message) => {
      this.closeSearch();
      this.#showRecalled(this.#recall.moveTo(message, this.text));
    });
  }

  /** Builds the menu again, unless the user is choosing from it. */
  #refreshMenu(): void {
    if (this.#cachedMenu?.isNavigated) return;
    this.#cachedMenu = undefined;
    this.tui.requestRender();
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
    if (partial[0] === "@") return this.callbacks.completePath(typed, () => this.#refreshMenu());
    return this.callbacks.completeCommand(typed).map((item) => ({
      ...item,
      label: `/${item.value}`,
    }));
  }

  #updatePartial(): void {
    const wasMention = this.#partial[0] === "@";
    this.#partial = this.#partialAtCursor();
    if (wasMention || this.#partial[0] !== "@") return;
    this.#cachedMenu = undefined;
    this.callbacks.onMentionStart();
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
    this.#recall.stopBrowsing();
    this.#updatePartial();
    return true;
  }
}
