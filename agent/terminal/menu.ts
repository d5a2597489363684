import { SelectList } from "@earendil-works/pi-tui";
import type { MenuItem } from "./input.ts";
import type { Screen } from "./screen.ts";
import { fitOnOneLine, type TextStyle, wrapSpans } from "./text.ts";

const VISIBLE_ITEMS = 7;
const MAX_HINT_ROWS = 2;
/** Up to this width pi-tui omits hints, so the selected item's hint is drawn under the list. */
const NARROW_COLUMNS = 40;

/** A scrolling list of items, one of which is selected with the arrow keys. */
export class Menu {
  readonly #list: SelectList;

  constructor(private readonly screen: Screen, items: MenuItem[]) {
    // pi-tui adds a reset code to text that it truncates, which `paint` would show escaped.
    const painter = (style: TextStyle) => (text: string) =>
      screen.paint([[style, text.replaceAll("\x1b[0m", "")]]);
    const rows = items.map(({ value, label = value, hint = "" }) => (
      { value, label: fitOnOneLine(label, 200), description: fitOnOneLine(hint, 200) }
    ));
    this.#list = new SelectList(rows, VISIBLE_ITEMS, {
      selectedPrefix: painter("cyan"),
      selectedText: painter("cyan"),
      description: painter("dim"),
      scrollInfo: painter("dim"),
      noMatch: () => painter("dim")("  Nothing matches."),
    }, { minPrimaryColumnWidth: 12, maxPrimaryColumnWidth: Math.floor(screen.size.columns * 0.6) });
  }

  /** The selected item's value. Undefined if the menu is empty. */
  get selected(): string | undefined {
    return this.#list.getSelectedItem()?.value;
  }

  handleInput(key: string): void {
    this.#list.handleInput(key);
  }

  render(width: number): string[] {
    const hint = width <= NARROW_COLUMNS && this.#list.getSelectedItem()?.description;
    const hintRows = hint ? wrapSpans([["dim", hint]], width - 3).slice(0, MAX_HINT_ROWS) : [];
    return [
      ...this.#list.render(width),
      ...hintRows.map((line) => this.screen.paint(["  ", ...line])),
    ];
  }
}
