// A Gate without a session, and builders for its actions, for tests that need no model.
import {
  ApprovalStore,
  Gate,
  parseSkillRules,
  parseUserRules,
} from "../../agent/permission/mod.ts";
import { commandAction } from "../support/action.js";
import { NEVER } from "../support/world.js";

/**
 * Creates a Gate. `answers` are the user's choices, in order, and "no" once they run out. `asked`
 * collects the approval requests.
 */
export function createGate(world, { allow = [], deny = [], answers = [], ...more } = {}) {
  const asked = [];
  const gate = new Gate({
    places: world.places,
    approver: {
      approve: (request) => (asked.push(request), { choice: answers.shift() ?? "no" }),
    },
    allow: parseUserRules(allow),
    deny: parseUserRules(deny, "deny"),
    approvals: new ApprovalStore(world.places.state),
    hasSandbox: () => true,
    canFilterHosts: () => true,
    readable: () => [],
    writable: [],
    protectedPaths: () => [],
    ...more,
  });
  /** `action` is a builder from below, or a sandboxed line. */
  function verdict(action, chain = [], forcePrompt) {
    const build = typeof action === "string" ? run(action) : action;
    return gate.authorizerFor(chain)([build(world)], NEVER, forcePrompt);
  }
  /** Returns "pass", "ask" or "refuse". */
  async function judge(...args) {
    const { allowed, by } = await verdict(...args);
    return by === "user" ? "ask" : allowed ? "pass" : "refuse";
  }
  return { gate, asked, judge, verdict };
}

/** Writes a skill, and returns it as the Gate sees it, with the given tool lists. */
export function skillIdentity(world, { allowed, disallowed = "", name = "job", ...more } = {}) {
  const dir = world.skill(name);
  return {
    name,
    dir,
    root: dir,
    data: world.path(`~/data/${name}`),
    allowedTools: allowed && parseSkillRules([allowed], "allowed-tools").rules,
    disallowedTools: parseSkillRules([disallowed], "disallowed-tools").rules,
    ...more,
  };
}

/** Gives an action builder, a function of the world, a name to show in test titles and failures. */
function named(name, build) {
  return Object.assign(build, { toString: () => name });
}

export const read = (path) =>
  named(`reading ${path}`, (world) => ({ kind: "read", path: world.path(path) }));

const writeAction = (verb, before) => (path) =>
  named(
    `${verb} ${path}`,
    (world) => ({ kind: "write", path: world.path(path), before, after: "" }),
  );
export const create = writeAction("creating", null);
export const change = writeAction("changing", "old");

export const run = (command, { open = [], network = false, sandbox = "on", hosts, lent } = {}) =>
  named(
    `${command} with ${JSON.stringify({ open, network, sandbox, hosts, lent })}`,
    (world) =>
      commandAction(command, world.project, {
        network,
        sandbox,
        ...hosts && { hosts },
        ...lent && { lent: open.map((path) => ({ path: world.path(path), kind: lent })) },
        open: open.map((path) => world.path(path)),
      }),
  );

export const mcpCall = (server, tool, input = {}, alias) =>
  named(
    `calling ${server}'s ${tool} ${JSON.stringify(input)}`,
    (world) => ({ kind: "mcp-call", server, alias, tool, input, cwd: world.project }),
  );

export const mcpStart = (server, definition = '{"command":"serve"}') =>
  named(`starting ${server}`, (world) => ({
    kind: "mcp-start",
    server,
    target: "serve",
    definition,
    variables: [],
    cwd: world.project,
  }));
