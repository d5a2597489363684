import { resolve } from "node:path";

/** It asks whether it is the main program, or imports a file by another name than `*.ts`. */
const NEEDS_HOOKS = /import\.meta\.main|["']\.\.?\/(?![^"']*\.m?ts["'])/;

/** Runs a TypeScript or JavaScript file in this process, as if it were the main program. */
export async function runFile(path: string, args: string[]): Promise<void> {
  const file = Deno.realPathSync(resolve(path));
  const url = (await import("node:url")).pathToFileURL(file).href;
  Object.defineProperty(Deno, "args", { value: args });
  Object.defineProperty(Deno, "mainModule", { value: url });
  (await import("node:process")).default.argv = [Deno.execPath(), file, ...args];

  const source = Deno.readTextFileSync(file);
  if (NEEDS_HOOKS.test(source)) await hookLoader(url, source);
  await import(url);
}

async function hookLoader(main: string, source: string): Promise<void> {
  const { registerHooks, stripTypeScriptTypes } = await import("node:module");
  const { statSync } = await import("node:fs");
  // Only a module itself can set its `import.meta`. The added statement keeps the line numbers.
  const code = source.includes("import.meta.main") &&
    stripTypeScriptTypes(`import.meta.main = true;${source.replace(/^#!.*/, "")}`, {
      mode: "transform",
    });
  registerHooks({
    load: (asked, context, next) =>
      code && asked === main
        ? { format: "module", source: code, shortCircuit: true }
        : next(asked, context),
    // Scripts written for tsx or Bun name `./lib.ts` as `./lib` or `./lib.js`.
    resolve(asked, context, next) {
      const names = asked.startsWith(".") && context.parentURL?.startsWith("file:")
        ? [asked, asked.replace(/(\.js)?$/, ".ts"), `${asked}.js`, `${asked}/index.ts`]
        : [];
      const isFile = (name: string): boolean | undefined =>
        statSync(new URL(name, context.parentURL), { throwIfNoEntry: false })?.isFile();
      return next(names.find(isFile) ?? asked, context);
    },
  });
}
