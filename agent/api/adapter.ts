/** Converts between the internal model in `core/` and the released types. */
import * as core from "../core/mod.ts";
import { parseShellLine } from "../shell/mod.ts";
import type { Effect, Event, RunEffect, Tool } from "./types.ts";

/** Keeps a library tool's own effect on its action, so that the approver gets that same object. */
const ORIGINAL = Symbol("original effect");

type AdaptedAction = core.Action & { [ORIGINAL]?: Effect };

const UNCONFINED = { network: true, sandbox: "absent" } as const;

/** @param grantedHosts The hosts that a command can reach without having asked for them. */
function toEffect(action: AdaptedAction, grantedHosts?: readonly string[]): Effect {
  if (action[ORIGINAL]) return action[ORIGINAL];
  switch (action.kind) {
    case "read":
      return { kind: "read", path: action.path, ...askedField(action) };
    case "write": {
      const { path, before, after } = action;
      return { kind: "write", path, before, after, ...askedField(action) };
    }
    case "command": {
      const { command, cwd, stdin, access } = action;
      const { sandbox, open } = access;
      const hosts = core.reachableHosts(access, grantedHosts);
      const network = access.network || hosts.length > 0;
      const lists = { ...open.length > 0 && { open }, ...hosts.length > 0 && { hosts } };
      return { kind: "run", command, cwd, stdin, network, sandbox, ...lists };
    }
    case "mcp-call": {
      const { server, alias, tool, cwd } = action;
      const command = core.describeAction(action);
      const mcp = { server, ...alias && { alias }, tool };
      return { kind: "run", command, stdin: JSON.stringify(action.input), cwd, ...UNCONFINED, mcp };
    }
    case "mcp-start": {
      const { server, alias, definition, variables, target, cwd } = action;
      const mcp = { server, ...alias && { alias }, definition, variables };
      return { kind: "run", command: target, cwd, ...UNCONFINED, mcp };
    }
  }
}

function askedField({ requestedPath }: { requestedPath?: string }): { asked?: string } {
  return requestedPath ? { asked: requestedPath } : {};
}

/**
 * An action as the library's approver sees it. A command with `open` appears as unsandboxed: an
 * approver written before that field existed takes `sandbox: "on"` to mean no writes elsewhere.
 */
export function toApproverEffect(action: core.Action, grantedHosts?: readonly string[]): Effect {
  const effect = toEffect(action, grantedHosts);
  const opensPaths = effect.kind === "run" && effect.sandbox === "on" && effect.open?.length;
  return opensPaths ? { ...effect, sandbox: "waived" } : effect;
}

/** The effects of an approval event, with the hosts that the verdict adds. */
export function approvalEffects(event: core.SessionEvent & { type: "approval" }): Effect[] {
  const grantedHosts = event.allowed ? event.grant?.hosts : undefined;
  return event.actions.map((action) => toEffect(action, grantedHosts));
}

export function toPublicEvent(event: core.SessionEvent): Event {
  switch (event.type) {
    case "approval": {
      const { type, agent } = event;
      const effects = approvalEffects(event);
      if (event.allowed) return { type, effects, allowed: true, by: event.by, agent };
      const by = event.by === "allowed-tools" ? "ceiling" : event.by;
      return { type, effects, allowed: false, by, reason: event.reason, agent };
    }
    case "result": {
      const { display: _, ...released } = event;
      return released;
    }
    case "done":
      return toPublicOutcome(event);
    default:
      return event;
  }
}

/** Drops the fields of an outcome, or of a `done` event, that are not released. */
export function toPublicOutcome<T extends core.Outcome>(
  outcome: T,
): Omit<T, "limit" | "reasonForUser"> {
  const { limit: _limit, reasonForUser: _reason, ...released } = outcome;
  return released;
}

/** Adapts a library user's tool, whose plans have effects, to the agent loop. */
export function fromPublicTool(tool: Tool): core.Tool {
  return {
    name: tool.name,
    parallel: tool.parallel,
    // Read these at every request, since a program may change them between steps.
    get description() {
      return tool.description;
    },
    get parameters() {
      return tool.parameters;
    },
    async plan(input, context) {
      const plan = await tool.plan(input, context);
      return {
        actions: plan.effects.map((effect) => ({ ...toAction(effect), [ORIGINAL]: effect })),
        forcePrompt: plan.insist,
        run: (signal) => plan.run(signal),
      };
    },
  };
}

function toAction(effect: Effect): core.Action {
  switch (effect.kind) {
    case "read":
      return { kind: "read", path: effect.path, requestedPath: effect.asked };
    case "write": {
      const { path, before, after, asked } = effect;
      return { kind: "write", path, before, after, requestedPath: asked };
    }
    case "run":
      return runEffectToAction(effect);
    default:
      // Only a program without type checking can get here.
      throw new Error(`The tool planned an unknown kind of effect: ${JSON.stringify(effect)}`);
  }
}

function runEffectToAction(effect: RunEffect): core.Action {
  const { command, cwd, stdin, network, sandbox, open = [], mcp } = effect;
  if (!mcp) {
    const access = { network, open, sandbox };
    return { kind: "command", command, parsed: parseShellLine(command), cwd, stdin, access };
  }
  if (mcp.tool === undefined) return { kind: "mcp-start", ...mcp, target: command, cwd };
  return { kind: "mcp-call", ...mcp, input: core.attempt(() => JSON.parse(stdin!)) ?? {}, cwd };
}
