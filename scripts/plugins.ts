/** Rolldown plugins that give imports the meaning they have when Deno runs the source. */
import { isBuiltin } from "node:module";
import { dirname, join } from "node:path";
import type { Plugin } from "rolldown";

/** Resolves knack's bare imports, such as "zod", in the node_modules folder under `packagesDir`. */
export function npmPackages(packagesDir: string): Plugin {
  return {
    name: "npm-packages",
    resolveId(id, importer = "") {
      if (/^[./]/.test(id) || isBuiltin(id) || importer.includes(`${packagesDir}/`)) return null;
      return this.resolve(id, join(packagesDir, "main.js"));
    },
  };
}

/** Supports `import x from "./file" with { type: "text" }`. */
export function textImports(): Plugin {
  const PREFIX = "\0text:";
  // Rolldown passes no import attributes to `resolveId`, so `transform` records them first.
  const seen = new Set<string>();
  return {
    name: "text-imports",
    transform: {
      filter: { code: 'type: "text"', id: /^\/.*\.ts$/ },
      handler(code, importer) {
        for (const node of this.parse(code, { lang: "ts" }).body) {
          const isText = node.type === "ImportDeclaration" &&
            node.attributes.some(({ value }) => value.value === "text");
          if (isText) seen.add(`${importer} ${node.source.value}`);
        }
      },
    },
    resolveId: (id, importer = "") =>
      seen.has(`${importer} ${id}`) ? PREFIX + join(dirname(importer), id) : null,
    load(id) {
      if (!id.startsWith(PREFIX)) return null;
      return { code: Deno.readTextFileSync(id.slice(PREFIX.length)), moduleType: "text" };
    },
  };
}

/**
 * Loads each built-in Node module when its first importer is evaluated, as in the source. Rolldown
 * would hoist every static import of one to the top of the bundle, so every start would load all.
 */
export function lazyNodeModules(): Plugin {
  const PREFIX = "\0builtin:";
  return {
    name: "lazy-node-modules",
    resolveId(id, _, { kind }) {
      if (!isBuiltin(id)) return null;
      const name = id.startsWith("node:") ? id : `node:${id}`;
      return kind === "dynamic-import" ? { id: name, external: true } : PREFIX + name;
    },
    load(id) {
      if (!id.startsWith(PREFIX)) return null;
      return `module.exports = process.getBuiltinModule("${id.slice(PREFIX.length)}");`;
    },
  };
}
