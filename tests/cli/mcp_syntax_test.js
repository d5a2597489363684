// Which lines that start with "mcp" are commands, and how other hosts' flags are parsed.
import assert from "node:assert/strict";
import { parseCommandLine } from "../../agent/cli/parse_args.ts";
import { UsageError } from "../../agent/core/mod.ts";

/** Splits at spaces, except inside single quotes. */
const toArgv = (line) => line.match(/'[^']*'|\S+/g).map((word) => word.replace(/^'|'$/g, ""));

function isPrompt(line) {
  try {
    return parseCommandLine(toArgv(line)).command === undefined;
  } catch (error) {
    if (error instanceof UsageError) return false;
    throw error;
  }
}

Deno.test("a line that is meant as knack mcp is never a prompt, even if it is wrong", () => {
  const lines = [
    `mcp add-json db '{"env": {"KEY": "to be or not"}}'`,
    `mcp add-json db '{"env": {"KEY": "x"}}' -p`,
    `mcp add-json the {"command": "a"`,
    `mcp addjson db '{}'`,
    `mcp add_json db x`,
    `mcp asd-json a '{"url": "x"}'`,
    `mcp add-from-claude-desktop`,
    "mcp add db db-server",
    "mcp add a db-server",
    "mcp add db java Server",
    "mcp add db server KEY=value",
    "mcp add db pnpm -y server secret",
    "mcp add db server --json ghp_madeupmadeup",
    "mcp add db -- server to the end",
    "mcp ad db npx server",
    "mcp Add db https://db.example/mcp",
    "mcp 'add db -e KEY=value'",
    "mcp create db https://db.example/s/abc/mcp",
    "mcp register db server x9k2m4p7q1w8e5r3",
    "mcp install db npx db-server",
    "mcp remvoe db",
    "mcp lsit",
    "mcp get db",
    "mcp serve",
    "mcp enable db",
    "mcp reset-project-choices",
    "mcp import claude codex",
    "mcp list -c key=value",
    "mcp login db --unknown",
  ];
  assert.deepEqual(lines.filter(isPrompt), []);
});

Deno.test("a sentence that starts with mcp is a prompt", () => {
  const lines = [
    "mcp servers",
    "mcp is a protocol",
    "mcp and skills",
    "mcp add error handling",
    "mcp add support for real-time updates",
    "mcp add a test in go",
    "mcp add the server at https://db.example",
    "mcp get me started",
    "mcp gets slow",
    "mcp import is broken, why?",
    "mcp list its uses --model small",
    "mcp logic explained",
    "mcp lost connection",
    "mcp server help",
    "mcp help me",
    "mcp remove the unused imports from server.ts",
    "mcp docs at https://db.example",
    "mcp server fails with DEBUG=1 in the log",
    "mcp 怎么配置 https://db.example",
    "mcp 'list the tools of my server'",
    "-p mcp list",
  ];
  assert.deepEqual(lines.filter((line) => !isPrompt(line)), []);
});

for (
  const [line, args, flags] of [
    ["add db -e A=1 B=2 -- db C=3 -e D", "add db db C=3 -e D", { env: ["A=1", "B=2"] }],
    ["add -eA=b-c -s local db db-server -p 1", "add db db-server -p 1", {
      env: ["A=b-c"],
      scope: "local",
    }],
    [
      "add -t sse db https://db.example -H 'A: 1' 'B: 2'",
      "add db https://db.example",
      { transport: "sse", header: ["A: 1", "B: 2"] },
    ],
    ["add -H 'A: 1' db https://db.example", "add db https://db.example", { header: ["A: 1"] }],
    ["add db --url https://db.example", "add db", { url: "https://db.example" }],
    ["add-json db -", "add-json db -", {}],
  ]
) {
  Deno.test(`knack mcp ${line} is parsed`, () =>
    assert.deepEqual(parseCommandLine(toArgv(`mcp ${line}`)), {
      command: "mcp",
      args: toArgv(args),
      flags,
    }));
}
