/**
 * Writes dist/knack.js, which holds all of knack and needs only Deno. It is built to start fast: a
 * module is run only when it is first imported, and the plugins see to it that libraries and Node's
 * modules cost nothing until then. The end-to-end tests run on the result.
 */
import { join } from "node:path";
import { type InputOptions, type OutputOptions, type Plugin, rolldown } from "rolldown";
import { parseAst } from "rolldown/parseAst";
import { removeTree, writeAtomic } from "../agent/fs/mod.ts";
import { fromDeno, standIns, textImports, withoutEndpoints, withoutProcess } from "./plugins.ts";
import { BUNDLE, ROOT, run } from "./run.ts";

const MAIN = join(ROOT, "main.ts");

/**
 * Libraries that most starts do not need. Deno reads and hashes every byte at every start, so these
 * are packed. Each pack has its own copy of what it depends on, and its libraries share that copy.
 */
const PACKS = [
  ["@earendil-works/pi-tui"],
  ["@modelcontextprotocol/client", "@agentclientprotocol/sdk"],
  ["marked"],
  ["diff"],
];

/** What knack imports of each module that is loaded late. */
type Uses = Map<string, Set<string>>;

/** A folder that holds a node_modules. bin/knack gives the one that npm has filled. */
const packages = Deno.args[0] ?? fetchPackages();

const uses = await survey();
const late = new Map<string, string>();
for (const [id, names] of uses) {
  if (id.startsWith("node:")) late.set(id, reexport(names, `import("${id}")`));
}
// Every start needs paths, and Node's module for them brings a dozen others with it.
late.set("node:path", `export { ${[...uses.get("node:path")!]} } from "path-browserify";`);
for (const pack of PACKS) await addPack(pack.filter((id) => uses.has(id)));

const code = await bundle(MAIN, [standIns(late), withoutEndpoints, withoutProcess], {
  // Deno's code cache holds only what V8 compiles up front, which includes a function in parentheses.
  optimization: { pifeForModuleWrappers: true },
});
writeAtomic(BUNDLE, code);
console.log(`Wrote dist/knack.js (${Math.round(code.length / 1024)} KB).`);

/** The bundler finds packages in a node_modules folder, which the repository does without. */
function fetchPackages(): string {
  const scratch = Deno.makeTempDirSync({ prefix: "knack-bundle-" });
  globalThis.addEventListener("unload", () => removeTree(scratch));
  for (const name of ["deno.json", "deno.lock"]) {
    Deno.copyFileSync(join(ROOT, name), join(scratch, name));
  }
  const config = `--config=${join(scratch, "deno.json")}`;
  run(Deno.execPath(), "cache", "--quiet", "--no-check", "--node-modules-dir=auto", config, MAIN);
  // The bundler gives real paths, and macOS reaches its temp folder through a link.
  return Deno.realPathSync(scratch);
}

async function bundle(
  input: string,
  plugins: Plugin[],
  options: InputOptions = {},
  output: OutputOptions = {},
): Promise<string> {
  await using build = await rolldown({
    input,
    // This picks the libraries' ES modules. Their CommonJS builds would need `require` at every start.
    platform: "browser",
    plugins: [...plugins, textImports(), fromDeno(packages)],
    // The source hides no import from the bundler, so one that it cannot find is a fault.
    onLog: (level, log, report) => report(log.code === "UNRESOLVED_IMPORT" ? "error" : level, log),
    ...options,
  });
  const { output: [chunk] } = await build.generate({
    codeSplitting: false,
    // One character beyond Latin-1 would double the size of the source in memory.
    minify: { codegen: { asciiOnly: true } },
    comments: { legal: true, annotation: false, jsdoc: false },
    ...output,
  });
  return chunk.code;
}

/** Bundles once with the late modules left out, to see what is imported of them. */
async function survey(): Promise<Uses> {
  const options = { external: PACKS.flat(), treeshake: false };
  const draft = await bundle(MAIN, [withoutEndpoints], options, { minify: false });
  const uses: Uses = new Map();
  for (const node of parseAst(draft).body) {
    if (node.type !== "ImportDeclaration") continue;
    const names = uses.get(node.source.value) ?? new Set();
    for (const it of node.specifiers) {
      if (it.type === "ImportNamespaceSpecifier") {
        throw new Error(`Import from ${node.source.value} by name, and not with *.`);
      }
      names.add(
        it.type === "ImportSpecifier" && "name" in it.imported ? it.imported.name : "default",
      );
    }
    uses.set(node.source.value, names);
  }
  return uses;
}

/** Bundles the libraries by themselves, and has each stand for its part of the unpacked result. */
async function addPack(ids: string[]): Promise<void> {
  if (ids.length === 0) return;
  const entry = ids.map((id, at) => {
    const names = [...uses.get(id)!];
    const imports = names.map((name) => `${name} as ${name}$${at}`);
    const members = names.map((name) => `${name}: ${name}$${at}`);
    return `import { ${imports} } from "${id}"; export const part${at} = { ${members} };`;
  });
  const script = await bundle("entry", [standIns(new Map([["entry", entry.join("\n")]]))], {
    platform: "node",
    // pi-tui does not say so itself, and would bring its loader of native code.
    treeshake: { moduleSideEffects: (id) => !/pi-tui|^node:/.test(id) && undefined },
  }, { format: "cjs", dynamicImportInCjs: false });
  const zipped = new Blob([script]).stream().pipeThrough(new CompressionStream("gzip"));
  const text = (await new Response(zipped).bytes()).toBase64();

  const pack = `pack:${ids[0]}`;
  const unpack = JSON.stringify(join(ROOT, "scripts/unpack.ts"));
  // Inside a function, the text stays out of the code cache.
  late.set(pack, `import { unpack } from ${unpack}; export default await unpack(() => "${text}");`);
  ids.forEach((id, at) => {
    late.set(id, `import pack from "${pack}"; ${reexport(uses.get(id)!, `pack.part${at}`)}`);
  });
}

/** A module that gives these members of an awaited value, and is run only when it is imported. */
function reexport(names: Set<string>, value: string): string {
  const members = [...names].map((name) => `${name}: $${name}`);
  const exports = [...names].map((name) => `$${name} as ${name}`);
  return `const { ${members} } = await ${value}; export { ${exports} };`;
}
