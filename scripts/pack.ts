/** Writes dist/knack-VERSION.tgz, an npm package that brings Deno with it. */
import { join } from "node:path";
import manifest from "../deno.json" with { type: "json" };
import { BUNDLE, ROOT, run, RUN_FLAGS } from "./run.ts";

// A shell script, since starting Node only to start Deno would double the start. npm puts Deno
// under this package or beside it, and the `deno` package copies the program up only if it may run scripts.
const LAUNCHER = `#!/bin/sh
self=$(readlink -f "$0")
here=\${self%/*}
for modules in "$here/node_modules" "$here/.."; do
  for deno in "$modules"/deno/deno "$modules"/@deno/*/deno "$modules"/deno/node_modules/@deno/*/deno; do
    [ -x "$deno" ] && DENO_NO_UPDATE_CHECK=1 exec "$deno" ${
  RUN_FLAGS.join(" ")
} "$here/knack.js" "$@"
  done
done
echo "knack cannot find its Deno. Install the package again, with optional dependencies." >&2
exit 1
`;

const dir = Deno.makeTempDirSync();
Deno.writeTextFileSync(join(dir, "knack"), LAUNCHER, { mode: 0o755 });
Deno.copyFileSync(BUNDLE, join(dir, "knack.js"));
for (const name of ["README.md", "LICENSE"]) Deno.copyFileSync(join(ROOT, name), join(dir, name));
Deno.writeTextFileSync(
  join(dir, "package.json"),
  JSON.stringify(
    {
      name: "knack",
      version: manifest.version,
      description: "Runs Agent Skills on any OpenAI-compatible model.",
      license: "MIT",
      type: "module",
      os: ["linux", "darwin"],
      bin: { knack: "knack" },
      dependencies: { deno: Deno.version.deno },
    },
    null,
    2,
  ),
);
run("npm", "pack", "--silent", "--pack-destination", "dist", dir);
Deno.removeSync(dir, { recursive: true });
