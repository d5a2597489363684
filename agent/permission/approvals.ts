/** Saved approvals: the user's "always" and "trust" answers, stored in approvals.json. */
import * as z from "zod";
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { changedFiles, hashFiles, JsonStore } from "../fs/mod.ts";

const SAVED_APPROVAL = z.lazy(() =>
  z.object({
    /**
     * The allow rule that "always" saved. Without this or `server`, the approval is trust. A rule
     * that a knack does not know, as an older one does not know `Network`, allows nothing there.
     */
    rule: z.string().optional(),
    /** Whether commands that match the rule may use the network. */
    network: z.boolean().optional(),
    /** The paths that commands that match the rule may open for writing. Since format 2. */
    open: z.array(z.string()).optional(),
    /** A project's MCP server that may start, and the SHA-256 of its definition. Since format 2. */
    server: z.object({ name: z.string(), definition: z.string() }).optional(),
    /** The project in which the approval applies. Absent for trust, which applies in all. */
    project: z.string().optional(),
    /** The name, and the folder or file, of the approved skill. Absent for the root agent. */
    skill: z.object({ name: z.string(), root: z.string() }).optional(),
    /** For each folder or file that the approval depends on, its files' hashes by relative path. */
    bound: z.record(z.string(), z.record(z.string(), z.string())),
  })
);

/** The stored file. Its key for the list of approvals is `grants`. */
const APPROVALS_FILE = z.lazy(() => z.object({ grants: z.array(SAVED_APPROVAL) }));

/** A stored approval of an allow rule, an MCP server's start, or a skill's `allowed-tools`. */
export type SavedApproval = z.infer<typeof SAVED_APPROVAL>;

/** The dependencies, caches, logs and databases that a server may write in its plugin's folder. */
export const SERVER_BYPRODUCTS = new RegExp(
  [
    /(^|\/)(node_modules|__pycache__|\.?venv|\.\w*cache)\//,
    /(^|[/._-])cache\.json$/,
    /\.(cache|log|(db|sqlite3?)(-wal|-shm|-journal)?)$/,
  ].map(({ source }) => source).join("|"),
);

/** Whether an approval is for starting the MCP server `name`, or for calling one of its tools. */
export function isApprovalForServer({ server, rule }: SavedApproval, name: string): boolean {
  return server?.name === name || !!rule?.startsWith(`mcp__${name}__`);
}

/** The plugin folder to which an MCP server's approval is bound, besides that of its skill. */
export function findBoundPlugin(
  { server, rule, skill, bound }: Pick<SavedApproval, "server" | "rule" | "skill" | "bound">,
): string | undefined {
  if (!server && !rule?.startsWith("mcp__")) return undefined;
  return Object.keys(bound).find((root) => root !== skill?.root);
}

/** The files added, removed or edited since an approval was saved. Any change voids it. */
export async function filesChangedSinceApproval(
  approval: Pick<SavedApproval, "server" | "rule" | "skill" | "bound">,
  currentHashes = hashFiles,
): Promise<string[]> {
  const changed: string[] = [];
  for (const [root, savedHashes] of Object.entries(approval.bound)) {
    const except = root === findBoundPlugin(approval) ? SERVER_BYPRODUCTS : undefined;
    changed.push(...changedFiles(savedHashes, await currentHashes(root, except)));
  }
  return changed;
}

/** Whether an approval trusts a skill with its `allowed-tools`, and is not for a rule or server. */
export function isTrustApproval(approval: SavedApproval): boolean {
  return !approval.rule && !approval.server;
}

/** Whether one approval replaces the other. Their hashes and `network` may differ. */
export function isSameApproval(a: SavedApproval, b: SavedApproval): boolean {
  const identity = ({ rule, project, skill, open, server }: SavedApproval): string =>
    JSON.stringify([rule, project, skill?.root, open, server?.name]);
  return identity(a) === identity(b);
}

/** Names the rule or MCP server of an approval, in words that follow "always allow" in a prompt. */
export function approvalLabel(
  approval: SavedApproval,
  shortenPath: (path: string) => string,
): string {
  const subject = approval.rule ?? `the MCP server ${approval.server?.name} as defined now`;
  return subject + describeExtraAccess(approval, shortenPath);
}

function describeExtraAccess(
  { network, open }: SavedApproval,
  shortenPath: (path: string) => string,
): string {
  return (network ? " with network" : "") +
    (open ? `, opening ${open.map(shortenPath).join(", ")}` : "");
}

/** Says, for a listing, what an approval allows and, unless it is trust, in which project. */
export function describeSavedApproval(
  approval: SavedApproval,
  shortenPath: (path: string) => string,
): string {
  if (isTrustApproval(approval)) return "trusted with its allowed-tools";
  const subject = approval.rule ?? `the MCP server ${approval.server?.name} as it was defined`;
  const access = describeExtraAccess(approval, shortenPath);
  return `${subject}${access}, in ${shortenPath(approval.project ?? "")}`;
}

/** approvals.json, in format 1 or 2. Format 2 only adds fields, so one schema reads both. */
class ApprovalsFile extends JsonStore<{ grants: SavedApproval[]; version?: number }> {
  constructor(path: string) {
    super(path, 2, APPROVALS_FILE, { grants: [] });
  }

  override read(): { grants: SavedApproval[] } {
    const format1 = new JsonStore(this.path, 1, APPROVALS_FILE, { grants: [] });
    return attempt(() => format1.read()) ?? super.read();
  }

  /** Writes format 1 unless an approval needs format 2, so that an older knack can read it. */
  updateApprovals(change: (approvals: SavedApproval[]) => SavedApproval[]): void {
    this.update((file) => {
      const grants = change(file.grants);
      return { version: grants.some(needsFormat2) ? 2 : 1, grants };
    });
  }
}

function needsFormat2({ open, server, rule }: SavedApproval): boolean {
  return !!(open || server || rule?.startsWith("mcp__"));
}

/** The user's saved approvals for all projects. Every method reads the file anew. */
export class ApprovalStore {
  readonly #file: ApprovalsFile;

  constructor(stateDir: string) {
    this.#file = new ApprovalsFile(join(stateDir, "approvals.json"));
  }

  list(): SavedApproval[] {
    return this.#file.read().grants;
  }

  /** Adds approvals, replacing each earlier one that {@link isSameApproval} matches. */
  save(added: SavedApproval[]): void {
    this.#file.updateApprovals((saved) => [
      ...saved.filter((old) => !added.some((approval) => isSameApproval(old, approval))),
      ...added,
    ]);
  }

  /** Removes the approvals that `shouldRemove` selects, and returns how many there were. */
  remove(shouldRemove: (approval: SavedApproval) => boolean): number {
    const count = this.list().filter(shouldRemove).length;
    if (count > 0) {
      this.#file.updateApprovals((saved) => saved.filter((approval) => !shouldRemove(approval)));
    }
    return count;
  }
}
