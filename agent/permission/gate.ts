/** The Gate: the one place that decides whether an agent's actions may happen. */
import { type Action, attempt, type Authorize, type Verdict } from "../core/mod.ts";
import { isInside } from "../fs/mod.ts";
import { applyAccessGrants, type ConversationGrants, savedHostGrants } from "./access_grants.ts";
import { allowsAnyCommand, isToolAvailable } from "./allowed_tools.ts";
import { applySavedApprovals } from "./apply_approvals.ts";
import { approvingFlags } from "./approving_flags.ts";
import { PermissionCheck, type SkillIdentity } from "./check.ts";
import { claudeDenyRules } from "./claude_rules.ts";
import type { McpTarget } from "./mcp_pattern.ts";
import { applyNetworkPolicy } from "./network_policy.ts";
import type { PathMatcher } from "./path_pattern.ts";
import { PathPolicy, type PathPolicyOptions } from "./path_policy.ts";
import { Prompter, type PrompterOptions } from "./prompter.ts";
import {
  describeMcpBlock,
  refuse,
  refuseByAllowedTools,
  refuseByDenyRule,
  refuseByDisallowedTools,
} from "./refusals.ts";
import { hostsInRules, type PermissionRule } from "./rule.ts";

/** The user's rules and flags, and the ways to reach the user and their saved approvals. */
export interface GateOptions extends PathPolicyOptions, PrompterOptions {
  allow?: readonly PermissionRule[];
  /** The user's deny rules. The Gate adds those in Claude Code's settings. */
  deny?: readonly PermissionRule[];
  /** The `--yes` flag. */
  yes?: boolean;
  /** With `requireSandbox`, no command runs without a sandbox. */
  commands?: { requireSandbox?: boolean };
  /** Whether commands are sandboxed, which the answer "turn" and auto mode require. */
  hasSandbox?(): Promise<boolean>;
  /** Whether the sandbox can hold a command to some hosts. It may have to start to find out. */
  canFilterHosts?(): Promise<boolean>;
  /**
   * Saves what is needed to undo the actions, before they run without a prompt. Returns the paths
   * that it could not save, or undefined if the actions cannot be made undoable.
   *
   * @param skillData The `SKILL_DATA` of the acting skill.
   */
  prepareUndo?(
    actions: Action[],
    signal: AbortSignal,
    skillData?: string,
  ): Promise<string[] | undefined>;
}

/** The kinds of action that rules and `--yes` can decide. The user is asked about any other. */
const HAS_RULES: Record<Action["kind"], boolean> = {
  "read": true,
  "write": true,
  "command": true,
  "mcp-call": true,
  "mcp-start": true,
};

const NO_APPROVER_MESSAGE =
  "This needs the user's approval, and nobody is there to give it. Do not try it another way, or ask for more access. Go on with what you can do without it, and say what was left undone.";
const MCP_TOKENS_MESSAGE = "That file holds the user's MCP tokens, which no agent may see.";
const UNPROTECTED_WARNING =
  "A command that you approve can change files that /undo cannot restore, such as large ones.";
const NOT_UNDOABLE_WARNING = "This needs approval because /undo could not save what it may change.";

/** Decides on the actions of all agents in one conversation, and shows one prompt at a time. */
export class Gate {
  readonly #options: GateOptions;
  readonly #pathPolicy: PathPolicy;
  readonly #denyRules: readonly PermissionRule[];
  readonly #prompter: Prompter;
  /**
   * The deny rules' compiled path patterns, cached because a search checks every file. Cleared for
   * each decision, since a command may have changed the symlinks that they resolve.
   */
  readonly #denyPathMatchers = new Map<string, PathMatcher>();
  #isAuto = false;

  constructor(options: GateOptions) {
    this.#options = options;
    this.#pathPolicy = new PathPolicy(options);
    this.#prompter = new Prompter(options);
    this.#denyRules = [...options.deny ?? [], ...claudeDenyRules(options.places)];
  }

  /** The `authorize` function for an agent inside this chain of skills, outermost first. */
  authorizerFor(chain: readonly SkillIdentity[]): Authorize {
    return async (actions, signal, forcePrompt) => {
      const newCheck = (): PermissionCheck =>
        new PermissionCheck(this.#pathPolicy, chain, actions, forcePrompt);
      return await this.#decide(newCheck(), signal) ?? await this.#prompter.enqueue(async () => {
        // Decide again: the answer to an earlier prompt in the queue may cover these actions too.
        const check = newCheck();
        return await this.#decide(check, signal) ?? await this.#ask(check, signal);
      }, signal);
    };
  }

  /** Like {@link authorizerFor}, but it refuses what would need a prompt. */
  unattendedAuthorizerFor(chain: readonly SkillIdentity[]): Authorize {
    return async (actions, signal, forcePrompt) => {
      const check = new PermissionCheck(this.#pathPolicy, chain, actions, forcePrompt);
      return await this.#decide(check, signal) ?? await this.#refuseUnattended(check);
    };
  }

  /** Asks the user an agent's question, queued with approvals. Undefined if nobody answers. */
  askQuestion(agent: string[], text: string, signal: AbortSignal): Promise<string | undefined> {
    return this.#prompter.enqueue(
      async () => await this.#options.approver.answer?.(agent, text, signal),
      signal,
    );
  }

  /** Whether a deny rule or `disallowed-tools` hides a file from searches, or it is knack's own. */
  isReadDenied(path: string, chain: readonly SkillIdentity[] = []): boolean {
    const actions: Action[] = [{ kind: "read", path }];
    const read = { actions, chain, places: this.#options.places };
    return this.#pathPolicy.isKnackFile(path) ||
      !!refuseByDenyRule(read, this.#denyRules, this.#denyPathMatchers) ||
      !!refuseByDisallowedTools(read);
  }

  /** Whether a file is not denied, and is readable by default or covered by an allow rule. */
  canReadWithoutApproval(path: string, chain: readonly SkillIdentity[] = []): boolean {
    const check = new PermissionCheck(this.#pathPolicy, chain, [{ kind: "read", path }]);
    return !this.isReadDenied(path, chain) && !!this.#allowByRule(check);
  }

  /** Whether an allow rule lets a file tool create this file. */
  isWriteAllowedByRule(path: string): boolean {
    const write: Action = { kind: "write", path, before: null, after: "" };
    return !!this.#allowByRule(new PermissionCheck(this.#pathPolicy, [], [write]));
  }

  /** Whether the deny rules and the skills' restrictions leave any use of an MCP server or tool. */
  isMcpAvailable(chain: readonly SkillIdentity[], target: McpTarget): boolean {
    return [{ disallowedTools: this.#denyRules }, ...chain]
      .every((restrictions) => isToolAvailable(restrictions, target));
  }

  /** What makes `isMcpAvailable` false, worded to follow "is blocked". */
  explainMcpBlock(chain: readonly SkillIdentity[], target: McpTarget): string {
    return describeMcpBlock(this.#denyRules, chain, target);
  }

  /** Call at the start of each turn. It revokes what the answer "turn" allowed. */
  beginTurn(): void {
    this.#denyPathMatchers.clear();
    this.#prompter.isTurnApproved = false;
  }

  /** The hosts and paths that the user has granted for this conversation. */
  get conversationGrants(): ConversationGrants {
    return this.#prompter.grants;
  }

  /** Whether auto mode is on, which allows undoable actions without a prompt in every turn. */
  get auto(): boolean {
    return this.#isAuto;
  }

  /** Whether auto mode can be switched on, which takes a sandbox. */
  async isAutoAvailable(): Promise<boolean> {
    return !!await this.#options.hasSandbox?.();
  }

  /** Switches auto mode, and returns the new state. It stays off without a sandbox. */
  async setAuto(isOn: boolean): Promise<boolean> {
    if (!isOn) this.#prompter.isTurnApproved = false;
    return this.#isAuto = isOn && await this.isAutoAvailable();
  }

  /** Decides without the user, in the order listed in docs/permissions.md. Undefined means ask. */
  async #decide(check: PermissionCheck, signal: AbortSignal): Promise<Verdict | undefined> {
    if (!check.actions.every(({ kind }) => HAS_RULES[kind])) return undefined;
    this.#denyPathMatchers.clear();
    if (check.uncovered.some((permission) => this.#pathPolicy.isMcpTokenAccess(permission))) {
      return refuse("rule", MCP_TOKENS_MESSAGE, "No agent may see your MCP tokens.");
    }
    const refusal = refuseByDenyRule(check, this.#denyRules, this.#denyPathMatchers) ??
      refuseByDisallowedTools(check) ?? refuseByAllowedTools(check);
    if (refusal) return refusal;
    if (check.accesses.length > 0) await this.#applyGrantedAccess(check);
    if (check.mustPrompt) return await this.#allowByYes(check);
    return allowIfCovered(check, "default") ??
      await this.#allowByRuleOrSavedApproval(check, signal) ??
      await this.#allowByYes(check) ?? await this.#allowIfUndoable(check, signal);
  }

  /** Allows by a rule or saved approval. In auto mode, what undo cannot save stays read-only. */
  async #allowByRuleOrSavedApproval(
    check: PermissionCheck,
    signal: AbortSignal,
  ): Promise<Verdict | undefined> {
    const verdict = this.#allowByRule(check) ?? await this.#allowBySavedApproval(check);
    if (!verdict?.allowed || !this.#passesUndoable || this.#options.yes) return verdict;
    const unsaved = check.accesses.length > 0 && await this.#prepareUndo(check, signal);
    if (!unsaved || unsaved.length === 0) return verdict;
    return { ...verdict, grant: { ...check.grant, readOnlyPaths: unsaved } };
  }

  /** Applies the hosts and paths that the user has allowed or denied for any command. */
  async #applyGrantedAccess(check: PermissionCheck): Promise<void> {
    const { allow = [], places, canFilterHosts } = this.#options;
    const byRule = hostsInRules(allow, "allow");
    check.coverHosts(byRule);
    // A damaged store must not stop a command that a rule allows. Any other call reports it.
    const saved = savedHostGrants(attempt(() => this.#prompter.approvals()) ?? [], places.project);
    const granted = await applyAccessGrants(check, [...saved, ...this.conversationGrants.list()]);
    await applyNetworkPolicy(check, {
      allowedHosts: [...byRule, ...granted],
      denyRules: this.#denyRules,
      canFilterHosts: async () => !!await canFilterHosts?.(),
    });
  }

  #allowByRule(check: PermissionCheck): Verdict | undefined {
    if (check.needsExtraAccess) return undefined;
    check.uncovered = check.uncoveredBy(this.#options.allow ?? [], "allow");
    return allowIfCovered(check, "rule");
  }

  async #allowBySavedApproval(check: PermissionCheck): Promise<Verdict | undefined> {
    await applySavedApprovals(check, this.#prompter.approvals());
    return allowIfCovered(check, "saved");
  }

  async #allowByYes(check: PermissionCheck): Promise<Verdict | undefined> {
    const { yes, approver } = this.#options;
    if (!yes || check.needsUser) return undefined;
    // Earlier releases prompt here. Without the prompt, a piped answer would go to the next prompt.
    if (approver.approve && check.openedPaths.length > 0) return undefined;
    const isCovered = check.writesBeyondYes(false).length === 0 ||
      check.writesBeyondYes(await this.#isUnconfined(check)).length === 0;
    return isCovered ? check.allow("yes") : undefined;
  }

  /** Whether the acting agent's `bash` would run any command without a sandbox, given `--yes`. */
  async #isUnconfined({ chain }: PermissionCheck): Promise<boolean> {
    const { hasSandbox, commands } = this.#options;
    return [{ disallowedTools: this.#denyRules }, ...chain].every(allowsAnyCommand) &&
      !commands?.requireSandbox && await hasSandbox?.() === false;
  }

  get #passesUndoable(): boolean {
    return this.#isAuto || this.#prompter.isTurnApproved;
  }

  async #allowIfUndoable(
    check: PermissionCheck,
    signal: AbortSignal,
  ): Promise<Verdict | undefined> {
    if (!this.#passesUndoable || !check.isCoveredByAuto()) return undefined;
    const unsaved = await this.#prepareUndo(check, signal);
    // Only the sandbox can keep a path read-only, and a file tool does not run in it.
    const written = check.actions.flatMap((it) => it.kind === "write" ? it.path : []);
    if (!unsaved || written.some((path) => unsaved.some((root) => isInside(path, root)))) {
      check.warnings.push(NOT_UNDOABLE_WARNING);
      return undefined;
    }
    if (unsaved.length > 0) check.grant.readOnlyPaths = unsaved;
    return check.allow("rule");
  }

  async #prepareUndo(
    { actions, skill }: PermissionCheck,
    signal: AbortSignal,
  ): Promise<string[] | undefined> {
    const { prepareUndo = () => [] } = this.#options;
    return await prepareUndo(actions.map(withoutLentPaths), signal, skill?.data);
  }

  async #ask(check: PermissionCheck, signal: AbortSignal): Promise<Verdict> {
    if (!this.#options.approver.approve) return await this.#refuseUnattended(check);
    if (this.#passesUndoable && check.accesses.length > 0) check.warnings.push(UNPROTECTED_WARNING);
    const offersTurn = !this.#passesUndoable && check.isCoveredByAuto() &&
      await this.isAutoAvailable();
    const verdict = await this.#prompter.prompt(check, offersTurn, signal);
    // The call that got the answer "turn" has its granted paths saved, as later ones do.
    if (offersTurn && this.#prompter.isTurnApproved) await this.#prepareUndo(check, signal);
    return verdict;
  }

  /** Refuses for lack of a user, and names the flags that would have allowed the call. */
  async #refuseUnattended(check: PermissionCheck): Promise<Verdict> {
    const { forcePrompt, warnings } = check;
    const reason = [NO_APPROVER_MESSAGE, ...forcePrompt ? [`(${forcePrompt})`] : [], ...warnings];
    const isUnconfined = await this.#isUnconfined(check);
    const { writable = [], allow = [], yes = false } = this.#options;
    const flags = approvingFlags(check, {
      allow,
      yes,
      auto: this.#isAuto,
      isUnconfined,
      tempDirs: writable,
    });
    return { allowed: false, by: "nobody", reason: reason.join(" "), flags };
  }
}

function allowIfCovered(
  check: PermissionCheck,
  by: "default" | "rule" | "saved",
): Verdict | undefined {
  return check.uncovered.length === 0 ? check.allow(by) : undefined;
}

/** A socket or device that the user has granted is no file to save. */
function withoutLentPaths(action: Action): Action {
  if (action.kind !== "command") return action;
  const { open, lent = [] } = action.access;
  const files = open.filter((path) => !lent.some((it) => it.path === path));
  return { ...action, access: { ...action.access, open: files, lent: undefined } };
}
