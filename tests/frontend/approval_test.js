// The text of an approval prompt and of a call's title, which every front end shares.
import assert from "node:assert/strict";
import {
  approvalOptions,
  approvalWarnings,
  summarizeActions,
  summarizeCall,
} from "../../agent/frontend/mod.ts";

const command = (text, access, more) => ({
  kind: "command",
  command: text,
  cwd: "/project",
  access: { network: false, open: [], sandbox: "on", ...access },
  ...more,
});
const strings = (data) => [data].flat(Infinity).filter((it) => typeof it === "string");

Deno.test("no text in an action can add a line to the prompt or hide a character", () => {
  const forged = "a\nin /x, sandboxed\x1b[2K\u202e\u200b\u2028";
  const actions = [
    { kind: "read", path: `/read/${forged}` },
    { kind: "write", path: forged, before: null, after: "" },
    command(forged, { open: [forged] }, { cwd: forged, stdin: forged }),
    { kind: "mcp-call", server: forged, tool: forged, input: { [forged]: forged } },
    { kind: "mcp-start", server: forged, definition: forged, variables: [forged] },
  ];
  const request = {
    agent: [forged],
    conversation: { hosts: [], paths: [forged] },
    warnings: [forged],
    always: [forged],
    trust: [forged],
    changed: [forged],
    forcePrompt: forged,
  };
  const shown = strings([
    summarizeActions({ actions }).map(({ intent, quoted, notes }) => [intent, quoted, notes]),
    approvalOptions(request).map(({ label }) => label),
    approvalWarnings(request),
  ]);
  assert.deepEqual(shown.filter((text) => /[\p{C}\p{Zl}]/u.test(text)), []);
  assert.deepEqual(summarizeActions({ actions: [command("a\nb")] })[0].quoted, [["$ ", "a"], [
    "> ",
    "b",
  ]]);
});

Deno.test("a read is omitted only if the same file is also written", () => {
  const actions = [
    { kind: "read", path: "/a" },
    { kind: "read", path: "/b" },
    { kind: "write", path: "/a", before: "", after: "x" },
  ];
  assert.deepEqual(summarizeActions({ actions }).map(({ intent }) => intent), [
    "read /b",
    "change /a",
  ]);
});

Deno.test("a command has a badge only for access beyond the sandbox", () => {
  for (
    const [access, badges] of [
      [{}, []],
      [{ network: true }, ["WITH NETWORK"]],
      [{ network: true, open: ["/x"] }, ["WITH NETWORK", "WRITES OUTSIDE"]],
      [{ hosts: ["a.test", "localhost:80"] }, ["REACHES a.test, localhost:80"]],
      [{ hosts: ["localhost"] }, ["REACHES localhost (every server on this machine)"]],
      [{ hosts: ["*"] }, ["REACHES * (every host)"]],
      [{ hosts: ["a.test"], network: true }, ["WITH NETWORK"]],
      [{ sandbox: "waived" }, ["UNCONFINED"]],
      [{ sandbox: "absent", network: true }, ["UNCONFINED"]],
    ]
  ) assert.deepEqual(summarizeActions({ actions: [command("ls", access)] })[0].badges, badges);
});

Deno.test("a call is summarised by its main arguments", () => {
  for (
    const [name, json, subject, category] of [
      ["grep", '{"path":"src","pattern":"x"}', "x src", "search"],
      ["run_script", '{"script":"a.sh","args":["-v","b"],"stdin":"c"}', "a.sh -v b", "execute"],
      ["write_file", '{"path":"a","content":"long"}', "a", "edit"],
      ["some-skill", '{"task":"Do it.","final":true}', "Do it.", "other"],
      ["load_skill", '{"task":"A skill has this name."}', "A skill has this name.", "other"],
      ["knack_load_skill", '{"name":"pdf"}', "pdf", "other"],
      ["mcp__db__query", '{"sql": "x"}', '{"sql":"x"}', "other"],
      ["bash", "not json", "", "execute"],
      ["bash", "null", "", "execute"],
      ["bash", '{"command":{"a":1}}', "", "execute"],
    ]
  ) {
    const summary = summarizeCall({ id: "1", name, arguments: json });
    assert.deepEqual([summary.subject, summary.category], [subject, category], name);
  }
});
