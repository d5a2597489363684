/** The state of one decision of the Gate. */
import {
  type Access,
  type Action,
  type Grant,
  hostPatternCovers,
  type Verdict,
} from "../core/mod.ts";
import { type FileHashes, hashFiles, isInside, type Places } from "../fs/mod.ts";
import type { ToolRestrictions } from "./allowed_tools.ts";
import { ruleMatches } from "./matches.ts";
import type { PathPolicy } from "./path_policy.ts";
import {
  type FilePermission,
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
  /** The writable data folder that it shares with the rest of its plugin. */
  pluginData?: string;
}

/** A tool call's actions in the Gate. Each step removes what it covers from `uncovered`. */
export class PermissionCheck {
  readonly places: Places;
  /** The skill whose agent made the call. Absent for the root agent. */
  readonly skill?: SkillIdentity;
  /** The required permissions that nothing has covered so far. */
  uncovered: Permission[];
  /** What each command asks of the sandbox. */
  readonly accesses: Access[];
  /** Whether a command asks for the whole network. */
  readonly needsNetwork: boolean;
  /** The hosts that commands ask for and that nothing has granted. Empty with `needsNetwork`. */
  hosts: string[];
  /** The sorted paths that commands ask to open and that nothing has granted. */
  openedPaths: string[];
  /** The sockets and devices that commands ask to open, whether granted or not. */
  readonly lentPaths: string[];
  /** Only the user can allow the call, and no answer extends to a later one. */
  isAskedEachTime: boolean;
  /** What the commands get if they are allowed. */
  readonly grant: Grant = {};
  /** What the user should know if asked, in whole sentences. */
  readonly warnings: string[] = [];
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
    this.accesses = accesses;
    this.needsNetwork = accesses.some(({ network }) => network);
    this.hosts = this.needsNetwork ? [] : [...new Set(accesses.flatMap(({ hosts = [] }) => hosts))];
    this.openedPaths = [...new Set(opened.map(({ path }) => path))].sort();
    this.lentPaths = accesses.flatMap(({ lent = [] }) => lent.map(({ path }) => path));
    this.isAskedEachTime = forcePrompt !== undefined ||
      accesses.some(({ sandbox }) => sandbox === "waived") ||
      this.uncovered.some((permission) => policy.isConfigRead(permission)) ||
      opened.some((permission) => policy.isSensitive(permission));
  }

  /** Whether only the user can allow the call: no rule, saved approval or flag can. */
  get needsUser(): boolean {
    return this.isAskedEachTime || this.openedPaths.some((path) => this.lentPaths.includes(path));
  }

  /** Whether no rule, saved approval or auto mode can allow the call. */
  get mustPrompt(): boolean {
    // The sandbox stops a command's redirect to a protected file, but nothing stops a file tool.
    return this.needsUser ||
      this.uncovered.some((it) => this.policy.isProtectedWrite(it) && !it.via);
  }

  /** Whether a command asks for network, hosts or paths, which no `Bash` rule or trust grants. */
  get needsExtraAccess(): boolean {
    return this.needsNetwork || this.hosts.length > 0 || this.openedPaths.length > 0;
  }

  /** Removes from `hosts` those that one of the patterns covers. */
  coverHosts(patterns: readonly string[]): void {
    this.hosts = this.hosts.filter((host) => !patterns.some((it) => hostPatternCovers(it, host)));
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

  /**
   * The writes that `--yes` does not cover even in an unattended run: opened paths outside the
   * writable folders, and a file tool's writes outside them or to a protected file.
   *
   * @param isUnconfined The agent's `bash` can write anywhere, so only knack's folders are kept.
   */
  writesBeyondYes(isUnconfined: boolean): FilePermission[] {
    const { policy, skill } = this;
    const opened = this.openedPaths
      .map((path): FilePermission => ({ kind: "write", path, via: "open" }))
      .filter((write) => policy.isOutsideWrite(write, skill));
    const byFileTools = this.uncovered.filter(isWritePermission)
      .filter(({ via, path }) => !via && (!isUnconfined || policy.isInKnackFolder(path)))
      .filter((write) => policy.isOutsideWrite(write, skill) || policy.isProtectedWrite(write));
    return [...opened, ...byFileTools];
  }

  /** Whether the answer "turn" and `/auto` cover the actions, provided that they can be undone. */
  isCoveredByAuto(): boolean {
    return !this.mustPrompt && !this.needsExtraAccess && this.isConfinedToProject();
  }

  /** Whether all actions are sandboxed or in the project, and name no secret or protected file. */
  isConfinedToProject(): boolean {
    const { policy, places } = this;
    const isSensitive = (action: Action): boolean =>
      [...requiredPermissions(action, places), ...possibleFileAccesses(action, places)]
        .some((permission) => policy.isSensitive(permission));
    return this.actions.every((action) => this.#staysInProject(action)) &&
      !this.actions.some(isSensitive);
  }

  /** The verdict that allows the actions, with the grant if there is anything in it. */
  allow(by: (Verdict & { allowed: true })["by"]): Verdict {
    const { grant } = this;
    return { allowed: true, by, ...Object.keys(grant).length > 0 && { grant } };
  }

  /** Hashes a folder or file once per check, so that one decision sees one state of the files. */
  readonly hashFilesOnce = (root: string, except?: RegExp): Promise<FileHashes> => {
    const key = `${root}\0${except}`;
    if (!this.#hashes.has(key)) this.#hashes.set(key, hashFiles(root, except));
    return this.#hashes.get(key)!;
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
