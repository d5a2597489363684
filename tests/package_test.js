// package.json exists only for npm. The values that it repeats from deno.json must match.
import assert from "node:assert/strict";
import deno from "../deno.json" with { type: "json" };
import npm from "../package.json" with { type: "json" };
import { readModules } from "./support/modules.js";
import { ROOT } from "./support/world.js";

const read = (name) => Deno.readTextFileSync(`${ROOT}/${name}`);

Deno.test("package.json has deno.json's version, and the libraries that a bundle needs", () => {
  assert.equal(npm.version, deno.version);
  const bundler = readModules(`${ROOT}/scripts`).get("bundle.ts");
  const targets = [...readModules(`${ROOT}/agent`).values(), bundler]
    .flatMap(({ imports }) => imports.map(({ target }) => target));
  const isImported = (name) => targets.some((target) => `${target}/`.startsWith(`${name}/`));
  assert.deepEqual(
    Object.entries(npm.dependencies).map(([name, version]) => `npm:${name}@${version}`).sort(),
    Object.keys(deno.imports).filter(isImported).map((name) => deno.imports[name]).sort(),
  );
});

Deno.test("package.json has no scripts, since any script would break a global install from git", () => {
  assert.equal(npm.scripts, undefined);
});

Deno.test("npm installs the version of Deno that CI tests", () => {
  const version = npm.optionalDependencies.deno;
  assert.ok(read(".ci/run").includes(`deno@${version} `));
  assert.ok(read(".github/workflows/ci.yml").includes(`deno-version: ${version}\n`));
});
