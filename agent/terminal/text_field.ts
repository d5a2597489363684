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

/** pi-tui turns tabs into spaces, which would spoil a pasted Makefile. This stands in for one. */
const TAB = "␉";
/** A prompt that leaves fewer columns than this gets a row of its own. */
const LEAST_ROOM = 12;
/** Marks a border that is not to be drawn. */
const NO_BORDER = "\0";

/** The end of a prompt: the row that is typed on, and what stands at its start, painted. */
export interface PromptRow {
  row: number;
  text: string;
}

/** pi-tui's editor behind a prompt, in place of its frame. */
export class TextField {
  protected readonly editor: Editor;

  constructor(
    tui: TUI,
    protected readonly screen: Screen,
    private readonly prompt: StyledSpan,
    onSubmit: (text: string) => void,
    readonly isSecret = false,
  ) {
    // The editor's own menu is not used, and so needs no theme.
    const theme = { borderColor: (border) => this.#scrollMark(border) } as EditorTheme;
    this.editor = new Editor(tui, theme);
    this.editor.focused = true;
    this.editor.onSubmit = (text) => onSubmit(fromEditor(text));
  }

  get text(): string {
    return fromEditor(this.editor.getExpandedText());
  }

  set text(text: string) {
    this.editor.setText(toEditor(text));
  }

  get isEmpty(): boolean {
    return !this.editor.getText();
  }

  addToHistory(text: string): void {
    this.editor.addToHistory(toEditor(text));
  }

  handleInput(key: string): void {
    // pi-tui knows Alt-Enter only as older terminals send it.
    if (matchesKey(key, "alt+enter")) key = "\n";
    const isPaste = key.startsWith(PASTE_START);
    const pasted = isPaste && toEditor(key.slice(PASTE_START.length, -PASTE_END.length));
    this.editor.handleInput(pasted ? PASTE_START + pasted + PASTE_END : key);
  }

  render(width: number): string[] {
    const above = this.#promptRows(width);
    const lead = above.pop()!;
    const indent = displayWidth(...lead);
    const rows = this.isSecret
      ? [CURSOR_MARKER]
      // A wide character needs two columns and the cursor a third.
      : this.editor.render(Math.max(3, width - indent)).filter((row) => row !== NO_BORDER);
    return [
      ...above.map((line) => this.screen.paint(line)),
      ...rows.map((row, at) => (at ? " ".repeat(indent) : this.screen.paint(lead)) + row),
    ];
  }

  lead(width: number): PromptRow {
    const rows = this.#promptRows(width);
    return { row: rows.length - 1, text: this.screen.paint(rows.at(-1)!) };
  }

  /** The last row is the one to type on. */
  #promptRows(width: number): StyledLine[] {
    const rows = wrapSpans([this.prompt], width - 1);
    const last = [...rows.pop()!, spanText(this.prompt).endsWith(" ") ? " " : ""];
    const isTooWide = displayWidth(...last) > Math.max(2, width - LEAST_ROOM);
    return isTooWide ? [...rows, last, []] : [...rows, last];
  }

  /** Of a border, only the count of rows that are out of view is kept. */
  #scrollMark(border: string): string {
    const mark = border.replaceAll("─", "").trim();
    return mark ? this.screen.paint([["dim", mark]]) : NO_BORDER;
  }
}

/** pi-tui draws its text as it is, so the text has to be harmless when it goes in. */
function toEditor(text: string): string {
  return escapeControls(text.replace(/\r\n?/g, "\n")).replaceAll("\t", TAB);
}

function fromEditor(text: string): string {
  return text.replaceAll(TAB, "\t");
}
