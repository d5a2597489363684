// The rules of the architecture, checked on the import graph of agent/.
import assert from "node:assert/strict";
import { join } from "node:path";
import { walkAllFiles } from "../agent/fs/mod.ts";
import { STARTUP_FILES } from "../scripts/eager_modules.ts";
import { FILES } from "../skills/mod.ts";
import { readModules } from "./support/modules.js";
import { ROOT } from "./support/world.js";

/** Lowest first. A file may import only from its own folder and those before it. */
const LAYERS = `shell core text secrets fs model sandbox network script exec snapshot history
  permission tools hooks skill instructions mcp hosts api session install author frontend mod.ts terminal acp cli`
  .split(/\s+/);

const modules = readModules(join(ROOT, "agent"));
const layerOf = (path) => path.split("/")[0];

/** The files of agent/ that a file imports in any way, including for types and dynamically. */
function importedFiles(path) {
  return modules.get(path).imports.map(({ target }) => target).filter((it) => modules.has(it));
}

/** The files that import a package, in any way. */
function importersOf(name) {
  return [...modules].filter(([, { imports }]) => imports.some(({ target }) => target === name))
    .map(([path]) => path);
}

/** The packages and Node modules that are evaluated when these files are loaded. */
function packagesLoadedBy(...entries) {
  const files = new Set(entries);
  const packages = new Set();
  for (const path of files) {
    for (const { target, isLocal, kind } of modules.get(path).imports) {
      if (kind !== "static") continue;
      if (!isLocal) packages.add(target);
      else if (modules.has(target)) files.add(target);
    }
  }
  return [...packages].sort();
}

Deno.test("imports between folders point one way, from cli down to shell", () => {
  assert.deepEqual(new Set([...modules.keys()].map(layerOf)), new Set(LAYERS));
  const rank = (path) => LAYERS.indexOf(layerOf(path));
  const upward = [...modules.keys()].flatMap((path) =>
    importedFiles(path).filter((target) => rank(target) > rank(path))
      .map((target) => `${path} imports ${target}`)
  );
  assert.deepEqual(upward, []);
});

Deno.test("there is no import cycle between files, counting type and dynamic imports", () => {
  const cycles = [];
  const finished = new Set();
  function visit(path, chain) {
    if (chain.includes(path)) {
      cycles.push([...chain.slice(chain.indexOf(path)), path].join(" > "));
    } else if (!finished.has(path)) {
      for (const target of new Set(importedFiles(path))) visit(target, [...chain, path]);
      finished.add(path);
    }
  }
  for (const path of modules.keys()) visit(path, []);
  assert.deepEqual(cycles, []);
});

Deno.test("only the library's entry point, cli and session import the public types in api", () => {
  const importers = [...modules.keys()]
    .filter((path) => importedFiles(path).some((target) => layerOf(target) === "api"))
    .filter((path) => !["api", "mod.ts", "cli", "session"].includes(layerOf(path)));
  assert.deepEqual(importers, []);
});

Deno.test("an exported name is declared in one file only, apart from the library's public names", () => {
  const exports = [...modules].filter(([path]) => !["api", "mod.ts"].includes(layerOf(path)))
    .flatMap(([path, { declared }]) => declared.map((name) => ({ name, path })));
  const duplicates = [...Map.groupBy(exports, ({ name }) => name)]
    .filter(([, group]) => group.length > 1)
    .map(([name, group]) => `${name}: ${group.map(({ path }) => path).join(", ")}`);
  assert.deepEqual(duplicates, []);
});

Deno.test("a start loads only the libraries and Node modules that every run needs", () => {
  assert.deepEqual(packagesLoadedBy(...STARTUP_FILES), [
    "get-east-asian-width",
    "ignore",
    "minimatch",
    "node:path",
    "node:util",
    "openai",
    "strip-json-comments",
    "unbash",
    "yaml",
    "zod",
  ]);
});

Deno.test("neither protocol SDK is loaded until an MCP server or an editor is in use", () => {
  const sdksLoadedBy = (path) => packagesLoadedBy(path).filter((it) => it.includes("protocol/"));
  const commands = ["doctor", "mcp"].map((name) => `cli/commands/${name}.ts`);
  for (const path of ["mod.ts", "mcp/toolset.ts", ...STARTUP_FILES, ...commands]) {
    assert.deepEqual(sdksLoadedBy(path), [], path);
  }
  assert.deepEqual(sdksLoadedBy("mcp/managed_server.ts"), ["@modelcontextprotocol/client"]);
  assert.deepEqual(sdksLoadedBy("acp/mod.ts"), ["@agentclientprotocol/sdk"]);
});

Deno.test("each substitute for a JSR library is imported by one file", () => {
  assert.deepEqual(importersOf("yaml"), ["skill/yaml.ts"]);
  const usesParseArgs = (path) => modules.get(path).names.includes("parseArgs");
  assert.deepEqual(importersOf("node:util").filter(usesParseArgs), ["cli/parse_args.ts"]);
});

Deno.test("core does no I/O, and only cli and terminal use the standard streams", () => {
  for (const [path, { imports, names }] of modules) {
    const used = [...names, ...imports.map(({ target }) => target)];
    const assertUnused = (pattern) =>
      assert.deepEqual(used.filter((name) => pattern.test(name)), [], path);
    if (layerOf(path) === "core") assertUnused(/^(Deno|fetch|node:.*)$/);
    // The relay runs as a process of its own.
    const ownsStreams = ["cli", "terminal"].includes(layerOf(path)) || path === "network/relay.ts";
    if (!ownsStreams) assertUnused(/^(Deno\.std|console$)/);
  }
});

Deno.test("outside exec and sandbox, only these files start a process", () => {
  const spawners = [...modules].filter(([, { names }]) => names.includes("Deno.Command"))
    .map(([path]) => path).filter((path) => !["exec", "sandbox"].includes(layerOf(path)));
  assert.deepEqual(spawners.sort(), [
    "cli/commands/mcp.ts", // the browser, for a login
    "fs/write.ts", // chmod, to remove read-only folders
    "install/git_clone.ts", // git
    "install/same_repository.ts", // git, to list a folder's remotes
    "mcp/stdio.ts", // an MCP server
    "network/relay_process.ts", // the relay on the sandbox's loopback
    "terminal/external_programs.ts", // $EDITOR and $PAGER
  ]);
});

Deno.test("skills/mod.ts exports every bundled file under its own path", () => {
  const paths = [...walkAllFiles(join(ROOT, "skills"))].filter((path) => path !== "mod.ts");
  const read = (path) => Deno.readTextFileSync(join(ROOT, "skills", path));
  assert.deepEqual({ ...FILES }, Object.fromEntries(paths.map((path) => [path, read(path)])));
});

Deno.test("the lock file names no registry", () => {
  assert.doesNotMatch(Deno.readTextFileSync(join(ROOT, "deno.lock")), /https?:/);
});
