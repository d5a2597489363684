/** The state of one decision of the Gate. */
import type { Action } from "../core/mod.ts";
import { type FileHashes, hashFiles, isInside, type Places } from "../fs/mod.ts";
import type { ToolRestrictions } from "./allowed_tools.ts";
import { ruleMatches } from "./matches.ts";
import type { PathPolicy } from "./path_policy.ts";
import {
  isWritePermission,
  openedPathPermissions,
  type Permission,
  requiredPermissions,
  sandboxAccess,
} from "./permissions.ts";
import { possibleFileAccesses } from "./possible.ts";
import type { PermissionRule } from "./rule.ts";

/** What the Gate knows about a skill: its name, its folders and its tool restrictions. */
export interface SkillIdentity extends ToolRestrictions {
  name: string;
  /** The folder or single file whose content the skill's saved approvals depend on. */
  root: string;
  /** The value of `SKILL_DIR`. */
  dir: string;
  /** The skill's writable data folder, `SKILL_DATA`. */
  data: string;
  pluginRoot?: string;
}

/** A tool call's actions in the Gate. Each step removes what it covers from `uncovered`. */
export class PermissionCheck {
  readonly places: Places;
  /** The skill whose agent made the call. Absent for the root agent. */
  readonly skill?: SkillIdentity;
  /** The required permissions that nothing has covered so far. */
  uncovered: Permission[];
  /** Whether a command asks for network access. */
  readonly needsNetwork: boolean;
  /** The sorted paths that commands ask to open for writing. */
  readonly openedPaths: string[];
  /** Only the user can allow the call, and only once: no rule, `--yes` or saved approval can. */
  readonly mustPrompt: boolean;
  /** The files whose change voided a saved approval that would otherwise have applied. */
  readonly changedFiles = new Set<string>();
  readonly #hashes = new Map<string, Promise<FileHashes>>();

  /** @param chain The skills that the calling agent runs inside, outermost first. */
  constructor(
    private readonly policy: PathPolicy,
    readonly chain: readonly SkillIdentity[],
    readonly actions: Action[],
    readonly forcePrompt?: string,
  ) {
    const accesses = actions.flatMap((action) => sandboxAccess(action) ?? []);
    const opened = actions.flatMap(openedPathPermissions);
    this.places = policy.places;
    this.skill = chain.at(-1);
    this.uncovered = actions.flatMap((action) => requiredPermissions(action, this.places))
      .filter((permission) => !policy.isReadableByDefault(permission, this.skill));
    this.needsNetwork = accesses.some(({ network }) => network);
    this.openedPaths = [...new Set(opened.map(({ path }) => path))].sort();
    // The sandbox stops a command's redirect to a protected file, but nothing stops a file tool.
    this.mustPrompt = forcePrompt !== undefined ||
      accesses.some(({ sandbox, lent }) => sandbox === "waived" || lent) ||
      this.uncovered.some((permission) => policy.isProtectedWrite(permission) && !permission.via) ||
      this.uncovered.some((permission) => policy.isConfigRead(permission)) ||
      opened.some((permission) => policy.isSensitive(permission));
  }

  /** Whether a command asks for network or opened paths, which no allow rule or trust can grant. */
  get needsExtraAccess(): boolean {
    return this.needsNetwork || this.openedPaths.length > 0;
  }

  /** The permissions that would remain uncovered after applying `rules`. */
  uncoveredBy(rules: readonly PermissionRule[], role: "allow" | "trust"): Permission[] {
    const { policy, places, skill } = this;
    // A rule without a pattern does not extend to writes outside the writable folders. And a bare
    // `Read` in `allowed-tools` only asks for the tool, so trust does not extend to secrets.
    const isInReachOfBareRule = (permission: Permission): boolean =>
      permission.kind === "read" ? role === "allow" : !policy.isOutsideWrite(permission, skill);
    return this.uncovered.filter((permission) =>
      !rules.some((rule) =>
        ruleMatches(rule, permission, { places, skill, role }) &&
        (!!rule.pattern || isInReachOfBareRule(permission))
      )
    );
  }

  /** Whether `--yes` covers the rest: all but opened paths and a file tool's outside writes. */
  isCoveredByYes(): boolean {
    return this.openedPaths.length === 0 &&
      this.uncovered.every((permission) =>
        (isWritePermission(permission) && !!permission.via) ||
        !this.policy.isOutsideWrite(permission, this.skill)
      );
  }

  /** The flags that could have allowed the call without a prompt. Empty if none can. */
  approvingFlags(): string[] {
    if (this.mustPrompt) return [];
    if (this.openedPaths.length > 0) return ["--no-sandbox together with --yes"];
    if (!this.isCoveredByYes()) return ["--add-dir DIR together with --yes"];
    const isBeyondRules = this.needsExtraAccess ||
      this.uncovered.some(({ kind }) => kind === "mcp-start" || kind === "opaque");
    return isBeyondRules ? ["--yes"] : ["--allow RULE", "--yes"];
  }

  /**
   * Whether the answer "turn" and `/auto` cover the actions: sandboxed commands without network,
   * and writes in the project, that name no secret or protected file. `/undo` can revert those,
   * except in files that a snapshot excludes.
   */
  isUndoable(): boolean {
    const { policy, places } = this;
    const isSensitive = (action: Action): boolean =>
      [...requiredPermissions(action, places), ...possibleFileAccesses(action, places)]
        .some((permission) => policy.isSensitive(permission));
    return !this.mustPrompt && !this.needsExtraAccess &&
      this.actions.every((action) => this.#staysInProject(action)) &&
      !this.actions.some(isSensitive);
  }

  /** Hashes a folder or file once per check, so that one decision sees one state of the files. */
  readonly hashFilesOnce = (root: string): Promise<FileHashes> => {
    if (!this.#hashes.has(root)) this.#hashes.set(root, hashFiles(root));
    return this.#hashes.get(root)!;
  };

  #staysInProject(action: Action): boolean {
    switch (action.kind) {
      case "read":
        return this.policy.isReadableByDefault(action, this.skill);
      case "write":
        return isInside(action.path, this.places.project);
      case "command":
        return action.access.sandbox === "on";
      case "mcp-call":
      case "mcp-start":
        return false;
    }
  }
}
