/** A Gate by itself, with effects written out, for tests that need no model. */
import { Approvals, Gate, parseRules, readRules } from "../../agent/permission/mod.ts";
import { NEVER } from "../support/world.js";

/** `answers` are the person's choices, in order. When they run out, the person says no. */
export function gateIn(world, { allow = [], deny = [], answers = [], ...more } = {}) {
  const asked = [];
  const gate = new Gate({
    places: world.places,
    person: {
      approve: (request) => (asked.push(request), { choice: answers.shift() ?? "no" }),
    },
    allow: parseRules(allow),
    deny: parseRules(deny),
    approvals: new Approvals(world.places.state),
    confined: () => true,
    readable: () => [],
    writable: [],
    guarded: () => [],
    ...more,
  });
  /** "pass", "ask" or "refuse". A string is a sandboxed command. */
  async function judge(effect, chain = [], insist) {
    const made = typeof effect === "string" ? run(effect) : effect;
    const { allowed, by } = await gate.permitFor(chain)([made(world)], NEVER, insist);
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
    ceiling: allowed && readRules([allowed], "allowed-tools").rules,
    disallowed: readRules([disallowed], "disallowed-tools").rules,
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

export const run = (command, { open, ...more } = {}) =>
  named(`${command} with ${JSON.stringify({ open, ...more })}`, (world) => ({
    kind: "run",
    command,
    cwd: world.project,
    network: false,
    sandbox: "on",
    open: open?.map((path) => world.path(path)),
    ...more,
  }));

const served = (name, mcp, stdin) =>
  named(name, run(name, { network: true, sandbox: "absent", mcp, stdin }));

export const mcpCall = (server, tool, input = {}, alias) =>
  served(
    `calling ${server}'s ${tool} ${JSON.stringify(input)}`,
    { server, tool, alias },
    JSON.stringify(input),
  );

export const mcpStart = (server, definition = '{"command":"serve"}') =>
  served(`starting ${server}`, { server, definition, variables: [] });
