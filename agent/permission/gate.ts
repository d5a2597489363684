import {
  type Action,
  type Authorize,
  describeAction,
  errorMessage,
  type Verdict,
} from "../core/mod.ts";
import { approvalLabel, type ApprovalStore, type SavedApproval } from "./approvals.ts";
import { isToolAvailable, isWithinAllowedTools } from "./allowed_tools.ts";
import { claudeDenyRules } from "./claude_rules.ts";
import { findDenyRule } from "./deny.ts";
import { alwaysGrants, applyGrants, trustGrant } from "./apply_approvals.ts";
import type { McpUse } from "./mcp_pattern.ts";
import type { PathTest } from "./path_pattern.ts";
import type { Approver } from "./approver.ts";
import { PermissionCheck, type SkillIdentity } from "./check.ts";
import type { PermissionRule } from "./rule.ts";
import { PathPolicy, type PathPolicyOptions } from "./path_policy.ts";

export interface GateOptions extends PathPolicyOptions {
  approver: Approver;
  allow?: readonly PermissionRule[];
  deny?: readonly PermissionRule[];
  yes?: boolean;
  approvals?: ApprovalStore;
  /** Whether commands run in a sandbox. Without one there is no "turn" and no auto. */
  hasSandbox?(): Promise<boolean>;
  /** Tells the user of something that went wrong without stopping the work. */
  warn?(text: string): void;
}

/** The kinds of action that rules and `--yes` can decide. The user is asked about any other kind. */
const HAS_RULES: Record<Action["kind"], boolean> = {
  "read": true,
  "write": true,
  "command": true,
  "mcp-call": true,
  "mcp-start": true,
};

const NOBODY =
  "This needs the user's approval, and nobody is there to give it. Do not try another way; say what is needed.";
const TOKENS = "That file holds the user's MCP tokens, which no agent may see.";
const DECLINED = "The user said no. Do not try the same thing another way.";

/** The one Gate of a conversation. It serves every agent, and puts one question at a time. */
export class Gate {
  readonly #options: GateOptions;
  readonly #territory: PathPolicy;
  readonly #deny: readonly PermissionRule[];
  /** Approvals that could not be stored. They last as long as the conversation. */
  readonly #unsaved: SavedApproval[] = [];
  /** A search asks of every file. Each decision starts afresh, since a command may have made links. */
  readonly #denyTests = new Map<string, PathTest>();
  #queue: Promise<unknown> = Promise.resolve();
  #auto = false;
  #restOfTurn = false;

  constructor(options: GateOptions) {
    this.#options = options;
    this.#territory = new PathPolicy(options);
    this.#deny = [...options.deny ?? [], ...claudeDenyRules(options.places)];
  }

  /** The permission check for an agent that runs inside this chain of skills. */
  authorizerFor(chain: readonly SkillIdentity[]): Authorize {
    return async (actions, signal, forcePrompt) => {
      const request = (): PermissionCheck =>
        new PermissionCheck(this.#territory, chain, actions, forcePrompt);
      return await this.#decide(request()) ?? await this.#oneAtATime(async () => {
        // The answer to the question before this one may have settled it.
        const waiting = request();
        return await this.#decide(waiting) ?? await this.#ask(waiting, signal);
      }, signal);
    };
  }

  /** Puts a skill's question to the user. */
  askQuestion(agent: string[], text: string, signal: AbortSignal): Promise<string | undefined> {
    return this.#oneAtATime(
      async () => await this.#options.approver.answer?.(agent, text, signal),
      signal,
    );
  }

  /** Whether a search must pass over this file: a deny rule covers it, or it is knack's own. */
  isReadDenied(path: string, chain: readonly SkillIdentity[] = []): boolean {
    const actions: Action[] = [{ kind: "read", path }];
    return this.#territory.isOwn(path) ||
      !!(this.#denied({ actions, chain }) ?? this.#disallowed({ actions, chain }));
  }

  /** Whether this file may be read with no question: it is free, or an allow rule covers it. */
  canReadWithoutApproval(path: string, chain: readonly SkillIdentity[] = []): boolean {
    const request = new PermissionCheck(this.#territory, chain, [{ kind: "read", path }]);
    return !this.isReadDenied(path, chain) && !!this.#byRule(request);
  }

  /** Whether the user's deny rules and the chain's limits leave any use for a server or its tool. */
  isMcpAvailable(chain: readonly SkillIdentity[], use: McpUse): boolean {
    return [{ disallowedTools: this.#deny }, ...chain].every((limits) =>
      isToolAvailable(limits, use)
    );
  }

  /** Ends what the answer "turn" allowed. */
  beginTurn(): void {
    this.#denyTests.clear();
    this.#restOfTurn = false;
  }

  /** Whether what "turn" allows is allowed in every turn. */
  get auto(): boolean {
    return this.#auto;
  }

  /** Returns the new state, which is off where there is no sandbox. */
  async setAuto(on: boolean): Promise<boolean> {
    if (!on) this.#restOfTurn = false;
    return this.#auto = on && !!await this.#options.hasSandbox?.();
  }

  /** The list in docs/permissions.md, up to the question. Undefined: a person must answer. */
  async #decide(request: PermissionCheck): Promise<Verdict | undefined> {
    if (!request.actions.every(({ kind }) => HAS_RULES[kind])) return undefined;
    this.#denyTests.clear();
    if (request.uncovered.some((need) => this.#territory.holdsTokens(need))) {
      return refuse("rule", TOKENS);
    }
    const refusal = this.#denied(request) ?? this.#disallowed(request) ??
      this.#overCeiling(request);
    if (refusal || request.isOnceOnly) return refusal;
    return passIfCovered(request, "default") ?? this.#byRule(request) ??
      await this.#bySavedApproval(request) ?? this.#byYes(request) ?? this.#byTurn(request);
  }

  #denied({ actions, chain }: Pick<PermissionCheck, "actions" | "chain">): Verdict | undefined {
    const setting = { places: this.#options.places, skill: chain.at(-1), tests: this.#denyTests };
    for (const action of actions) {
      const rule = findDenyRule(this.#deny, action, setting);
      if (rule) return refuse("rule", `The user's deny rule ${rule.text} forbids this.`);
    }
  }

  #disallowed({ actions, chain }: Pick<PermissionCheck, "actions" | "chain">): Verdict | undefined {
    const { places } = this.#options;
    for (const skill of chain) {
      for (const action of actions) {
        const rule = findDenyRule(skill.disallowedTools ?? [], action, { places, skill });
        if (!rule) continue;
        const what = describeAction(action);
        return refuse(
          "allowed-tools",
          `${what} is in the disallowed-tools of ${skill.name}: ${rule.text}.`,
        );
      }
    }
  }

  #overCeiling({ actions, chain }: PermissionCheck): Verdict | undefined {
    for (const skill of chain) {
      const action = actions.find((it) => !isWithinAllowedTools(it, skill, this.#options.places));
      if (!action) continue;
      const listed = skill.allowedTools?.map((rule) => rule.text).join(", ");
      const what = describeAction(action);
      return refuse(
        "allowed-tools",
        `${what} is outside the allowed-tools of ${skill.name}: ${listed}.`,
      );
    }
  }

  #byRule(request: PermissionCheck): Verdict | undefined {
    if (request.isBeyondRules) return undefined;
    request.uncovered = request.uncoveredBy(this.#options.allow ?? [], "allow");
    return passIfCovered(request, "rule");
  }

  async #bySavedApproval(request: PermissionCheck): Promise<Verdict | undefined> {
    await applyGrants(request, [...this.#options.approvals?.list() ?? [], ...this.#unsaved]);
    return passIfCovered(request, "saved");
  }

  #byYes(request: PermissionCheck): Verdict | undefined {
    return this.#options.yes && request.isOrdinary() ? { allowed: true, by: "yes" } : undefined;
  }

  #byTurn(request: PermissionCheck): Verdict | undefined {
    const isOn = this.#auto || this.#restOfTurn;
    return isOn && request.isUndoable() ? { allowed: true, by: "rule" } : undefined;
  }

  async #ask(request: PermissionCheck, signal: AbortSignal): Promise<Verdict> {
    const { approver: person, approvals, hasSandbox: confined } = this.#options;
    const { chain, actions, skill, forcePrompt } = request;
    if (!person.approve) {
      return refuse("nobody", forcePrompt ? `${NOBODY} (${forcePrompt})` : NOBODY);
    }

    const canSave = approvals && !request.isOnceOnly;
    const always = canSave ? await alwaysGrants(request) : [];
    const trust = canSave ? await trustGrant(request) : undefined;
    const turn = request.isUndoable() && await confined?.();
    const { choice, reason } = await person.approve({
      agent: chain.map((actor) => actor.name),
      actions,
      always: always.length ? always.map(approvalLabel) : undefined,
      trust: trust && skill?.allowedTools?.map((rule) => rule.text),
      changed: [...request.changed],
      turn: turn || undefined,
      forcePrompt,
    }, signal);

    if (choice === "no") return refuse("user", reason ? `The user said no: ${reason}` : DECLINED);
    if (choice === "always" && always.length) this.#save(always);
    if (choice === "trust" && trust) this.#save([trust]);
    if (choice === "turn" && turn) this.#restOfTurn = true;
    return { allowed: true, by: "user" };
  }

  #save(grants: SavedApproval[]): void {
    try {
      this.#options.approvals?.save(grants);
    } catch (error) {
      this.#unsaved.push(...grants);
      this.#options.warn?.(
        `The rule was not saved, and holds only for this conversation: ${errorMessage(error)}`,
      );
    }
  }

  #oneAtATime<T>(ask: () => Promise<T>, signal: AbortSignal): Promise<T> {
    const asked = this.#queue.then(() => (signal.throwIfAborted(), ask()));
    this.#queue = asked.catch(() => {});
    return asked;
  }
}

function passIfCovered(
  request: PermissionCheck,
  by: "default" | "rule" | "saved",
): Verdict | undefined {
  return request.uncovered.length === 0 ? { allowed: true, by } : undefined;
}

function refuse(by: "rule" | "allowed-tools" | "user" | "nobody", reason: string): Verdict {
  return { allowed: false, by, reason };
}
