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
  const [REQUIRED, IMPORTED] = ["\0required:", "\0imported:"];
  return {
    name: "lazy-node-modules",
    resolveId(id, _, { kind }) {
      if (!isBuiltin(id)) return null;
      const name = id.startsWith("node:") ? id : `node:${id}`;
      if (kind === "dynamic-import") return { id: name, external: true };
      return (kind === "require-call" ? REQUIRED : IMPORTED) + name;
    },
    async load(id) {
      const name = id.slice(id.indexOf(":") + 1);
      const builtin = `process.getBuiltinModule("${name}")`;
      if (id.startsWith(REQUIRED)) return `module.exports = ${builtin};`;
      if (!id.startsWith(IMPORTED)) return null;
      // An ES module, since each importer of a CommonJS one would copy all of its exports.
      const exports = Object.keys(await import(name)).filter((key) => key !== "default")
        .map((key) => `export const ${key} = /* @__PURE__ */ Reflect.get(builtin, "${key}");`);
      return [`const builtin = ${builtin};`, "export default builtin;", ...exports].join("\n");
    },
  };
}
