/** What the user has said "always" or "trust" to, each bound to the content of files. */
import { join } from "node:path";
import * as z from "zod";
import { changedFiles, type Hashes, hashFiles, Store } from "../disk/mod.ts";

const GRANT = z.lazy(() =>
  z.object({
    /** The rule for "always". Without one, this is trust in the skill's `allowed-tools`. */
    rule: z.string().optional(),
    network: z.boolean().optional(),
    /** Where a rule applies. Trust applies in every project. */
    project: z.string().optional(),
    /** The skill that it was given to, by name and by folder or file. Absent for the root agent. */
    skill: z.object({ name: z.string(), root: z.string() }).optional(),
    /** Hashes by the folder or file that they were taken of. */
    bound: z.record(z.string(), z.record(z.string(), z.string())),
  })
);

export type Grant = z.infer<typeof GRANT>;

/** Hashes each root once, so that one decision sees one state of the files. */
export function snapshot(): (root: string) => Promise<Hashes> {
  const taken = new Map<string, Promise<Hashes>>();
  return (root) => taken.get(root) ?? taken.set(root, hashFiles(root)).get(root)!;
}

/** The files that have changed since the grant was given. With any, it is void. */
export async function changedSince(grant: Grant, hashes = snapshot()): Promise<string[]> {
  const changed: string[] = [];
  for (const [root, before] of Object.entries(grant.bound)) {
    changed.push(...changedFiles(before, await hashes(root)));
  }
  return changed;
}

export function isSameGrant(a: Grant, b: Grant): boolean {
  return a.rule === b.rule && a.project === b.project && a.skill?.root === b.skill?.root;
}

export class Approvals {
  readonly #store: Store<{ grants: Grant[] }>;

  constructor(stateDir: string) {
    this.#store = new Store(
      join(stateDir, "approvals.json"),
      1,
      z.object({ grants: z.array(GRANT) }),
      { grants: [] },
    );
  }

  list(): Grant[] {
    return this.#store.read().grants;
  }

  /** Adds grants, in place of any that they renew. */
  save(added: Grant[]): void {
    this.#store.update(({ grants }) => ({
      grants: [
        ...grants.filter((old) => !added.some((grant) => isSameGrant(old, grant))),
        ...added,
      ],
    }));
  }

  /** Returns how many were dropped. */
  drop(unwanted: (grant: Grant) => boolean): number {
    const count = this.list().filter(unwanted).length;
    if (count) {
      this.#store.update(({ grants }) => ({ grants: grants.filter((grant) => !unwanted(grant)) }));
    }
    return count;
  }
}
