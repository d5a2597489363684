/** Puts approval prompts to the user, and remembers the answers that outlast one call. */
import { errorMessage, type Verdict } from "../core/mod.ts";
import { ConversationGrants, proposeConversationGrant } from "./access_grants.ts";
import { proposeAlwaysApprovals, proposeTrustApproval } from "./apply_approvals.ts";
import { approvalLabel, type ApprovalStore, type SavedApproval } from "./approvals.ts";
import { tildePath } from "../fs/mod.ts";
import type { Approver } from "./approver.ts";
import type { PermissionCheck } from "./check.ts";
import { refuse } from "./refusals.ts";

export interface PrompterOptions {
  approver: Approver;
  /** Without a store, the answers "always" and "trust" are not available. */
  approvals?: ApprovalStore;
  /** Shows the user a warning, such as that an approval could not be saved. */
  warn?(text: string): void;
}

const DECLINED_MESSAGE = "The user said no. Do not try the same thing another way.";

/** The prompts of one conversation, and what the user's answers have allowed. */
export class Prompter {
  readonly grants = new ConversationGrants();
  /** Whether the user has answered "turn". The Gate resets it. */
  isTurnApproved = false;
  /** Approvals that could not be written to disk. They last until the conversation ends. */
  readonly #unsavedApprovals: SavedApproval[] = [];
  #queue: Promise<unknown> = Promise.resolve();

  constructor(private readonly options: PrompterOptions) {}

  /** Every "always" and "trust" answer. Throws if the store is damaged. */
  approvals(): SavedApproval[] {
    return [...this.options.approvals?.list() ?? [], ...this.#unsavedApprovals];
  }

  /** Runs `prompt` after all earlier prompts, unless the signal has aborted by then. */
  enqueue<T>(prompt: () => Promise<T>, signal: AbortSignal): Promise<T> {
    const answer = this.#queue.then(() => {
      signal.throwIfAborted();
      return prompt();
    });
    this.#queue = answer.catch(() => {});
    return answer;
  }

  /** Asks the user about a check. The approver must have an `approve` method. */
  async prompt(check: PermissionCheck, offersTurn: boolean, signal: AbortSignal): Promise<Verdict> {
    const { approver, approvals } = this.options;
    const canSave = approvals && !check.mustPrompt;
    const always = canSave ? await proposeAlwaysApprovals(check) : [];
    const trust = canSave ? await proposeTrustApproval(check) : undefined;
    const grant = await proposeConversationGrant(check);
    const { choice, reason } = await approver.approve!({
      agent: check.chain.map(({ name }) => name),
      actions: check.actions,
      always: always.length
        ? always.map((it) => approvalLabel(it, (path) => tildePath(path, check.places.home)))
        : undefined,
      trust: trust && check.skill?.allowedTools?.map((rule) => rule.text),
      changed: [...check.changedFiles],
      turn: offersTurn || undefined,
      conversation: grant && { hosts: grant.hosts, paths: check.openedPaths },
      grantedHosts: check.grant.hosts,
      warnings: check.warnings,
      forcePrompt: check.forcePrompt,
    }, signal);

    if (choice === "no") {
      if (!reason) return refuse("user", DECLINED_MESSAGE, "You said no.");
      return refuse("user", `The user said no: ${reason}`, `You said no: ${reason}`);
    }
    if (choice === "always" && always.length) this.#save(always);
    if (choice === "trust" && trust) this.#save([trust]);
    if (choice === "turn" && offersTurn) this.isTurnApproved = true;
    if (choice === "conversation" && grant) this.grants.add(grant);
    return check.allow("user");
  }

  #save(approvals: SavedApproval[]): void {
    try {
      this.options.approvals?.save(approvals);
    } catch (error) {
      this.#unsavedApprovals.push(...approvals);
      this.options.warn?.(
        `The rule was not saved, and applies only to this conversation: ${errorMessage(error)}`,
      );
    }
  }
}
