import { resolve } from "node:path";

/** Runs a TypeScript or JavaScript file in this process, as if it were the main program. */
export async function runFile(path: string, args: string[]): Promise<void> {
  const file = Deno.realPathSync(resolve(path));
  const url = (await import("node:url")).pathToFileURL(file).href;
  Object.defineProperty(Deno, "args", { value: args });
  Object.defineProperty(Deno, "mainModule", { value: url });
  (await import("node:process")).default.argv = [Deno.execPath(), file, ...args];

  const source = Deno.readTextFileSync(file);
  if (source.includes("import.meta.main")) {
    // Only a module itself can set its `import.meta`. The added statement keeps the line numbers.
    const { registerHooks, stripTypeScriptTypes } = await import("node:module");
    const code = stripTypeScriptTypes(`import.meta.main = true;${source.replace(/^#!.*/, "")}`, {
      mode: "transform",
    });
    registerHooks({
      load: (asked, context, next) =>
        asked === url
          ? { format: "module", source: code, shortCircuit: true }
          : next(asked, context),
    });
  }
  await import(url);
}
