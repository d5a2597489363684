/** The editable field that the line editor, pickers and one-line prompts are built on. */
import {
  CURSOR_MARKER,
  Editor,
  type EditorTheme,
  matchesKey,
  type TUI,
} from "@earendil-works/pi-tui";
import { escapeControls } from "../text/escape.ts";
import type { Screen } from "./screen.ts";
import { displayWidth, spanText, type StyledLine, type StyledSpan, wrapSpans } from "./text.ts";
import { PASTE_END, PASTE_START } from "./tty_adapter.ts";

/** Represents a tab in the field. pi-tui turns real tabs into spaces, which breaks a Makefile. */
const TAB_PLACEHOLDER = "␉";
/** If the prompt leaves fewer columns than this, typing starts on the next row. */
const MIN_INPUT_COLUMNS = 12;
/** Replaces a border row of pi-tui's `Editor`, so that `render` can filter the row out. */
const HIDDEN_BORDER = "\0";

/** The last row of a field's prompt, on which the user types. */
export interface PromptRow {
  /** The row's index among the field's rendered rows. */
  row: number;
  /** The part of the prompt that is on this row, with its style codes. */
  text: string;
  /** Every row of the prompt, up to this one. */
  lines: StyledLine[];
}

/** pi-tui's `Editor` without its borders, drawn after a prompt. A secret field draws no text. */
export class TextField {
  protected readonly piEditor: Editor;

  constructor(
    tui: TUI,
    protected readonly screen: Screen,
    private readonly prompt: StyledSpan,
    onSubmit: (text: string) => void,
    readonly isSecret = false,
  ) {
    // The rest of the theme is for pi-tui's autocomplete menu, which is never opened.
    const theme = { borderColor: (border) => this.#scrollIndicator(border) } as EditorTheme;
    this.piEditor = new Editor(tui, theme);
    this.piEditor.focused = true;
    this.piEditor.onSubmit = (text) => onSubmit(fromFieldText(text));
  }

  /** The field's content, with collapsed pastes expanded. */
  get text(): string {
    return fromFieldText(this.piEditor.getExpandedText());
  }

  set text(text: string) {
    this.piEditor.setText(toFieldText(text));
  }

  get isEmpty(): boolean {
    return !this.piEditor.getText();
  }

  handleInput(key: string): void {
    // pi-tui's `Editor` recognises only the legacy encoding of Alt-Enter, so pass a newline.
    if (matchesKey(key, "alt+enter")) key = "\n";
    const isPaste = key.startsWith(PASTE_START);
    const pasted = isPaste && toFieldText(key.slice(PASTE_START.length, -PASTE_END.length));
    this.piEditor.handleInput(pasted ? PASTE_START + pasted + PASTE_END : key);
  }

  render(width: number): string[] {
    const promptRows = this.#wrapPrompt(width);
    const prefix = promptRows.pop()!;
    const indent = displayWidth(...prefix);
    const rows = this.isSecret
      ? [CURSOR_MARKER]
      // `Editor` needs at least three columns: two for a wide character and one for the cursor.
      : this.piEditor.render(Math.max(3, width - indent)).filter((row) => row !== HIDDEN_BORDER);
    return [
      ...promptRows.map((line) => this.screen.paint(line)),
      ...rows.map((row, at) => (at ? " ".repeat(indent) : this.screen.paint(prefix)) + row),
    ];
  }

  lastPromptRow(width: number): PromptRow {
    const rows = this.#wrapPrompt(width);
    return { row: rows.length - 1, text: this.screen.paint(rows.at(-1)!), lines: rows };
  }

  /** The user types on the last row, which is empty if the prompt left no room. */
  #wrapPrompt(width: number): StyledLine[] {
    const rows = wrapSpans([this.prompt], width - 1);
    const last = [...rows.pop()!, spanText(this.prompt).endsWith(" ") ? " " : ""];
    const isTooWide = displayWidth(...last) > Math.max(2, width - MIN_INPUT_COLUMNS);
    return isTooWide ? [...rows, last, []] : [...rows, last];
  }

  /** Reduces a border to its count of rows scrolled out of view, if it has one. */
  #scrollIndicator(border: string): string {
    const indicator = border.replaceAll("─", "").trim();
    return indicator ? this.screen.paint([["dim", indicator]]) : HIDDEN_BORDER;
  }
}

/** pi-tui draws the field's text unescaped, so control characters are escaped on the way in. */
function toFieldText(text: string): string {
  return escapeControls(text.replace(/\r\n?/g, "\n")).replaceAll("\t", TAB_PLACEHOLDER);
}

function fromFieldText(text: string): string {
  return text.replaceAll(TAB_PLACEHOLDER, "\t");
}
