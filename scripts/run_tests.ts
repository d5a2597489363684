/**
 * Runs `deno test` with the end-to-end tests pointed at a fresh bundle, which starts several times
 * faster than the source. If KNACK_BIN already names a program, that one is tested instead.
 *
 * Usage: deno task test [ARGS], or deno task test:slow [ARGS]. ARGS go to `deno test`.
 * Do not name this file test.ts: `deno test` would load it as a test, and it would start itself.
 */
import { BUNDLE, runOrExit } from "./run.ts";

if (!Deno.env.get("KNACK_BIN")) {
  runOrExit(Deno.execPath(), "run", "-A", "scripts/bundle.ts");
  Deno.env.set("KNACK_BIN", BUNDLE);
}
// Many tests wait for a child process or a timeout, so one test file per core leaves cores idle.
if (!Deno.env.get("DENO_JOBS")) Deno.env.set("DENO_JOBS", `${2 * navigator.hardwareConcurrency}`);
runOrExit(Deno.execPath(), "test", "-A", "--parallel", "--no-check", ...Deno.args);
