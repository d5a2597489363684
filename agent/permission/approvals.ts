/** What the user has said "always" or "trust" to, each bound to the content of files. */
import * as z from "zod";
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { changedFiles, hashFiles, Store } from "../fs/mod.ts";

const GRANT = z.lazy(() =>
  z.object({
    /** The rule for "always". Without it or `server`, this is trust in a skill's `allowed-tools`. */
    rule: z.string().optional(),
    network: z.boolean().optional(),
    /** The paths that commands under the rule may have opened. Since format 2. */
    open: z.array(z.string()).optional(),
    /** A project's MCP server that may start, with the hash of its definition. Since format 2. */
    server: z.object({ name: z.string(), definition: z.string() }).optional(),
    /** Where a rule applies. Trust applies in every project. */
    project: z.string().optional(),
    /** The skill that it was given to, by name and by folder or file. Absent for the root agent. */
    skill: z.object({ name: z.string(), root: z.string() }).optional(),
    /** Hashes by the folder or file that they were taken of. */
    bound: z.record(z.string(), z.record(z.string(), z.string())),
  })
);

export type Grant = z.infer<typeof GRANT>;

/** The files that have changed since the grant was given. With any, it is void. */
export async function changedSince(grant: Grant, hashes = hashFiles): Promise<string[]> {
  const changed: string[] = [];
  for (const [root, before] of Object.entries(grant.bound)) {
    changed.push(...changedFiles(before, await hashes(root)));
  }
  return changed;
}

export function isTrust(grant: Grant): boolean {
  return !grant.rule && !grant.server;
}

export function isSameGrant(a: Grant, b: Grant): boolean {
  const identity = ({ rule, project, skill, open, server }: Grant): string =>
    JSON.stringify([rule, project, skill?.root, open, server?.name]);
  return identity(a) === identity(b);
}

/** What it allows, to follow "always allow". */
export function nameOfGrant({ rule, server }: Grant): string {
  return rule ?? `the MCP server ${server?.name} as defined now`;
}

/** What it allows and where, for a list. */
export function describeGrant(grant: Grant, short: (path: string) => string): string {
  if (isTrust(grant)) return "trusted with its allowed-tools";
  const what = grant.rule ?? `the MCP server ${grant.server?.name} as it was defined`;
  const network = grant.network ? " with network" : "";
  const open = grant.open ? `, opening ${grant.open.map(short).join(", ")}` : "";
  return `${what}${network}${open}, in ${short(grant.project ?? "")}`;
}

const FILE = z.lazy(() => z.object({ grants: z.array(GRANT) }));

/** Format 2 only adds fields, so format 1 is read as it is. */
class GrantStore extends Store<{ grants: Grant[]; version?: number }> {
  constructor(path: string) {
    super(path, 2, FILE, { grants: [] });
  }

  override read(): { grants: Grant[] } {
    return attempt(() => new Store(this.path, 1, FILE, { grants: [] }).read()) ?? super.read();
  }

  /** The file stays in format 1 while it can, so that an older knack can still share it. */
  change(change: (grants: Grant[]) => Grant[]): void {
    this.update((file) => {
      const grants = change(file.grants);
      return { version: grants.some(needsFormat2) ? 2 : 1, grants };
    });
  }
}

function needsFormat2({ open, server, rule }: Grant): boolean {
  return !!(open || server || rule?.startsWith("mcp__"));
}

export class Approvals {
  readonly #store: GrantStore;

  constructor(stateDir: string) {
    this.#store = new GrantStore(join(stateDir, "approvals.json"));
  }

  list(): Grant[] {
    return this.#store.read().grants;
  }

  /** Adds grants, in place of any that they renew. */
  save(added: Grant[]): void {
    this.#store.change((grants) => [
      ...grants.filter((old) => !added.some((grant) => isSameGrant(old, grant))),
      ...added,
    ]);
  }

  /** Returns how many were dropped. */
  drop(unwanted: (grant: Grant) => boolean): number {
    const count = this.list().filter(unwanted).length;
    if (count) this.#store.change((grants) => grants.filter((grant) => !unwanted(grant)));
    return count;
  }
}
