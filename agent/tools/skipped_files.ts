import { shortPath } from "../fs/mod.ts";
import { withNotes } from "./locate.ts";
import type { ToolWorkspace } from "./workspace.ts";

/** Why a search may miss matches. Without `always`, it is reported only if nothing matched. */
const SKIP_REASONS = {
  unreadable: { always: true, label: "Not searched, as they cannot be read" },
  large: { always: true, label: "Not searched, as they are large and binary" },
  secret: { always: false, label: "Not searched, as they may hold secrets" },
  link: { always: false, label: "Not searched, as they are links to elsewhere" },
  special: { always: false, label: "Not searched, as they are not regular files" },
  ignored: { always: false, label: "Not searched, as .gitignore lists them" },
  binary: {
    always: false,
    label: "Binary, so compressed or encoded text in them was not searched",
  },
  encoding: { always: false, label: "Not clean UTF-8, so their text may have been misread" },
  long: { always: false, label: "Searched in pieces, as they have very long lines" },
};
const MAX_NAMES = 5;
/** Reported only if nothing matched. It reveals neither the names nor the number of the files. */
const DENIED = "Not searched: what a rule forbids reading.";

/** Why a search skipped a file, or may have misread it. */
export type SkipReason = keyof typeof SKIP_REASONS | "denied";

/** The files that one search skipped, so that an incomplete search never says "No matches." */
export class SkippedFiles {
  readonly #found = new Map<keyof typeof SKIP_REASONS, { names: string[]; count: number }>();
  #hasDenied = false;

  constructor(private readonly workspace: ToolWorkspace) {}

  add(reason: SkipReason, path: string): void {
    if (reason === "denied" || this.workspace.isReadDenied(path)) {
      this.#hasDenied = true;
      return;
    }
    const entry = this.#found.get(reason) ?? { names: [], count: 0 };
    this.#found.set(reason, entry);
    if (entry.count++ < MAX_NAMES) entry.names.push(shortPath(path, this.workspace.places.project));
  }

  /** The matches, and a note per kind of skipped file. `otherwise` replaces "No matches." */
  report(matches: string[], otherwise?: string): string {
    const skipped = [...this.#found].filter(([reason]) =>
      SKIP_REASONS[reason].always || matches.length === 0
    );
    const notes = skipped.map(([reason, { names, count }]) => {
      const more = count > names.length ? ` and ${count - names.length} more` : "";
      return `${SKIP_REASONS[reason].label}: ${names.join(", ")}${more}`;
    });
    if (this.#hasDenied && matches.length === 0) notes.push(DENIED);
    const nothing = notes.length ? "Nothing found, but the search has gaps." : "No matches.";
    const canBeNamed = skipped.some(([reason]) =>
      ["large", "secret", "link", "ignored"].includes(reason)
    );
    return withNotes(
      matches.join("\n") || otherwise || nothing,
      ...notes,
      canBeNamed && "To search one of these, name its path.",
    );
  }
}
