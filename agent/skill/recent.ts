import * as z from "zod";
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { JsonStore } from "../fs/mod.ts";

const MAX_NAMES = 8;

/**
 * The names of the most recently used skills, newest first, stored across runs. They only affect
 * which skills get their own tool, so errors in reading or writing the file are ignored.
 */
export class RecentSkills {
  readonly #store: JsonStore<{ names: string[] }>;

  constructor(stateDir: string) {
    const schema = z.lazy(() => z.object({ names: z.array(z.string()) }));
    this.#store = new JsonStore(join(stateDir, "recent-skills.json"), 1, schema, { names: [] });
  }

  list(): string[] {
    return attempt(() => this.#store.read().names) ?? [];
  }

  add(name: string): void {
    if (this.list()[0] === name) return;
    attempt(() =>
      this.#store.update(({ names }) => ({
        names: [...new Set([name, ...names])].slice(0, MAX_NAMES),
      }))
    );
  }
}
