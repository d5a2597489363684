/**
 * Writes dist/knack.js, which holds all of knack and needs only Deno. Between bundling and minifying,
 * four edits take about a third off the time to the first request. Each fails the build if it finds
 * nothing to edit, and the end-to-end tests run on the result.
 */
import { BUNDLE, run } from "./run.ts";

/** Marks a function through minifying, which would drop bare parentheses. */
const EAGER = "__compileEagerly";
/** Modules that a first request does not need. */
const LATER = /\/(marked|diff|author)\//;

function bundle(entry: string, ...flags: string[]): string {
  // The browser platform picks the libraries' ES modules. Their CommonJS builds would have the
  // bundle set up `require` at every start.
  run(
    Deno.execPath(),
    "bundle",
    "--quiet",
    "--platform=browser",
    "--external=node:*",
    ...flags,
    "--output",
    BUNDLE,
    entry,
  );
  return Deno.readTextFileSync(BUNDLE);
}

function edit(code: string, pattern: RegExp, replace: (...match: string[]) => string): string {
  if (code.search(pattern) < 0) {
    throw new Error(`The bundle no longer holds ${pattern}. Update this script.`);
  }
  return code.replace(pattern, replace);
}

let code = bundle("main.ts", "--external=./resources/*");

// The `openai` client builds a class for each of its many endpoints. knack calls only `get` and `post`.
code = edit(
  code,
  /^import (?:\* as (\w+)|\{ (?:\w+ as )?(\w+) \}) from "\.\/resources\/.*$/gm,
  (_, all, one) =>
    all ? `var ${all} = new Proxy({}, { get: () => Object });` : `var ${one} = Object;`,
);

// Libraries touch `process` only to tell which runtime they are on, and the first touch loads it.
code = `var process;\n${edit(code, /\bglobalThis\.process\b/g, () => "process")}`;

// Bundling moves every `node:` import to the top, where even `--version` would wait for it. As in the
// source, they are loaded with the first dynamic import.
const loads: string[] = [];
code = edit(code, /^import \{ (.*) \} from ("node:\w+");$/gm, (_, names, module) => {
  loads.push(
    `({ ${names.replaceAll(" as ", ": ")} } = modules[${module}] ??= await import(${module}));`,
  );
  return `var ${names.replace(/\w+ as /g, "")};`;
});
code = edit(
  code,
  /Promise\.resolve\(\)(?=\.then\(\(\) => \(init_)/g,
  () => "(loadedNode ??= loadNode())",
);
code = `var loadedNode;\nasync function loadNode(modules = {}) {\n${loads.join("\n")}\n}\n${code}`;

// Deno's code cache holds only what V8 compiles up front, which includes a function in parentheses.
code = edit(
  code,
  /^(var \w+ = __esm)\(\{\n {2}(async )?"(.*)"\(\) \{\n([^]*?)^ {2}\}\n\}\);$/gm,
  (whole, head, async = "", path, body) =>
    LATER.test(path) ? whole : `${head}({ init: ${EAGER}(${async}function () {\n${body}}) });`,
);

const disposals = (text: string): number => text.match(/\busing [\w$]+ ?=/g)?.length ?? 0;
const before = disposals(code);
const draft = Deno.makeTempFileSync({ suffix: ".js" });
Deno.writeTextFileSync(draft, code);
code = edit(bundle(draft, "--no-config", "--minify"), new RegExp(EAGER, "g"), () => "");
Deno.removeSync(draft);
// The minifier inlines a `using` variable that is read only once, and nothing is disposed of.
if (disposals(code) !== before) {
  throw new Error("Minifying lost a `using`. Write it as try and finally.");
}
Deno.writeTextFileSync(BUNDLE, code);
console.log(`Wrote dist/knack.js (${Math.round(code.length / 1024)} KB).`);
