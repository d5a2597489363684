import { describeEffect, type Effect, type Permit, type Verdict } from "../core/mod.ts";
import { isInside, looksSecret, type Places } from "../disk/mod.ts";
import { type Approvals, changedSince, type Grant, snapshot } from "./approvals.ts";
import { isUnder } from "./ceiling.ts";
import { narrowRule } from "./narrow.ts";
import { matches, type Matching, type Need, needsOf, suspectsOf } from "./needs.ts";
import { parseRule, type Rule } from "./rule.ts";

/** A skill, as the Gate sees it. */
export interface Actor {
  name: string;
  /** The folder or single file that its approvals are bound to. */
  root: string;
  dir: string;
  data: string;
  ceiling?: readonly Rule[];
  /** Its `disallowed-tools`. */
  disallowed?: readonly Rule[];
}

export interface ApprovalRequest {
  /** The chain of skills that asks; empty for the root agent. */
  agent: string[];
  effects: Effect[];
  /** The rules that "always" would save, where that is on offer. */
  always?: string[];
  /** The `allowed-tools` that "trust" would pre-approve, where that is on offer. */
  trust?: string[];
  /** Files whose change voided an earlier approval. */
  changed: string[];
  /** Whether "turn" is on offer: this and the rest of the turn, as far as it can be undone. */
  turn?: boolean;
  /** Why a person must answer, whatever rules and `--yes` say. */
  insist?: string;
}

export interface Answer {
  choice: "yes" | "no" | "always" | "trust" | "turn";
  reason?: string;
}

/** Whoever can be asked. A missing function means that nobody is there. */
export interface Person {
  approve?(request: ApprovalRequest, signal: AbortSignal): Promise<Answer>;
  /** Undefined when no answer will come. */
  answer?(agent: string[], question: string, signal: AbortSignal): Promise<string | undefined>;
}

export interface GateOptions {
  places: Places;
  person: Person;
  allow?: readonly Rule[];
  deny?: readonly Rule[];
  yes?: boolean;
  approvals?: Approvals;
  /** Folders to read unasked, and to write under `--yes`, besides the project's. */
  readable(): Iterable<string>;
  writable: readonly string[];
  /** Paths that only a person can open for writing, since they decide what runs later. */
  guarded(): readonly string[];
}

const NOBODY =
  "This needs the user's approval, and nobody is there to give it. Do not try another way; say what is needed.";
const DECLINED = "The user said no. Do not try the same thing another way.";

/** The one Gate of a conversation. It serves every agent, and puts one question at a time. */
export class Gate {
  readonly #options: GateOptions;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(options: GateOptions) {
    this.#options = options;
  }

  /** The permission check for an agent that runs inside this chain of skills. */
  permitFor(chain: readonly Actor[]): Permit {
    return async (effects, signal) => {
      const verdict = this.#refusal(effects, chain) ??
        (await this.#standing(effects, chain)).verdict;
      return verdict ?? await this.#inTurn(() => this.#ask(effects, chain, signal), signal);
    };
  }

  /** Puts a skill's question to the user. */
  question(agent: string[], text: string, signal: AbortSignal): Promise<string | undefined> {
    return this.#inTurn(
      async () => await this.#options.person.answer?.(agent, text, signal),
      signal,
    );
  }

  /** Whether a search must pass over this file: a deny rule covers it, or it is knack's own. */
  hides(path: string): boolean {
    return this.#isOwn(path) ||
      !!this.#options.deny?.length && !!this.#refusal([{ kind: "read", path }], []);
  }

  #inTurn<T>(ask: () => Promise<T>, signal: AbortSignal): Promise<T> {
    const asked = this.#queue.then(() => (signal.throwIfAborted(), ask()));
    this.#queue = asked.catch(() => {});
    return asked;
  }

  #refusal(effects: Effect[], chain: readonly Actor[]): Verdict | undefined {
    const { places, deny = [] } = this.#options;
    const matching: Matching = { places, skillDir: chain.at(-1)?.dir, role: "deny" };
    for (const effect of effects) {
      const suspects = deny.length ? suspectsOf(effect, places) : [];
      const rule = deny.find((it) => suspects.some((need) => matches(it, need, matching)));
      if (rule) {
        return {
          allowed: false,
          by: "rule",
          reason: `The user's deny rule ${rule.text} forbids this.`,
        };
      }
      const skill = chain.find((actor) => !isUnder(effect, actor, places));
      if (!skill) continue;
      const listed = skill.ceiling?.map((it) => it.text).join(", ");
      return {
        allowed: false,
        by: "ceiling",
        reason: `${
          describeEffect(effect)
        } is outside the allowed-tools of ${skill.name}: ${listed}.`,
      };
    }
  }

  /** What can be decided without asking, and otherwise what is left to ask about. */
  async #standing(
    effects: Effect[],
    chain: readonly Actor[],
    hashes = snapshot(),
  ): Promise<Standing> {
    const { places, allow = [], yes, approvals } = this.#options;
    const skill = chain.at(-1);
    const runs = effects.filter((effect) => effect.kind === "run");
    const network = runs.some((effect) => effect.network);
    const needs = effects.flatMap((effect) => needsOf(effect, places)).filter((need) =>
      !this.#isFree(need, skill)
    );
    const passes = (by: "default" | "rule" | "saved" | "yes"): Standing => ({
      verdict: { allowed: true, by },
      needs: [],
      changed: [],
    });
    if (needs.length === 0) return passes("default");
    if (
      runs.some((effect) => effect.sandbox === "waived") ||
      needs.some((need) => this.#isGuarded(need))
    ) {
      return { needs: [], changed: [] };
    }

    const uncovered = (open: Need[], rules: readonly Rule[], role: Matching["role"]): Need[] =>
      open.filter((need) =>
        !rules.some((rule) =>
          matches(rule, need, { places, skillDir: skill?.dir, role }) &&
          (rule.pattern || this.#isOrdinary(need, skill, role))
        )
      );
    let open = network ? needs : uncovered(needs, allow, "allow");
    if (open.length === 0) return passes("rule");

    const changed = new Set<string>();
    let trusted = false;
    for (const grant of approvals?.list() ?? []) {
      if (grant.skill?.root !== skill?.root || (grant.rule && grant.project !== places.project)) {
        continue;
      }
      const rules = grant.rule
        ? [parseRule(grant.rule)].filter((it) => !!it)
        : skill?.ceiling ?? [];
      const unmatched = uncovered(open, rules, grant.rule ? "allow" : "skill");
      // A saved rule is bound to the script that its words name from the project's folder.
      const rest = open.filter((need) =>
        unmatched.includes(need) || (network && !grant.network) ||
        (grant.rule && need.kind === "run" && need.astray)
      );
      if (rest.length === open.length && grant.rule) continue;
      const stale = await changedSince(grant, hashes);
      for (const name of stale) changed.add(name);
      if (stale.length > 0) continue;
      trusted ||= !grant.rule;
      open = rest;
    }
    if (open.length === 0) return passes("saved");
    // The sandbox holds a command's redirects in, but nothing holds in a file tool.
    if (
      yes &&
      open.every((need) =>
        !isWrite(need) || need.redirect || this.#isOrdinary(need, skill, "allow")
      )
    ) return passes("yes");
    const trustHelps = !trusted && !network &&
      uncovered(open, skill?.ceiling ?? [], "skill").length === 0;
    return { needs: open, changed: [...changed], trustHelps };
  }

  async #ask(effects: Effect[], chain: readonly Actor[], signal: AbortSignal): Promise<Verdict> {
    const { person, places, approvals } = this.#options;
    if (!person.approve) return { allowed: false, by: "nobody", reason: NOBODY };
    // The answer to the question before this one may have settled it.
    const hashes = snapshot();
    const { verdict, needs, changed, trustHelps } = await this.#standing(effects, chain, hashes);
    if (verdict) return verdict;

    // Hashes are taken before asking, so that a grant covers no later edit.
    const actor = chain.at(-1);
    const skill = actor && { name: actor.name, root: actor.root };
    const bind = async (...roots: (string | undefined)[]): Promise<Grant["bound"]> => {
      const bound: Grant["bound"] = {};
      for (const root of roots) if (root) bound[root] = await hashes(root);
      return bound;
    };
    const network = effects.some((effect) => effect.kind === "run" && effect.network);
    const narrow = needs.map((need) => narrowRule(need, places));
    const always: Grant[] = [];
    for (const it of approvals && narrow.every((each) => !!each) ? narrow : []) {
      const script = actor && it.script && isInside(it.script, actor.root) ? undefined : it.script;
      if (always.some((grant) => grant.rule === it.rule)) continue;
      always.push({
        rule: it.rule,
        network,
        project: places.project,
        skill,
        bound: await bind(actor?.root, script),
      });
    }
    const trust: Grant[] = approvals && trustHelps
      ? [{ skill, bound: await bind(actor?.root) }]
      : [];

    const { choice, reason } = await person.approve({
      agent: chain.map((it) => it.name),
      effects,
      always: always.length ? always.map((grant) => grant.rule!) : undefined,
      trust: trust.length ? actor?.ceiling?.map((rule) => rule.text) : undefined,
      changed,
    }, signal);
    if (choice === "no") {
      return {
        allowed: false,
        by: "user",
        reason: reason ? `The user said no: ${reason}` : DECLINED,
      };
    }
    if (choice === "always" || choice === "trust") {
      approvals?.save(choice === "always" ? always : trust);
    }
    return { allowed: true, by: "user" };
  }

  #isFree(need: Need, skill?: Actor): boolean {
    if (need.kind !== "read" || looksSecret(need.path) || this.#isOwn(need.path)) return false;
    const { places, readable, writable } = this.#options;
    const roots = [
      places.project,
      ...places.added,
      ...writable,
      ...skill ? [skill.root, skill.data] : [],
    ];
    const holds = (root: string): boolean => isInside(need.path, root);
    return roots.some(holds) || Iterator.from(readable()).some(holds);
  }

  /** Whether a rule with no pattern, or `--yes`, reaches this far. */
  #isOrdinary(need: Need, skill: Actor | undefined, role: Matching["role"]): boolean {
    // A skill's bare `Read` asks for the tool. It is no request for the user's secrets.
    if (need.kind === "read") return role !== "skill";
    if (!isWrite(need)) return true;
    const { places, writable } = this.#options;
    return [places.project, ...places.added, ...writable, ...skill ? [skill.data] : []].some((
      root,
    ) => isInside(need.path, root));
  }

  #isGuarded(need: Need): boolean {
    if (!isWrite(need) || need.redirect) return false;
    return /\/\.git(config)?(\/|$)/i.test(need.path) || this.#isOwn(need.path) ||
      this.#options.guarded().some((path) => isInside(need.path, path));
  }

  #isOwn(path: string): boolean {
    const { config, state } = this.#options.places;
    return isInside(path, config) || isInside(path, state);
  }
}

interface Standing {
  verdict?: Verdict;
  /** What no rule covers. Empty where only a yes for this once can allow it. */
  needs: Need[];
  changed: string[];
  trustHelps?: boolean;
}

function isWrite(
  need: Need,
): need is Need & { kind: "write" | "edit"; path: string; redirect?: boolean } {
  return need.kind === "write" || need.kind === "edit";
}
