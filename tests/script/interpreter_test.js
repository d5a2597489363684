// Which runtime a JavaScript or TypeScript script gets, given the programs that are installed.
import assert from "node:assert/strict";
import { chooseInterpreter } from "../../agent/script/interpreter.ts";
import { test } from "../support/world.js";

const BUN = "#!/usr/bin/env bun\n";
const PACKAGE = 'import { z } from "zod";\n';
const NEEDS_BUN = /needs Bun, which is not installed\. .*: npx -y bun \/.*a\.[jt]s$/;

/** For each case: the script's name and text, the installed programs, and the words or the error. */
const CASES = {
  "a Bun script runs with Bun": ["a.ts", BUN + PACKAGE, "bun deno", "bun"],
  "a Bun script without packages runs without Bun": ["a.ts", BUN, "npx", "knack run-file"],
  "a Bun script in JavaScript falls back on node": ["a.js", BUN + PACKAGE, "node", "node"],
  "a Bun script falls back on deno": ["a.ts", BUN + PACKAGE, "deno", "deno run -A --no-lock"],
  "a Bun script with no fallback names Bun and npx": ["a.ts", BUN + PACKAGE, "node npx", NEEDS_BUN],
  "npx is not suggested if it is missing": ["a.ts", BUN + PACKAGE, "", /needs Bun.*Install it/],
  "an import of Bun's shell needs Bun": ["a.js", 'import { $ } from "bun";', "node npx", NEEDS_BUN],
  "an import of bun:sqlite over several lines needs Bun": [
    "a.ts",
    `${BUN}import {\n  Database,\n} from 'bun:sqlite';`,
    "deno npx",
    NEEDS_BUN,
  ],
  "an import of Bun's modules selects Bun": ["a.ts", 'import "bun:ffi";', "bun deno", "bun"],
  "Bun's types, an optional import, a comment and a similar name do not need Bun": [
    "a.ts",
    'import type { A } from "bun"\nimport b from "bunyan"\n// import c from "bun"\n' +
    'if (globalThis.Bun) await import("bun:sqlite")',
    "deno",
    "deno run -A --no-lock",
  ],
  "a tsx script names tsx": ["a.ts", `#!/usr/bin/env tsx\n${PACKAGE}`, "npx", /npx -y tsx \//],
  "an npx shebang is the last resort": [
    "a.ts",
    `#!/usr/bin/env npx tsx\n${PACKAGE}`,
    "npx",
    "npx tsx",
  ],
  "TypeScript without a shebang names Deno": [
    "a.ts",
    PACKAGE,
    "npx",
    /needs Deno.*npx -y deno run/,
  ],
};

for (const [name, [file, text, programs, expected]] of Object.entries(CASES)) {
  test(name, (world) => {
    for (const program of programs.split(" ").filter(Boolean)) {
      Deno.chmodSync(world.write(`bin/${program}`, ""), 0o755);
    }
    const choose = () => chooseInterpreter(world.write(file, text), { PATH: world.path("bin") });
    if (expected instanceof RegExp) assert.throws(choose, expected);
    else assert.equal(choose().join(" "), expected);
  });
}
