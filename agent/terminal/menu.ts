import { SelectList } from "@earendil-works/pi-tui";
import type { MenuItem } from "./input.ts";
import type { Screen } from "./screen.ts";
import { fitOnOneLine, type TextStyle, wrapSpans } from "./text.ts";

const ROWS = 7;
const HINT_ROWS = 2;
/** Up to this width, pi-tui leaves hints out. */
const NARROW = 40;

/** Choices to move through with the arrow keys. */
export class Menu {
  readonly #list: SelectList;

  constructor(private readonly screen: Screen, choices: MenuItem[]) {
    // Where pi-tui cuts a text, it closes the cut with a code of its own.
    const styled = (style: TextStyle) => (text: string) =>
      screen.paint([[style, text.replaceAll("\x1b[0m", "")]]);
    const items = choices.map(({ value, label = value, hint = "" }) => (
      { value, label: fitOnOneLine(label, 200), description: fitOnOneLine(hint, 200) }
    ));
    this.#list = new SelectList(items, ROWS, {
      selectedPrefix: styled("cyan"),
      selectedText: styled("cyan"),
      description: styled("dim"),
      scrollInfo: styled("dim"),
      noMatch: () => styled("dim")("  Nothing matches."),
    }, { minPrimaryColumnWidth: 12, maxPrimaryColumnWidth: Math.floor(screen.size.columns * 0.6) });
  }

  get selected(): string | undefined {
    return this.#list.getSelectedItem()?.value;
  }

  handleInput(key: string): void {
    this.#list.handleInput(key);
  }

  render(width: number): string[] {
    const hint = width <= NARROW && this.#list.getSelectedItem()?.description;
    const under = hint ? wrapSpans([["dim", hint]], width - 3).slice(0, HINT_ROWS) : [];
    return [
      ...this.#list.render(width),
      ...under.map((line) => this.screen.paint(["  ", ...line])),
    ];
  }
}
