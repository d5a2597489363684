// Each package manager against a loopback registry: with network, without, and as the user's own.
import assert from "node:assert/strict";
import { findPlaces } from "../../agent/fs/mod.ts";
import { A, startCompanyProxy, trustNewAuthority } from "../network/support.js";
import { buildWheel, startRegistry } from "./registry.js";
import { bash, conversation, printed, sandboxTest, waitFor } from "./support.js";

const SLOW = "$KNACK_TEST_SLOW";
/** In seconds. With its own retries, every tool that has them but Bun takes longer to give up. */
const AT_ONCE = { timeout: 7 };

const nodeProject = (program) => ({
  ecosystem: "npm",
  files: { "package.json": {} },
  add: (name) => `${program} add ${name}`,
  reinstall: `rm -rf node_modules && ${program} install`,
  run: `node -p 'require("tiny").word'`,
});

/**
 * For each program: a new project's `files`, and the commands that `add` a package, `reinstall` from
 * the cache, and `run` the package `tiny`. Where one of the last two is absent, `add` does its job.
 */
const MANAGERS = {
  npm: nodeProject("npm"),
  pnpm: nodeProject("pnpm"),
  bun: nodeProject("bun"),
  npx: { ecosystem: "npm", add: (name) => `npx -y ${name}` },
  uvx: { ecosystem: "python", add: (name) => `uvx ${name}` },
  uv: {
    ecosystem: "python",
    files: {
      "pyproject.toml": '[project]\nname = "app"\nversion = "1"\nrequires-python = ">=3"\n',
    },
    add: (name) => `uv add ${name}`,
    reinstall: "rm -rf .venv uv.lock && uv sync",
    run: ".venv/bin/tiny",
  },
  "/usr/bin/pip": {
    ecosystem: "python",
    add: (name) => `/usr/bin/pip install --disable-pip-version-check --target lib ${name}`,
    // pip always asks the index, so its cache is of no use without network.
    reinstall: "true",
    run: "PYTHONPATH=lib lib/bin/tiny",
  },
  cargo: {
    ecosystem: "rust",
    files: {
      "Cargo.toml": '[package]\nname = "app"\nversion = "1.0.0"\nedition = "2021"\n',
      "src/main.rs": 'fn main() { println!("{}", tiny::WORD) }',
    },
    add: (name) => `cargo add ${name} && cargo fetch`,
    reinstall: "cargo fetch",
    run: "cargo run -q",
  },
  go: {
    ecosystem: "go",
    files: {
      "go.mod": "module app\n",
      "main.go": 'package main\nimport ("fmt"; "example.test/tiny")\n' +
        "func main() { fmt.Println(tiny.Word) }\n",
    },
    add: (name) => `go get example.test/${name}`,
    reinstall: "go mod download",
    run: "go run .",
  },
};

/** Makes a project in the home folder, and the registry that the settings name. Returns its host. */
async function setUp(world, { ecosystem, files = {} }, isSecure = false) {
  world.project = world.path("~/code/app");
  Deno.mkdirSync(world.project, { recursive: true });
  world.places = findPlaces(world.env, world.project);
  // rustup and pyenv keep their toolchains in the real home folder.
  for (const [name, folder] of [["RUSTUP_HOME", ".rustup"], ["PYENV_ROOT", ".pyenv"]]) {
    world.env[name] = Deno.env.get(name) ?? `${Deno.env.get("HOME")}/${folder}`;
  }
  for (const [path, content] of Object.entries(files)) world.write(path, content);
  // Go uses no proxy for a loopback address, and npm cannot check an address's certificate via one.
  const host = isSecure || ecosystem === "go" ? "site.test" : A;
  if (host !== A) await startCompanyProxy(world);
  await startRegistry(world, ecosystem, host, isSecure && await trustNewAuthority(world));
  return host;
}

for (const [program, manager] of Object.entries(MANAGERS)) {
  const { add, reinstall = add("tiny"), run = add("tiny") } = manager;
  const needs = [program, "python3", SLOW];
  const useCache = bash(`{ ${reinstall}; } >&2 && ${run}`, AT_ONCE);

  for (const scheme of ["HTTP", "TLS"]) {
    sandboxTest(
      `${program} uses the user's cache when its ${scheme} registry is refused, or fails at once`,
      async (world) => {
        const host = await setUp(world, manager, scheme === "TLS");
        await world.sh(`${add("tiny")} && ${run}`);
        const [cached, uncached, named] = await conversation(world, [
          useCache,
          bash(add("other"), AT_ONCE),
          bash(add("other"), { hosts: [host] }),
        ]);
        assert.equal(printed(cached), "tiny", cached);
        // uv runs offline, so the gateway never learns which index it wanted.
        const offered = program.startsWith("uv") ? "HOST" : `"${host}`;
        assert.match(uncached, new RegExp(`^exit code [1-9][^]*hosts: \\[${offered}`, "m"));
        assert.match(named, /^exit code 0$/m);
      },
      [...needs, "openssl"],
    );
  }

  sandboxTest(
    `${program} keeps its cache, and leaves a project that the user can use`,
    async (world) => {
      const host = await setUp(world, manager);
      const [added] = await conversation(world, [bash(add("tiny"), { hosts: [host] })]);
      assert.match(added, /^exit code 0$/m);
      assert.doesNotMatch(added, /hardlink|Unknown env config/);
      const [cached] = await conversation(world, [useCache]);
      assert.equal(printed(cached), "tiny", cached);

      assert.equal(await world.sh("find . -xtype l -o -name .pnpm-store"), "");
      assert.equal(await world.sh(run), "tiny\n");
      assert.equal(await world.sh(`{ ${add("other")}; } >&2 && ${run}`), "tiny\n");
    },
    needs,
  );
}

sandboxTest("without network, npm installs from a registry that a job serves", async (world) => {
  world.write("pad/package.json", { name: "pad", version: "1.0.0" });
  world.write("package.json", {});
  const tarball = "http://127.0.0.1:4873/pad-1.0.0.tgz";
  world.write("served/pad", {
    name: "pad",
    "dist-tags": { latest: "1.0.0" },
    versions: { "1.0.0": { name: "pad", version: "1.0.0", dist: { tarball } } },
  });
  await world.sh("cd served && npm pack --offline --silent ../pad");
  const [, installed] = await world.calls([
    bash(`/usr/bin/python3 -m http.server -b 127.0.0.1 -d served 4873 &
      ${waitFor("(: </dev/tcp/127.0.0.1/4873)")}`),
    bash("npm add --silent --registry http://127.0.0.1:4873 pad && ls node_modules"),
  ]);
  assert.equal(printed(installed), "pad", installed);
}, ["npm", "/usr/bin/python3", SLOW]);

sandboxTest("without network, uv installs a local wheel", async (world) => {
  await setUp(world, MANAGERS.uv);
  world.write("tiny-1.0-py3-none-any.whl", await buildWheel(world, "tiny"));
  const [result] = await world.calls([bash("uv add ./tiny-*.whl && uv run tiny")]);
  assert.equal(printed(result), "tiny", result);
}, ["uv", "python3", SLOW]);

sandboxTest("without network, cargo fetches from a local git repository", async (world) => {
  await setUp(world, MANAGERS.cargo);
  await world.sh("cargo new -q --vcs none --lib ../near");
  await world.git("../near");
  const [result] = await world.calls([
    bash(`cargo add near --git file://${world.path("../near")} && cargo fetch`),
  ]);
  assert.match(result, /^exit code 0$/m);
}, ["cargo", "git", SLOW]);
