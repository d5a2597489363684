/** Compares what commands wrote into a layer with the real folder under it. Links are never followed. */
import { join } from "node:path";
import { changedAt, entries, lstat } from "../disk/mod.ts";

/** How many entries one look at a layer may take in. */
const BUDGET = 2000;

/** Folders that tools fill for themselves. Nothing in them is a deliverable. */
const TOOL_FOLDER =
  /^(\..*|node_modules|venv|env|site-packages|__pycache__|vendor|go|snap|Library|nltk_data|.*conda3?|.*\.(dist|egg)-info)$/;

/** A file in the layer, or the mark of a deleted one, that hides a real file or folder. */
export interface Shadow {
  /** Relative to both folders. */
  name: string;
  isStale: boolean;
}

/**
 * Gives undefined for each entry that hides nothing, so that a caller can bound the work.
 *
 * @param enter Whether to look into a folder that both have.
 */
export function* shadowsIn(
  upper: string,
  lower: string,
  enter: (name: string) => boolean = () => true,
  dir = "",
): Generator<Shadow | undefined> {
  for (const entry of entries(join(upper, dir))) {
    const name = join(dir, entry.name);
    const real = lstat(join(lower, name));
    if (!real) yield undefined;
    else if (entry.isDirectory && real.isDirectory) {
      if (enter(name)) yield* shadowsIn(upper, lower, enter, name);
    } else yield { name, isStale: changedAt(real) > changedAt(lstat(join(upper, name))) };
  }
}

/** The private copies of real files that have changed since a command wrote them. */
export function staleIn(upper: string, lower: string, enter?: (name: string) => boolean): string[] {
  return shadowsIn(upper, lower, enter).take(BUDGET)
    .flatMap((shadow) => shadow?.isStale ? [join(upper, shadow.name)] : []).toArray();
}

export function isToolFolder(name: string): boolean {
  return TOOL_FOLDER.test(name);
}

/** Tells which files in a layer are new or changed since it last looked. */
export class Changes {
  #known: Map<string, string>;

  constructor(private readonly upper: string) {
    this.#known = this.#look();
  }

  take(): string[] {
    const [before, now] = [this.#known, this.#known = this.#look()];
    return [...now.keys()].filter((name) => before.get(name) !== now.get(name));
  }

  #look(): Map<string, string> {
    const found = new Map<string, string>();
    const queue = [""];
    for (const dir of queue) {
      for (const entry of entries(join(this.upper, dir))) {
        if (found.size + queue.length > BUDGET) return found;
        const name = join(dir, entry.name);
        if (!entry.isDirectory) {
          const info = lstat(join(this.upper, name));
          found.set(name, `${info?.ino} ${info?.size} ${changedAt(info)}`);
        } else if (!isToolFolder(entry.name)) queue.push(name);
      }
    }
    return found;
  }
}

const MAX_NAMED = 5;

export function named(paths: string[]): string {
  const more = paths.length - MAX_NAMED;
  return paths.slice(0, MAX_NAMED).join(", ") + (more > 0 ? ` and ${more} more` : "");
}
