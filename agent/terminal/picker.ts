import { matchesKey, type TUI } from "@earendil-works/pi-tui";
import { TextField } from "./text_field.ts";
import type { MenuItem } from "./input.ts";
import { Menu } from "./menu.ts";
import type { Screen } from "./screen.ts";

/** A menu under a title. Typing narrows it to the choices that hold every word. */
export class Picker extends TextField {
  #menu: Menu;

  constructor(
    tui: TUI,
    screen: Screen,
    title: string,
    private readonly choices: MenuItem[],
    private readonly onPick: (value: string) => void,
  ) {
    super(tui, screen, ["bold", `${title} `], () => {});
    this.#menu = new Menu(screen, choices);
  }

  override handleInput(key: string): void {
    const { selected } = this.#menu;
    if (matchesKey(key, "enter")) return selected === undefined ? undefined : this.onPick(selected);
    const before = this.text;
    this.#menu.handleInput(key);
    super.handleInput(key);
    if (this.text === before) return;
    const words = this.text.toLowerCase().split(/\s+/);
    const fits = ({ value, label = "", hint = "" }: MenuItem): boolean =>
      words.every((word) => `${value} ${label} ${hint}`.toLowerCase().includes(word));
    this.#menu = new Menu(this.screen, this.choices.filter(fits));
  }

  override render(width: number): string[] {
    const help = this.screen.paint([["dim", "  Type to filter · Enter · Esc"]]);
    return [...super.render(width), ...this.#menu.render(width), help];
  }
}
