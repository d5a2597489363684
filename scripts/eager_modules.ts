/**
 * Chooses which of the bundle's modules are in Deno's code cache.
 *
 * The cache holds only what V8 compiles eagerly, which includes a parenthesised function. Every
 * start reads the whole cache, so a module saves time there only if most starts evaluate it.
 */
import type { Plugin, PluginContext } from "rolldown";

/** The entry point, and the files that it imports dynamically on the way to the first request. */
export const STARTUP_FILES = [
  "cli/mod.ts",
  "cli/dispatch.ts",
  "cli/context.ts",
  "cli/commands/chat.ts",
  "model/transport.ts",
];

/** The files that a start at a terminal also imports, before it shows the line editor. */
export const TERMINAL_FILES = [
  "cli/line_editor_callbacks.ts",
  "terminal/keyboard_input.ts",
  "terminal/markdown.ts",
];

/** The function that evaluates a module. It is in the last statement that rolldown renders. */
const WRAPPER = /(?<= __(?:esm|commonJS)Min[$\d]*\().*(?=\);)/s;

/** Parenthesises the wrappers of `entries` and of all that they import statically. */
export function eagerModules(entries: readonly string[]): Plugin {
  return {
    name: "eager-modules",
    renderChunk(code, { modules }) {
      const eager = staticImports(this, entries);
      let [result, done] = ["", 0];
      for (const [id, { code: rendered }] of Object.entries(modules)) {
        if (!rendered || !eager.has(id)) continue;
        const start = code.indexOf(rendered, done);
        if (start < 0) this.error(`${id} is not in the bundle as it was rendered.`);
        result += code.slice(done, start) + rendered.replace(WRAPPER, "($&)");
        done = start + rendered.length;
      }
      result += code.slice(done);
      return result !== code ? result : this.error("No module's wrapper was recognised.");
    },
  };
}

/** The modules that are evaluated when `entries` are loaded, including the entries. */
function staticImports(context: PluginContext, entries: readonly string[]): Set<string> {
  const ids = new Set(entries);
  for (const id of ids) {
    const info = context.getModuleInfo(id) ?? context.error(`${id} is not in the bundle.`);
    for (const imported of info.importedIds) ids.add(imported);
  }
  return ids;
}
