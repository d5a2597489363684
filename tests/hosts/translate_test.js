// How each host's entry is written for knack, and what is refused.
import assert from "node:assert/strict";
import { translateEntry } from "../../agent/hosts/mod.ts";

const command = "db";
const url = "https://db.example/mcp";
const type = "http";
const inputs = [{ id: "pin", password: true }, { id: "region", default: "north" }];

const translate = (host, entry) =>
  translateEntry({ host, name: "db", entry, inputs: host === "vscode" ? inputs : undefined });

for (
  const [title, host, entry, expected, note = /^$/] of [
    [
      "forwarded variables, which env overrides",
      "codex",
      { command, env_vars: ["A", { name: "B" }, "C"], env: { C: "1" } },
      { command, env: { A: "${A:-}", B: "${B:-}", C: "1" } },
    ],
    [
      "headers and a token",
      "codex",
      {
        url,
        http_headers: { A: "1", B: "2" },
        env_http_headers: { B: "B" },
        bearer_token_env_var: "T",
      },
      { type, url, headers: { A: "1", B: "${B:-2}", Authorization: "Bearer ${T}" } },
    ],
    [
      "timeouts, tool lists and its switch",
      "codex",
      {
        command,
        startup_timeout_sec: 1.5,
        tool_timeout_sec: 300,
        enabled_tools: [],
        disabled_tools: ["drop"],
        enabled: false,
      },
      {
        command,
        startupTimeout: 1500,
        timeout: 300_000,
        enabledTools: [],
        disabledTools: ["drop"],
        disabled: true,
      },
    ],
    ["a short call timeout", "codex", { command, tool_timeout_sec: 2 }, {
      command,
      timeout: 2000,
      startupTimeout: 30_000,
    }],
    [
      "OAuth, and keys that knack lacks",
      "codex",
      { url, scopes: ["a", "b"], oauth: { client_id: "c", callback_url: "x" }, required: true },
      { type, url, oauth: { clientId: "c", scopes: "a b" } },
      /^Not carried over: required, oauth\.callback_url\.$/,
    ],
    ["text that it does not expand", "codex", { command, args: ["${KEY}"] }, {
      command,
      args: ["${dollarSign}{KEY}"],
    }],
    [
      "variables and a helper",
      "claude",
      { type, url, headers: { A: "${A:-1}" }, headersHelper: "x" },
      { type, url, headers: { A: "${A:-1}" } },
      /Not carried over: headersHelper/,
    ],
    [
      "OAuth client",
      "cursor",
      { url, auth: { CLIENT_ID: "c", CLIENT_SECRET: "${env:S}", scopes: ["a"] } },
      { type, url, oauth: { clientId: "c", clientSecret: "${S}", scopes: "a" } },
    ],
    [
      "a reference that the server expands itself",
      "cursor",
      { command, args: ["A:${H}", "${userHome}${/}x"], env: { H: "1", K: "${K}" } },
      { command, args: ["A:${dollarSign}{H}", "${userHome}/x"], env: { H: "1", K: "${K}" } },
    ],
    [
      "inputs",
      "vscode",
      { command, args: ["${input:region}"], env: { PIN: "${input:pin}", NONE: null } },
      { command, args: ["${MCP_DB_REGION:-north}"], env: { PIN: "${MCP_DB_PIN_SECRET}" } },
      /Set the variable MCP_DB_PIN_SECRET/,
    ],
    ["an SSE address", "cursor", { url: `${url}/sse` }, { type: "sse", url: `${url}/sse` }],
    ["list of tools", "vscode", { command, tools: ["read"] }, { command, enabledTools: ["read"] }],
  ]
) {
  Deno.test(`${host}: ${title}`, () => {
    const { entry: actual, notes } = translate(host, entry);
    assert.deepEqual(JSON.parse(JSON.stringify(actual)), expected);
    assert.match(notes.join(), note);
  });
}

Deno.test("an entry is refused if knack cannot keep its limits or its meaning", () => {
  for (
    const [host, entry, reason] of [
      ["vscode", { command, sandboxEnabled: true }, /in a sandbox/],
      ["vscode", { command, args: ["${command:pick}"] }, /only the editor knows/],
      ["vscode", { url: "unix:///tmp/db.sock" }, /not an http/],
      ["claude", { type: "ws", url: "wss://db.example" }, /no WebSocket/],
      ["codex", { command, environment_id: "cloud" }, /remote environment/],
      ["codex", { command, disabled_tools: "drop" }, /disabledTools/],
      ["codex", { url, bearer_token_env_var: "sk-made-up" }, /^(?!.*sk-).*variable's name/],
      ["cursor", "db", /not an object/],
    ]
  ) assert.throws(() => translate(host, entry), reason);
});
