/**
 * Writes dist/knack.js, which holds all of knack and needs only Deno. No module is replaced, and
 * one that the source imports dynamically is still evaluated only then.
 *
 * Usage: deno task bundle [DIR], where DIR holds a node_modules folder with the libraries.
 */
import { join } from "node:path";
import { rolldown } from "rolldown";
import { removeTree, writeAtomic } from "../agent/fs/mod.ts";
import { eagerModules, STARTUP_FILES, TERMINAL_FILES } from "./eager_modules.ts";
import { lazyNodeModules, npmPackages, textImports } from "./plugins.ts";
import { BUNDLE, ROOT, runOrExit } from "./run.ts";

const MAIN = join(ROOT, "main.ts");
/** Real paths, as the bundler reports them. */
const EAGER_FILES = [...STARTUP_FILES, ...TERMINAL_FILES]
  .map((path) => Deno.realPathSync(join(ROOT, "agent", path)));

/** Installs the locked libraries into a temp folder, since the bundler needs a node_modules. */
function installPackages(): string {
  const scratch = Deno.makeTempDirSync({ prefix: "knack-bundle-" });
  globalThis.addEventListener("unload", () => removeTree(scratch));
  for (const name of ["deno.json", "deno.lock"]) {
    Deno.copyFileSync(join(ROOT, name), join(scratch, name));
  }
  const config = `--config=${join(scratch, "deno.json")}`;
  runOrExit(
    Deno.execPath(),
    "cache",
    "--quiet",
    "--no-check",
    "--node-modules-dir=auto",
    config,
    MAIN,
  );
  // The bundler reports real paths, and macOS reaches its temp folder through a symlink.
  return Deno.realPathSync(scratch);
}

await using build = await rolldown({
  input: MAIN,
  // The "node" platform would import node:module at every start, for an unneeded `require`.
  platform: "neutral",
  // Deno's own conditions, so that the bundle holds the same files of each library as the source.
  resolve: { conditionNames: ["deno", "node"], mainFields: ["main"] },
  plugins: [
    lazyNodeModules(),
    textImports(),
    npmPackages(Deno.args[0] ?? installPackages()),
    eagerModules(EAGER_FILES),
  ],
  // This would parenthesise every module's wrapper. `eagerModules` chooses among them instead.
  optimization: { pifeForModuleWrappers: false },
  // By default an unresolved import is only a warning, and the bundle would fail at run time.
  onLog: (level, log, report) => report(log.code === "UNRESOLVED_IMPORT" ? "error" : level, log),
});
const { output: [{ code }] } = await build.generate({
  codeSplitting: false,
  // One character beyond Latin-1 would double the size of the source in V8's memory.
  minify: { codegen: { asciiOnly: true } },
  comments: { legal: true, annotation: false, jsdoc: false },
});
writeAtomic(BUNDLE, code);
console.log(`Wrote dist/knack.js (${Math.round(code.length / 1024)} KB).`);
