// The heuristic that finds secrets in a server's command line or URL, and its near misses.
import assert from "node:assert/strict";
import { replaceArgumentSecrets } from "../../agent/secrets/mod.ts";

const mask = (args) => replaceArgumentSecrets(args, () => "*");

Deno.test("a secret is found by its name, its place in a URL, or its look", () => {
  for (
    const [args, expected] of [
      [["--api-key", "hunter2", "next"], ["--api-key", "*", "next"]],
      [["--token=hunter2", "DB_PASS=hunter2"], ["--token=*", "DB_PASS=*"]],
      [["--token", "${TOKEN:-hunter2}"], ["--token", "*"]],
      [["--header", "Authorization: Bearer hunter2"], ["--header", "Authorization: Bearer *"]],
      [["X-Api-Key:hunter2"], ["X-Api-Key:*"]],
      [["postgres://me:p@ss@db.example/x"], ["postgres://me:*@db.example/x"]],
      [["https://hunter2@db.example/?a=1&apiKey=b"], ["https://*@db.example/?a=1&apiKey=*"]],
      [["https://db.example/s/x9k2m4p7q1w8e5r3/mcp"], ["https://db.example/s/*/mcp"]],
      [["ghp_madeupmadeup"], ["*"]],
      [['{"password": "a b", "n": "1"}'], ['{"password": "*", "n": "1"}']],
      [["db --secret hunter2 --port 1"], ["db --secret * --port 1"]],
      [["Host=db;Password=hunter2;Port=1"], ["Host=db;Password=*;Port=1"]],
    ]
  ) assert.deepEqual(mask(args), expected);
});

Deno.test("packages, paths, commits and references to variables are not secrets", () => {
  for (
    const args of [
      ["-y", "@example/server-postgres@2026.8.31", "mcp-server-kubernetes-2"],
      ["--key", "/etc/tls/x9k2m4p7q1w8e5r3.pem", "--token-file", "token.txt"],
      ["--no-auth", "serve", "--auth", "none", "--max-tokens", "4096", "--token", "--verbose"],
      ["--token", "${TOKEN}", "Authorization: Bearer ${env:TOKEN}", "KEY=${KEY:-}"],
      ["-e", "GITHUB_TOKEN", "image@sha256:0a1b2c3d4e5f6a7b8c9d0a1b2c3d4e5f"],
      ["git+https://git.example/a.git@0a1b2c3d4e5f6a7b8c9d", "git+ssh://git@git.example/a"],
      ["postgres://me@db.example/x", "postgres://me:${PASSWORD}@db.example/x"],
      ["--db=/tmp/run-0a1b2c3d4e5f6a7b/x.db", "https://db.example:8080?to=me@db.example"],
    ]
  ) assert.deepEqual(mask(args), args);
});
