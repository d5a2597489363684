// package.json is for npm alone. What it repeats of deno.json must agree with that.
import assert from "node:assert/strict";
import deno from "../deno.json" with { type: "json" };
import npm from "../package.json" with { type: "json" };
import { walkAllFiles } from "../agent/fs/mod.ts";
import { ROOT } from "./support/world.js";

const read = (name) => Deno.readTextFileSync(`${ROOT}/${name}`);

Deno.test("package.json has deno.json's version, and the libraries that a bundle needs", () => {
  assert.equal(npm.version, deno.version);
  const sources = [...walkAllFiles(ROOT, "agent/"), "scripts/bundle.ts"].map(read).join("\n");
  const isImported = (name) => new RegExp(`(from |import\\()"${name}["/]`).test(sources);
  assert.deepEqual(
    Object.entries(npm.dependencies).map(([name, version]) => `npm:${name}@${version}`).sort(),
    Object.keys(deno.imports).filter(isImported).map((name) => deno.imports[name]).sort(),
  );
});

Deno.test("package.json has no script, which would break a global install from git", () => {
  assert.equal(npm.scripts, undefined);
});

Deno.test("npm installs the Deno that is tested", () => {
  const version = npm.optionalDependencies.deno;
  assert.ok(read(".ci/run").includes(`deno@${version} `));
  assert.ok(read(".github/workflows/ci.yml").includes(`deno-version: ${version}\n`));
});
