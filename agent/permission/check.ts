/** One call before the Gate, taken apart for the steps that judge it. */
import type { Action } from "../core/mod.ts";
import { type FileHashes, hashFiles, isInside } from "../fs/mod.ts";
import type { ToolRestrictions } from "./allowed_tools.ts";
import { matches } from "./matches.ts";
import { isWrite, openedBy, type Permission, requiredPermissions } from "./permissions.ts";
import type { PermissionRule } from "./rule.ts";
import { possibleFileAccesses } from "./possible.ts";
import type { PathPolicy } from "./path_policy.ts";

/** A skill, as the Gate sees it. */
export interface SkillIdentity extends ToolRestrictions {
  name: string;
  /** The folder or single file that its approvals are bound to. */
  root: string;
  dir: string;
  data: string;
  pluginRoot?: string;
}

export class PermissionCheck {
  /** The skill that acts. Absent for the root agent. */
  readonly skill?: SkillIdentity;
  /** What nothing has covered so far. The steps of the decision take from it. */
  uncovered: Permission[];
  /** What the commands ask for beyond the sandbox. No rule and no trust gives these. */
  readonly network: boolean;
  readonly open: string[];
  /** Only a person's yes for this once can allow it. */
  readonly isOnceOnly: boolean;
  /** Files whose change has voided a saved approval that would have applied. */
  readonly changed = new Set<string>();
  readonly #hashes = new Map<string, Promise<FileHashes>>();

  constructor(
    readonly territory: PathPolicy,
    readonly chain: readonly SkillIdentity[],
    readonly actions: Action[],
    readonly forcePrompt?: string,
  ) {
    const commands = actions.filter((action) => action.kind === "command");
    const opened = actions.flatMap(openedBy);
    this.skill = chain.at(-1);
    this.uncovered = actions.flatMap((action) => requiredPermissions(action, territory.places))
      .filter((need) => !territory.isFree(need, this.skill));
    this.network = commands.some(({ access }) => access.network);
    this.open = [...new Set(opened.map((need) => need.path))].sort();
    // The sandbox holds a command's redirects in, but nothing holds in a file tool.
    this.isOnceOnly = forcePrompt !== undefined ||
      commands.some(({ access }) => access.sandbox === "waived") ||
      this.uncovered.some((need) => territory.isGuarded(need) && !need.via) ||
      this.uncovered.some((need) => territory.readsConfig(need)) ||
      opened.some((need) => territory.isSensitive(need));
  }

  get isBeyondRules(): boolean {
    return this.network || this.open.length > 0;
  }

  /** Those of the needs left that the rules do not cover. */
  uncoveredBy(rules: readonly PermissionRule[], role: "allow" | "trust"): Permission[] {
    const { territory, skill } = this;
    const reaches = (rule: PermissionRule, need: Permission): boolean =>
      // A skill's bare `Read` asks for the tool. It is no request for the user's secrets.
      !!rule.pattern ||
      (need.kind === "read" ? role === "allow" : territory.isOrdinary(need, skill));
    return this.uncovered.filter((need) =>
      !rules.some((rule) =>
        matches(rule, need, { places: territory.places, skill, role }) && reaches(rule, need)
      )
    );
  }

  /** Whether `--yes` reaches all that is left. */
  isOrdinary(): boolean {
    return this.open.length === 0 &&
      this.uncovered.every((need) =>
        (isWrite(need) && !!need.via) || this.territory.isOrdinary(need, this.skill)
      );
  }

  /**
   * Whether it stays within what `/undo` can put back: sandboxed commands without network, and
   * writes in the project. None of it may name a secret or a guarded file.
   */
  isUndoable(): boolean {
    const { territory, skill } = this;
    const isWithin = (action: Action): boolean => {
      switch (action.kind) {
        case "read":
          return territory.isFree(action, skill);
        case "write":
          return isInside(action.path, territory.places.project);
        case "command":
          return action.access.sandbox === "on";
        case "mcp-call":
        case "mcp-start":
          return false;
      }
    };
    const isSensitive = (action: Action): boolean =>
      [
        ...requiredPermissions(action, territory.places),
        ...possibleFileAccesses(action, territory.places),
      ]
        .some((need) => territory.isSensitive(need));
    return !this.isOnceOnly && !this.isBeyondRules && this.actions.every(isWithin) &&
      !this.actions.some(isSensitive);
  }

  /** Hashes each root once, so that one decision sees one state of the files. */
  readonly hashesOf = (root: string): Promise<FileHashes> => {
    if (!this.#hashes.has(root)) this.#hashes.set(root, hashFiles(root));
    return this.#hashes.get(root)!;
  };
}
