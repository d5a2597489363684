/** Implements `knack run-file`, which runs a skill's TypeScript without a separate Deno. */
import { resolve } from "node:path";

/** Source that reads `import.meta.main`, or has a relative path not ending in `.ts` or `.mts`. */
const NEEDS_LOADER_HOOKS = /import\.meta\.main|["']\.\.?\/(?![^"']*\.m?ts["'])/;

/** Runs a TypeScript or JavaScript file in this process, as if it were the main program. */
export async function runFile(path: string, args: string[]): Promise<void> {
  const file = Deno.realPathSync(resolve(path));
  const url = (await import("node:url")).pathToFileURL(file).href;
  Object.defineProperty(Deno, "args", { value: args });
  Object.defineProperty(Deno, "mainModule", { value: url });
  (await import("node:process")).default.argv = [Deno.execPath(), file, ...args];

  const source = Deno.readTextFileSync(file);
  if (NEEDS_LOADER_HOOKS.test(source)) await registerLoaderHooks(url, source);
  await import(url);
}

/** Makes `import.meta.main` true in the script, and resolves its imports as tsx and Bun do. */
async function registerLoaderHooks(mainUrl: string, source: string): Promise<void> {
  const { registerHooks, stripTypeScriptTypes } = await import("node:module");
  const { statSync } = await import("node:fs");
  // Only a module can set its own `import.meta`, so prepend a statement. It shares the first line,
  // which keeps the line numbers.
  const patchedSource = source.includes("import.meta.main") &&
    stripTypeScriptTypes(`import.meta.main = true;${source.replace(/^#!.*/, "")}`, {
      mode: "transform",
    });
  registerHooks({
    load: (url, context, next) =>
      patchedSource && url === mainUrl
        ? { format: "module", source: patchedSource, shortCircuit: true }
        : next(url, context),
    // Scripts written for tsx or Bun import `./lib.ts` as `./lib` or `./lib.js`.
    resolve(specifier, context, next) {
      const candidates = specifier.startsWith(".") && context.parentURL?.startsWith("file:")
        ? [
          specifier,
          specifier.replace(/(\.js)?$/, ".ts"),
          `${specifier}.js`,
          `${specifier}/index.ts`,
        ]
        : [];
      const isFile = (candidate: string): boolean | undefined =>
        statSync(new URL(candidate, context.parentURL), { throwIfNoEntry: false })?.isFile();
      return next(candidates.find(isFile) ?? specifier, context);
    },
  });
}
