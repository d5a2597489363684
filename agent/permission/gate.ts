/** The Gate: the one place that decides whether an agent's actions may happen. */
import {
  type Action,
  type Authorize,
  describeAction,
  errorMessage,
  type Verdict,
} from "../core/mod.ts";
import { isToolAvailable, isWithinAllowedTools } from "./allowed_tools.ts";
import {
  applySavedApprovals,
  proposeAlwaysApprovals,
  proposeTrustApproval,
} from "./apply_approvals.ts";
import { approvalLabel, type ApprovalStore, type SavedApproval } from "./approvals.ts";
import type { Approver } from "./approver.ts";
import { PermissionCheck, type SkillIdentity } from "./check.ts";
import { claudeDenyRules } from "./claude_rules.ts";
import { findDenyRule } from "./deny.ts";
import type { McpTarget } from "./mcp_pattern.ts";
import type { PathMatcher } from "./path_pattern.ts";
import { PathPolicy, type PathPolicyOptions } from "./path_policy.ts";
import type { PermissionRule } from "./rule.ts";

/** The user's rules and flags, and the ways to reach the user and their saved approvals. */
export interface GateOptions extends PathPolicyOptions {
  approver: Approver;
  allow?: readonly PermissionRule[];
  /** The user's deny rules. The Gate adds those in Claude Code's settings. */
  deny?: readonly PermissionRule[];
  /** The `--yes` flag. */
  yes?: boolean;
  /** Without a store, the answers "always" and "trust" are not available. */
  approvals?: ApprovalStore;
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
  /** Shows the user a warning, such as that an approval could not be saved. */
  warn?(text: string): void;
}

/** Actions, and the skills that the acting agent runs inside. */
type AgentActions = Pick<PermissionCheck, "actions" | "chain">;

/** The kinds of action that rules and `--yes` can decide. The user is asked about any other. */
const HAS_RULES: Record<Action["kind"], boolean> = {
  "read": true,
  "write": true,
  "command": true,
  "mcp-call": true,
  "mcp-start": true,
};

const NO_APPROVER_MESSAGE =
  "This needs the user's approval, and nobody is there to give it. Do not try another way; say what is needed.";
const MCP_TOKENS_MESSAGE = "That file holds the user's MCP tokens, which no agent may see.";
const DECLINED_MESSAGE = "The user said no. Do not try the same thing another way.";

/** Decides on the actions of all agents in one conversation, and shows one prompt at a time. */
export class Gate {
  readonly #options: GateOptions;
  readonly #pathPolicy: PathPolicy;
  readonly #denyRules: readonly PermissionRule[];
  /** Approvals that could not be written to disk. They last until the conversation ends. */
  readonly #unsavedApprovals: SavedApproval[] = [];
  /**
   * The deny rules' compiled path patterns, cached because a search checks every file. Cleared for
   * each decision, since a command may have changed the symlinks that they resolve.
   */
  readonly #denyPathMatchers = new Map<string, PathMatcher>();
  #promptQueue: Promise<unknown> = Promise.resolve();
  #isAuto = false;
  #isTurnApproved = false;

  constructor(options: GateOptions) {
    this.#options = options;
    this.#pathPolicy = new PathPolicy(options);
    this.#denyRules = [...options.deny ?? [], ...claudeDenyRules(options.places)];
  }

  /** The `authorize` function for an agent inside this chain of skills, outermost first. */
  authorizerFor(chain: readonly SkillIdentity[]): Authorize {
    return async (actions, signal, forcePrompt) => {
      const newCheck = (): PermissionCheck =>
        new PermissionCheck(this.#pathPolicy, chain, actions, forcePrompt);
      return await this.#decide(newCheck()) ?? await this.#enqueuePrompt(async () => {
        // Decide again: the answer to an earlier prompt in the queue may cover these actions too.
        const check = newCheck();
        return await this.#decide(check) ?? await this.#prompt(check, signal);
      }, signal);
    };
  }

  /** Asks the user an agent's question, queued with approvals. Undefined if nobody answers. */
  askQuestion(agent: string[], text: string, signal: AbortSignal): Promise<string | undefined> {
    return this.#enqueuePrompt(
      async () => await this.#options.approver.answer?.(agent, text, signal),
      signal,
    );
  }

  /** Whether a deny rule or `disallowed-tools` hides a file from searches, or it is knack's own. */
  isReadDenied(path: string, chain: readonly SkillIdentity[] = []): boolean {
    const read: AgentActions = { actions: [{ kind: "read", path }], chain };
    return this.#pathPolicy.isKnackFile(path) ||
      !!(this.#refuseByDenyRule(read) ?? this.#refuseByDisallowedTools(read));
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

  /** Call at the start of each turn. It revokes what the answer "turn" allowed. */
  beginTurn(): void {
    this.#denyPathMatchers.clear();
    this.#isTurnApproved = false;
  }

  /** Whether auto mode is on, which allows undoable actions without a prompt in every turn. */
  get auto(): boolean {
    return this.#isAuto;
  }

  /** Switches auto mode, and returns the new state. It stays off without a sandbox. */
  async setAuto(isOn: boolean): Promise<boolean> {
    if (!isOn) this.#isTurnApproved = false;
    return this.#isAuto = isOn && !!await this.#options.hasSandbox?.();
  }

  /** Decides without the user, in the order listed in docs/permissions.md. Undefined means ask. */
  async #decide(check: PermissionCheck): Promise<Verdict | undefined> {
    if (!check.actions.every(({ kind }) => HAS_RULES[kind])) return undefined;
    this.#denyPathMatchers.clear();
    if (check.uncovered.some((permission) => this.#pathPolicy.isMcpTokenAccess(permission))) {
      return refuse("rule", MCP_TOKENS_MESSAGE);
    }
    const refusal = this.#refuseByDenyRule(check) ?? this.#refuseByDisallowedTools(check) ??
      this.#refuseByAllowedTools(check);
    if (refusal || check.mustPrompt) return refusal;
    return allowIfCovered(check, "default") ?? this.#allowByRule(check) ??
      await this.#allowBySavedApproval(check) ?? this.#allowByYes(check) ??
      this.#allowIfUndoable(check);
  }

  #refuseByDenyRule({ actions, chain }: AgentActions): Verdict | undefined {
    const { places } = this.#options;
    const context = { places, skill: chain.at(-1), pathMatchers: this.#denyPathMatchers };
    for (const action of actions) {
      const rule = findDenyRule(this.#denyRules, action, context);
      if (rule) return refuse("rule", `The user's deny rule ${rule.text} forbids this.`);
    }
  }

  #refuseByDisallowedTools({ actions, chain }: AgentActions): Verdict | undefined {
    const { places } = this.#options;
    for (const skill of chain) {
      for (const action of actions) {
        const rule = findDenyRule(skill.disallowedTools ?? [], action, { places, skill });
        if (!rule) continue;
        return refuse(
          "allowed-tools",
          `${describeAction(action)} is in the disallowed-tools of ${skill.name}: ${rule.text}.`,
        );
      }
    }
  }

  #refuseByAllowedTools({ actions, chain }: AgentActions): Verdict | undefined {
    const { places } = this.#options;
    for (const skill of chain) {
      const outside = actions.find((action) => !isWithinAllowedTools(action, skill, places));
      if (!outside) continue;
      const listed = skill.allowedTools?.map((rule) => rule.text).join(", ");
      return refuse(
        "allowed-tools",
        `${describeAction(outside)} is outside the allowed-tools of ${skill.name}: ${listed}.`,
      );
    }
  }

  #allowByRule(check: PermissionCheck): Verdict | undefined {
    if (check.needsExtraAccess) return undefined;
    check.uncovered = check.uncoveredBy(this.#options.allow ?? [], "allow");
    return allowIfCovered(check, "rule");
  }

  async #allowBySavedApproval(check: PermissionCheck): Promise<Verdict | undefined> {
    const stored = this.#options.approvals?.list() ?? [];
    await applySavedApprovals(check, [...stored, ...this.#unsavedApprovals]);
    return allowIfCovered(check, "saved");
  }

  #allowByYes(check: PermissionCheck): Verdict | undefined {
    return this.#options.yes && check.isCoveredByYes() ? { allowed: true, by: "yes" } : undefined;
  }

  #allowIfUndoable(check: PermissionCheck): Verdict | undefined {
    const isEnabled = this.#isAuto || this.#isTurnApproved;
    return isEnabled && check.isUndoable() ? { allowed: true, by: "rule" } : undefined;
  }

  /** Asks the user, and remembers an answer that outlasts this call. Refuses without a user. */
  async #prompt(check: PermissionCheck, signal: AbortSignal): Promise<Verdict> {
    const { approver, approvals, hasSandbox } = this.#options;
    const { chain, actions, skill, forcePrompt } = check;
    if (!approver.approve) {
      const reason = NO_APPROVER_MESSAGE + (forcePrompt ? ` (${forcePrompt})` : "");
      return { allowed: false, by: "nobody", reason, flags: check.approvingFlags() };
    }

    const canSave = approvals && !check.mustPrompt;
    const always = canSave ? await proposeAlwaysApprovals(check) : [];
    const trust = canSave ? await proposeTrustApproval(check) : undefined;
    const canApproveTurn = check.isUndoable() && await hasSandbox?.();
    const { choice, reason } = await approver.approve({
      agent: chain.map(({ name }) => name),
      actions,
      always: always.length ? always.map(approvalLabel) : undefined,
      trust: trust && skill?.allowedTools?.map((rule) => rule.text),
      changed: [...check.changedFiles],
      turn: canApproveTurn || undefined,
      forcePrompt,
    }, signal);

    if (choice === "no") {
      return refuse("user", reason ? `The user said no: ${reason}` : DECLINED_MESSAGE);
    }
    if (choice === "always" && always.length) this.#saveApprovals(always);
    if (choice === "trust" && trust) this.#saveApprovals([trust]);
    if (choice === "turn" && canApproveTurn) this.#isTurnApproved = true;
    return { allowed: true, by: "user" };
  }

  #saveApprovals(approvals: SavedApproval[]): void {
    try {
      this.#options.approvals?.save(approvals);
    } catch (error) {
      this.#unsavedApprovals.push(...approvals);
      this.#options.warn?.(
        `The rule was not saved, and applies only to this conversation: ${errorMessage(error)}`,
      );
    }
  }

  /** Runs `prompt` after all earlier prompts, unless the signal has aborted by then. */
  #enqueuePrompt<T>(prompt: () => Promise<T>, signal: AbortSignal): Promise<T> {
    const answer = this.#promptQueue.then(() => {
      signal.throwIfAborted();
      return prompt();
    });
    this.#promptQueue = answer.catch(() => {});
    return answer;
  }
}

function allowIfCovered(
  check: PermissionCheck,
  by: "default" | "rule" | "saved",
): Verdict | undefined {
  return check.uncovered.length === 0 ? { allowed: true, by } : undefined;
}

function refuse(by: "rule" | "allowed-tools" | "user", reason: string): Verdict {
  return { allowed: false, by, reason };
}
