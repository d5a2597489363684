/** What the user has said "always" or "trust" to, each bound to the content of files. */
import * as z from "zod";
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { changedFiles, hashFiles, JsonStore } from "../fs/mod.ts";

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

export type SavedApproval = z.infer<typeof GRANT>;

/** The files that have changed since the grant was given. With any, it is void. */
export async function filesChangedSinceApproval(
  grant: SavedApproval,
  hashes = hashFiles,
): Promise<string[]> {
  const changed: string[] = [];
  for (const [root, before] of Object.entries(grant.bound)) {
    changed.push(...changedFiles(before, await hashes(root)));
  }
  return changed;
}

export function isTrustApproval(grant: SavedApproval): boolean {
  return !grant.rule && !grant.server;
}

export function isSameApproval(a: SavedApproval, b: SavedApproval): boolean {
  const identity = ({ rule, project, skill, open, server }: SavedApproval): string =>
    JSON.stringify([rule, project, skill?.root, open, server?.name]);
  return identity(a) === identity(b);
}

/** What it allows, to follow "always allow". */
export function approvalLabel({ rule, server }: SavedApproval): string {
  return rule ?? `the MCP server ${server?.name} as defined now`;
}

/** What it allows and where, for a list. */
export function describeSavedApproval(
  grant: SavedApproval,
  short: (path: string) => string,
): string {
  if (isTrustApproval(grant)) return "trusted with its allowed-tools";
  const what = grant.rule ?? `the MCP server ${grant.server?.name} as it was defined`;
  const network = grant.network ? " with network" : "";
  const open = grant.open ? `, opening ${grant.open.map(short).join(", ")}` : "";
  return `${what}${network}${open}, in ${short(grant.project ?? "")}`;
}

const FILE = z.lazy(() => z.object({ grants: z.array(GRANT) }));

/** Format 2 only adds fields, so format 1 is read as it is. */
class GrantStore extends JsonStore<{ grants: SavedApproval[]; version?: number }> {
  constructor(path: string) {
    super(path, 2, FILE, { grants: [] });
  }

  override read(): { grants: SavedApproval[] } {
    return attempt(() => new JsonStore(this.path, 1, FILE, { grants: [] }).read()) ?? super.read();
  }

  /** The file stays in format 1 while it can, so that an older knack can still share it. */
  change(change: (grants: SavedApproval[]) => SavedApproval[]): void {
    this.update((file) => {
      const grants = change(file.grants);
      return { version: grants.some(needsFormat2) ? 2 : 1, grants };
    });
  }
}

function needsFormat2({ open, server, rule }: SavedApproval): boolean {
  return !!(open || server || rule?.startsWith("mcp__"));
}

export class ApprovalStore {
  readonly #store: GrantStore;

  constructor(stateDir: string) {
    this.#store = new GrantStore(join(stateDir, "approvals.json"));
  }

  list(): SavedApproval[] {
    return this.#store.read().grants;
  }

  /** Adds grants, in place of any that they renew. */
  save(added: SavedApproval[]): void {
    this.#store.change((grants) => [
      ...grants.filter((old) => !added.some((grant) => isSameApproval(old, grant))),
      ...added,
    ]);
  }

  /** Returns how many were dropped. */
  remove(unwanted: (grant: SavedApproval) => boolean): number {
    const count = this.list().filter(unwanted).length;
    if (count) this.#store.change((grants) => grants.filter((grant) => !unwanted(grant)));
    return count;
  }
}
