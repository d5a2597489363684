// A model of how Seatbelt reads a profile. It checks the profile's logic, not that macOS accepts it.
import assert from "node:assert/strict";

const TOKEN = /\s*([()]|#?"(?:[^"\\]|\\["\\])*"|[\w*-]+)/gy;

/** Parses S-expressions into nested arrays. Fails on any syntax that the model does not know. */
export function parseProfile(text) {
  const tokens = [...text.matchAll(TOKEN)];
  assert.equal(tokens.map(([source]) => source).join(""), text);
  const stack = [[]];
  for (const [, token] of tokens) {
    if (token === "(") stack.push([]);
    else if (token === ")") stack.at(-2).push(stack.pop());
    else stack.at(-1).push(token.replace(/^#?"|"$/g, "").replace(/\\(.)/g, "$1"));
  }
  assert.equal(stack.length, 1);
  return stack[0];
}

/**
 * Whether a parsed profile allows an operation. The rules with the most specific name for the
 * operation decide, and among those the last that matches.
 *
 * @param request What the operation acts on, such as `{ path }` or `{ "global-name": name }`.
 */
export function isAllowed(profile, operation, request = {}) {
  const rank = (name) => {
    if (name === operation) return Infinity;
    if (name === "default") return 0;
    const isFamily = name.endsWith("*") || name === "ipc-posix-sem";
    return isFamily && operation.startsWith(name.replace("*", "")) ? name.length : -1;
  };
  let best = { rank: 0, verdict: "allow" };
  for (const [verdict, ...terms] of profile.slice(1)) {
    const filters = terms.filter(Array.isArray);
    const ruleRank = Math.max(...terms.filter((term) => !Array.isArray(term)).map(rank));
    const applies = filters.length === 0 || filters.some((filter) => matches(filter, request));
    if (applies && ruleRank >= best.rank) best = { rank: ruleRank, verdict };
  }
  return best.verdict === "allow";
}

function matches([kind, ...args], request) {
  const { path = "" } = request;
  if (kind === "require-all") return args.every((filter) => matches(filter, request));
  if (kind === "literal") return path === args[0];
  if (kind === "subpath") return `${path}/`.startsWith(`${args[0]}/`);
  if (kind === "regex") return new RegExp(args[0]).test(path);
  if (kind.endsWith("-prefix")) return !!request[kind.replace("-prefix", "")]?.startsWith(args[0]);
  if (args[0] !== "ip") return args.includes(request[kind]);
  const address = request[kind]?.split(":");
  return !!address &&
    args[1].split(":").every((part, index) => [address[index], "*"].includes(part));
}
