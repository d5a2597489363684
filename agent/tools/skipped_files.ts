import { shortPath } from "../fs/mod.ts";
import { withNotes } from "./locate.ts";
import type { Workspace } from "./workspace.ts";

/** Why a search may have missed something. `always`: it is said even beside matches. */
const GAPS = {
  unreadable: { always: true, words: "Not searched, as they cannot be read" },
  large: { always: true, words: "Not searched, as they are large and binary" },
  secret: { always: false, words: "Not searched, as they may hold secrets" },
  link: { always: false, words: "Not searched, as they are links to elsewhere" },
  special: { always: false, words: "Not searched, as they are not regular files" },
  ignored: { always: false, words: "Not searched, as .gitignore lists them" },
  binary: { always: false, words: "Binary, so text that is packed in them was not seen" },
  encoding: { always: false, words: "Not clean UTF-8, so their text may have been misread" },
  long: { always: false, words: "Searched in pieces, as they have very long lines" },
};
const MAX_NAMES = 5;
/** Even their names and their number are not for the model. */
const DENIED = "Not searched: what a rule forbids reading.";

export type SkipReason = keyof typeof GAPS | "denied";

/** What one search passed over, so that it never claims more than it saw. */
export class SkippedFiles {
  readonly #found = new Map<keyof typeof GAPS, { names: string[]; count: number }>();
  #hasDenied = false;

  constructor(private readonly workspace: Workspace) {}

  add(gap: SkipReason, path: string): void {
    if (gap === "denied" || this.workspace.isReadDenied(path)) {
      this.#hasDenied = true;
      return;
    }
    const entry = this.#found.get(gap) ?? { names: [], count: 0 };
    this.#found.set(gap, entry);
    if (entry.count++ < MAX_NAMES) entry.names.push(shortPath(path, this.workspace.places.project));
  }

  /** The search's result. `otherwise` is said in place of no matches. */
  report(matches: string[], otherwise?: string): string {
    const gaps = [...this.#found].filter(([gap]) => GAPS[gap].always || matches.length === 0);
    const notes = gaps.map(([gap, { names, count }]) => {
      const more = count > names.length ? ` and ${count - names.length} more` : "";
      return `${GAPS[gap].words}: ${names.join(", ")}${more}`;
    });
    if (this.#hasDenied && matches.length === 0) notes.push(DENIED);
    const nothing = notes.length ? "Nothing found, but the search has gaps." : "No matches.";
    const canBeNamed = gaps.some(([gap]) => ["large", "secret", "link", "ignored"].includes(gap));
    return withNotes(
      matches.join("\n") || otherwise || nothing,
      ...notes,
      canBeNamed && "To search one of these, name its path.",
    );
  }
}
