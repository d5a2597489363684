/** Cross-compiles the bundle into dist/release/, with checksums. Deno downloads each runtime. */
import { sha256 } from "../agent/core/mod.ts";
import { BUNDLE, ROOT, runOrExit } from "./run.ts";

const TARGETS = [
  "x86_64-unknown-linux-gnu",
  "aarch64-unknown-linux-gnu",
  "x86_64-apple-darwin",
  "aarch64-apple-darwin",
];

let sums = "";
for (const target of TARGETS) {
  const output = `${ROOT}dist/release/knack-${target}`;
  runOrExit(
    Deno.execPath(),
    "compile",
    "-A",
    "--no-config",
    "--no-check",
    "--target",
    target,
    "--output",
    output,
    BUNDLE,
  );
  sums += `${await sha256(Deno.readFileSync(output))}  knack-${target}\n`;
}
Deno.writeTextFileSync(`${ROOT}dist/release/SHA256SUMS`, sums);
