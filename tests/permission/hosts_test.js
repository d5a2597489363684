// The Gate on hosts: what passes them, `Network` rules, and the hosts in a verdict's grant.
import assert from "node:assert/strict";
import { toApproverEffect, toPublicEvent } from "../../agent/api/mod.ts";
import { parseSkillRules, parseUserRules } from "../../agent/permission/mod.ts";
import { test } from "../support/world.js";
import { createGate, run, skillIdentity } from "./support.js";

const reach = (...hosts) => run("pip install a", { hosts });
const wide = (more) => run("pip install a", { network: true, ...more });
const BASIC = { canFilterHosts: () => false };
const network = (...hosts) => hosts.map((host) => `Network(${host})`);

for (
  const [settings, action, expected] of [
    [{ allow: ["Bash"] }, reach("a.test"), "ask"],
    [{ auto: true }, reach("a.test"), "ask"],
    [{ yes: true }, reach("a.test", "*"), "pass"],
    [{ allow: network("a.test") }, reach("a.test"), "ask"],
    [{ allow: network("a.test"), auto: true }, reach("a.test:443"), "pass"],
    [{ allow: ["Bash", "Network(A.test)"] }, reach("a.test"), "pass"],
    [{ allow: ["Bash", "Network(a.test)"] }, reach("a.test", "b.test"), "ask"],
    [{ allow: ["Bash", "Network(a.test)"] }, reach("x.a.test"), "ask"],
    [{ allow: ["Bash", "Network(*.a.test)"] }, reach("x.y.a.test", "*.x.a.test"), "pass"],
    [{ allow: ["Bash", "Network(*.a.test)"] }, reach("a.test"), "ask"],
    [{ allow: ["Bash", "Network(*.a.test)"] }, reach("xa.test"), "ask"],
    [{ allow: ["Bash", "Network(127.0.0.1:80)"] }, reach("localhost:80"), "pass"],
    [{ allow: ["Bash", "Network(localhost:80)"] }, reach("localhost"), "ask"],
    [{ allow: ["Bash", "Network(*)"] }, wide(), "ask"],
    [{ allow: ["Bash", "Network(a.test)"], ...BASIC }, wide({ hosts: ["a.test"] }), "ask"],
    [{ yes: true, deny: network("a.test") }, reach("b.test", "a.test:443"), "refuse"],
    [{ yes: true, deny: network("a.test") }, wide({ hosts: ["a.test"] }), "refuse"],
    [{ yes: true, deny: network("a.test") }, reach("*.test"), "pass"],
    [{ yes: true, deny: network("a.test") }, wide(), "pass"],
    [{ yes: true, deny: network("a.test"), ...BASIC }, wide(), "ask"],
    [{ yes: true, deny: network("a.test"), ...BASIC }, run("ls"), "pass"],
    [{ yes: true, deny: network("a.test") }, wide({ sandbox: "absent" }), "pass"],
    [{ yes: true, deny: network("*") }, wide(), "refuse"],
    [{ yes: true, deny: network("*") }, run("ls"), "pass"],
    [{ yes: true, deny: ["WebFetch(domain:*.a.test)"] }, reach("x.a.test"), "refuse"],
    [{ yes: true, deny: ["Bash(network:true)"] }, reach("a.test"), "refuse"],
  ]
) {
  test(`with ${Object.entries(settings).join("; ")}, ${action} gets "${expected}"`, async (world) => {
    const { gate, judge } = createGate(world, settings);
    await gate.setAuto(!!settings.auto);
    assert.equal(await judge(action), expected);
  });
}

test("a verdict grants the allowed hosts that nothing denies, and names the denied ones", async (world) => {
  const allow = ["Bash", ...network("a.test", "*.b.test")];
  const hosts = ["a.test", "*.b.test"];
  for (
    const [settings, disallowed, grant] of [
      [{}, "", { hosts }],
      [BASIC, "", undefined],
      [{ deny: network("x.b.test") }, "", { hosts, deniedHosts: ["x.b.test"] }],
      [{ deny: network("a.test"), ...BASIC }, "", { deniedHosts: ["a.test"] }],
      [{}, "WebFetch(domain:a.test)", { hosts: ["*.b.test"], deniedHosts: ["a.test"] }],
      [{ deny: ["Bash(network:true)"] }, "", undefined],
      [{}, "Bash(network:true)", undefined],
    ]
  ) {
    const chain = [skillIdentity(world, { disallowed }), skillIdentity(world, { name: "inner" })];
    const verdict = await createGate(world, { allow, ...settings }).verdict("ls", chain);
    assert.deepEqual([verdict.allowed, verdict.grant], [true, grant]);
  }
});

test("Claude Code's settings deny a domain, and allow none", async (world) => {
  const deny = ["WebFetch(domain:a.test)", "WebFetch(domain:c.*)", "WebFetch"];
  const allow = ["WebFetch(domain:b.test)", "Network(b.test)"];
  world.write(".claude/settings.json", { permissions: { allow, deny } });
  const { judge, verdict } = createGate(world, { allow: ["Bash"] });
  assert.match((await verdict(reach("a.test"))).reason, /WebFetch\(domain:a\.test\) in .*json/);
  assert.equal(await judge(reach("b.test")), "ask");
  assert.deepEqual((await verdict("ls")).grant, { deniedHosts: ["a.test"] });
});

test("a trusted skill's allowed-tools grant no host", async (world) => {
  const allowed = "Bash Network(a.test)";
  const chain = [skillIdentity(world, { allowed })];
  const { judge, verdict } = createGate(world, { answers: ["trust"] });
  await judge("ls", chain);
  assert.deepEqual(await verdict("ls", chain), { allowed: true, by: "saved" });
  assert.equal(await judge(reach("a.test"), chain), "ask");
  assert.match(parseSkillRules([allowed], "allowed-tools").problems.join(), /only the user/);
});

test("a prompt warns where hosts cannot be filtered, and only there", async (world) => {
  for (
    const [settings, action, warning] of [
      [BASIC, wide({ hosts: ["a.test"] }), /limit a command to a\.test: the whole network/],
      [{}, wide({ hosts: ["a.test"] }), /^$/],
      [BASIC, wide(), /^$/],
      [{ deny: network("a.test"), ...BASIC }, wide(), /a\.test cannot be enforced/],
      [{ deny: network("a.test") }, run("ls", { sandbox: "waived" }), /cannot be enforced/],
    ]
  ) {
    const { judge, asked } = createGate(world, settings);
    await judge(action);
    assert.match(asked[0].warnings.join(), warning);
  }
});

Deno.test("a Network rule that does not name one host is an error, with examples", () => {
  const hosts = ["", " ", "a.*", "*a.test", "https://a.test/x", "a.test:0", "a b", "domain:a.test"];
  for (const text of ["Network", ...network(...hosts)]) {
    for (const list of ["allow", "deny"]) {
      assert.throws(() => parseUserRules([text], list), /Network\(\*\.example\.com\)/, text);
    }
  }
});

test('"always" saves the hosts for that skill, until its files change', async (world) => {
  const chain = [skillIdentity(world)];
  const first = createGate(world, { answers: ["always"] });
  await first.judge(reach("a.test"), chain);
  assert.equal(first.asked[0].always.at(-1), "Network(a.test)");
  // A knack that knows no such rule reads this format, and takes the rule to allow nothing.
  const { version, grants } = JSON.parse(world.read("~/.local/state/knack/approvals.json"));
  assert.deepEqual([version, grants.map((it) => !!it.rule && !it.network)], [1, [true, true]]);

  const { judge, verdict, asked } = createGate(world, { allow: ["Bash(ls)"] });
  assert.equal(await judge(reach("a.test"), chain), "pass");
  assert.deepEqual((await verdict("ls", chain)).grant, { hosts: ["a.test"] });
  assert.equal((await verdict("ls")).grant, undefined);
  for (const action of [reach("b.test"), wide(), run("curl a.test", { hosts: ["a.test"] })]) {
    assert.equal(await judge(action, chain), "ask");
  }
  world.write(`${chain[0].dir}/new.sh`, "");
  assert.equal((await verdict("ls", chain)).grant, undefined);
  assert.equal(await judge(reach("a.test"), chain), "ask");
  assert.deepEqual(asked.at(-1).changed, ["new.sh"]);
});

test("a saved approval with network covers hosts, and one without does not", async (world) => {
  const { judge } = createGate(world, { answers: ["always", "no", "always"] });
  const verdicts = [];
  for (const action of [run("pip install a"), reach("a.test"), wide(), reach("a.test")]) {
    verdicts.push(await judge(action));
  }
  assert.deepEqual(verdicts, ["ask", "ask", "ask", "pass"]);
});

test("a library's approver and events see any reachable host as network", (world) => {
  for (
    const [build, granted, expected] of [
      [run("ls"), [], [false, undefined]],
      [run("ls"), ["a.test"], [true, ["a.test"]]],
      [reach("b.test"), ["a.test"], [true, ["b.test", "a.test"]]],
      [wide({ hosts: ["b.test"] }), ["a.test"], [true, undefined]],
    ]
  ) {
    const action = build(world);
    const verdict = { allowed: true, by: "rule", grant: { hosts: granted } };
    const event = toPublicEvent({ type: "approval", actions: [action], agent: [], ...verdict });
    assert.ok(!("grant" in event));
    for (const { network, hosts } of [toApproverEffect(action, granted), event.effects[0]]) {
      assert.deepEqual([network, hosts], expected);
    }
  }
});
