/** A Gate by itself, with actions written out, for tests that need no model. */
import {
  ApprovalStore,
  Gate,
  parseSkillRules,
  parseUserRules,
} from "../../agent/permission/mod.ts";
import { commandAction } from "../support/action.js";
import { NEVER } from "../support/world.js";

/** `answers` are the person's choices, in order. When they run out, the person says no. */
export function gateIn(world, { allow = [], deny = [], answers = [], ...more } = {}) {
  const asked = [];
  const gate = new Gate({
    places: world.places,
    approver: {
      approve: (request) => (asked.push(request), { choice: answers.shift() ?? "no" }),
    },
    allow: parseUserRules(allow),
    deny: parseUserRules(deny),
    approvals: new ApprovalStore(world.places.state),
    hasSandbox: () => true,
    readable: () => [],
    writable: [],
    guarded: () => [],
    ...more,
  });
  /** "pass", "ask" or "refuse". A string is a sandboxed command. */
  async function judge(action, chain = [], forcePrompt) {
    const made = typeof action === "string" ? run(action) : action;
    const { allowed, by } = await gate.authorizerFor(chain)([made(world)], NEVER, forcePrompt);
    return by === "user" ? "ask" : allowed ? "pass" : "refuse";
  }
  return { gate, asked, judge };
}

export function actor(world, { allowed, disallowed = "", name = "job", ...more } = {}) {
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

function named(name, make) {
  return Object.assign(make, { toString: () => name });
}

export const read = (path) =>
  named(`reading ${path}`, (world) => ({ kind: "read", path: world.path(path) }));

const written = (verb, before) => (path) =>
  named(
    `${verb} ${path}`,
    (world) => ({ kind: "write", path: world.path(path), before, after: "" }),
  );
export const create = written("creating", null);
export const change = written("changing", "old");

export const run = (command, { open = [], network = false, sandbox = "on" } = {}) =>
  named(
    `${command} with ${JSON.stringify({ open, network, sandbox })}`,
    (world) =>
      commandAction(command, world.project, {
        network,
        sandbox,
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
