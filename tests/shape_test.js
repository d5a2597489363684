import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { walkAllFiles } from "../agent/fs/mod.ts";
import { FILES } from "../skills/mod.ts";
import { ROOT } from "./support/world.js";

const ORDER = [
  "core",
  "disk",
  "shell",
  "model",
  "sandbox",
  "exec",
  "script",
  "snapshot",
  "history",
  "permit",
  "tools",
  "skill",
  "mcp",
  "session",
  "author",
  "mod.ts",
  "terminal",
  "acp",
  "cli",
];

const sources = new Map(
  [...walkAllFiles(join(ROOT, "agent"))].map((
    name,
  ) => [name, Deno.readTextFileSync(join(ROOT, "agent", name))]),
);
const importsOf = (name, pattern = /(?:from |import\()"(\.[^"]+)"/g) =>
  [...sources.get(name).matchAll(pattern)].map(([, path]) => join(dirname(name), path)).filter((
    path,
  ) => sources.has(path));
const folderOf = (name) => name.split("/")[0];

Deno.test("imports point one way, from cli down to core", () => {
  for (const name of sources.keys()) {
    assert.ok(ORDER.includes(folderOf(name)), `${name} has no place in the order`);
    for (const target of importsOf(name)) {
      assert.ok(
        ORDER.indexOf(folderOf(target)) <= ORDER.indexOf(folderOf(name)),
        `${name} imports ${target}`,
      );
    }
  }
});

const VALUES = /^(?:import|export) (?!type )[^;]*? from "([^"]+)"/gm;

Deno.test("a start loads none of Node's modules but the one for paths, and no late library", () => {
  const reached = new Set([
    "cli/mod.ts",
    "cli/dispatch.ts",
    "cli/context.ts",
    "cli/commands/chat.ts",
  ]);
  for (const name of reached) for (const target of importsOf(name, VALUES)) reached.add(target);
  const outside = [...reached].flatMap((name) => [...sources.get(name).matchAll(VALUES)])
    .map(([, id]) => id).filter((id) => !id.startsWith("."));
  assert.deepEqual(
    [...new Set(outside)].sort(),
    ["ignore", "minimatch", "node:path", "unbash", "yaml", "zod"],
  );
});

Deno.test("no file imports itself through others", () => {
  const done = new Set();
  function visit(name, chain) {
    assert.ok(!chain.includes(name), [...chain, name].join(" > "));
    if (done.has(name)) return;
    for (const target of importsOf(name, VALUES)) visit(target, [...chain, name]);
    done.add(name);
  }
  for (const name of sources.keys()) visit(name, []);
});

Deno.test("core does no I/O, and only cli and terminal touch the terminal", () => {
  for (const [name, text] of sources) {
    if (folderOf(name) === "core") assert.doesNotMatch(text, /\bDeno\.|"node:|\bfetch\(/, name);
    if (!["cli", "terminal"].includes(folderOf(name))) {
      assert.doesNotMatch(
        text.replace(/const SCRIPT = `[^]*?\n`;/, ""),
        /Deno\.std(in|out|err)|console\./,
        name,
      );
    }
  }
});

Deno.test("one file parses YAML", () => {
  const holding = (pattern) =>
    [...sources].filter(([, text]) => pattern.test(text)).map(([name]) => name);
  assert.deepEqual(holding(/from "yaml"/), ["skill/frontmatter.ts"]);
});

Deno.test("skills/mod.ts carries every bundled file under its own name", () => {
  const names = [...walkAllFiles(join(ROOT, "skills"))].filter((name) => name !== "mod.ts");
  assert.deepEqual(
    { ...FILES },
    Object.fromEntries(
      names.map((name) => [name, Deno.readTextFileSync(join(ROOT, "skills", name))]),
    ),
  );
});

Deno.test("the lock file names no registry", () => {
  assert.doesNotMatch(Deno.readTextFileSync(join(ROOT, "deno.lock")), /https?:/);
});
