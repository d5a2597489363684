import { matchesKey, type TUI } from "@earendil-works/pi-tui";
import type { MenuItem } from "./input.ts";
import { Menu } from "./menu.ts";
import type { Screen } from "./screen.ts";
import { TextField } from "./text_field.ts";

/** A titled menu with a filter field. Typing keeps only the items that contain every typed word. */
export class Picker extends TextField {
  #menu: Menu;

  constructor(
    tui: TUI,
    screen: Screen,
    title: string,
    private readonly items: MenuItem[],
    private readonly onPick: (value: string) => void,
  ) {
    super(tui, screen, ["bold", `${title} `], () => {});
    this.#menu = new Menu(screen, items);
  }

  override handleInput(key: string): void {
    const { selected } = this.#menu;
    if (matchesKey(key, "enter")) return selected === undefined ? undefined : this.onPick(selected);
    const previousFilter = this.text;
    this.#menu.handleInput(key);
    super.handleInput(key);
    if (this.text === previousFilter) return;
    const words = this.text.toLowerCase().split(/\s+/);
    const matchesFilter = ({ value, label = "", hint = "" }: MenuItem): boolean =>
      words.every((word) => `${value} ${label} ${hint}`.toLowerCase().includes(word));
    this.#menu = new Menu(this.screen, this.items.filter(matchesFilter));
  }

  override render(width: number): string[] {
    const help = this.screen.paint([["dim", "  Type to filter · Enter · Esc"]]);
    return [...super.render(width), ...this.#menu.render(width), help];
  }
}
