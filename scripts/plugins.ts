/** The bundler's plugins. */
import { dirname, join } from "node:path";
import type { Plugin } from "rolldown";
import { transformSync } from "rolldown/utils";

/** Imports as Deno reads them. `packages` is a folder that holds a node_modules. */
export function fromDeno(packages: string): Plugin {
  return {
    name: "from-deno",
    resolveId(id, importer = "") {
      if (id.startsWith("node:")) return { id, external: true };
      if (/^[./]/.test(id) || importer.includes(`${packages}/`)) return null;
      return this.resolve(id, join(packages, "main.js"));
    },
  };
}

/** `import x from "./file" with { type: "text" }`. The bundler tells `resolveId` of no attribute. */
export function textImports(): Plugin {
  const PREFIX = "\0text:";
  const asText = new Set<string>();
  return {
    name: "text-imports",
    transform: {
      filter: { code: 'type: "text"', id: /^\/.*\.ts$/ },
      handler(code, importer) {
        for (const node of this.parse(code, { lang: "ts" }).body) {
          const isText = node.type === "ImportDeclaration" &&
            node.attributes.some(({ value }) => value.value === "text");
          if (isText) asText.add(`${importer} ${node.source.value}`);
        }
      },
    },
    resolveId: (id, importer = "") =>
      asText.has(`${importer} ${id}`) ? PREFIX + join(dirname(importer), id) : null,
    load(id) {
      if (!id.startsWith(PREFIX)) return null;
      return { code: Deno.readTextFileSync(id.slice(PREFIX.length)), moduleType: "text" };
    },
  };
}

/** Puts this code in the place of those modules. A dynamic import of Node's is late enough as it is. */
export function standIns(modules: ReadonlyMap<string, string>): Plugin {
  const PREFIX = "\0stand-in:";
  return {
    name: "stand-ins",
    resolveId(id, _, { kind }) {
      const isLeft = kind === "dynamic-import" && id.startsWith("node:");
      return modules.has(id) && !isLeft ? PREFIX + id : null;
    },
    load: (id) => id.startsWith(PREFIX) ? modules.get(id.slice(PREFIX.length)) : null,
  };
}

/** The `openai` client builds a class for each of its many endpoints. knack calls only `get` and `post`. */
export const withoutEndpoints: Plugin = {
  name: "without-endpoints",
  load: {
    filter: { id: /\/openai\/resources\// },
    // Whatever is imported from here is `Object`, which can be constructed and given members.
    async handler(id) {
      const names = Object.keys(await import(id));
      return `const none = Object; export { ${names.map((name) => `none as ${name}`)} };`;
    },
  },
};

/**
 * The first touch of `process` has Deno load it. These libraries, which every start needs, touch it
 * only to tell which runtime they are on, and do as well without.
 */
export const withoutProcess: Plugin = {
  name: "without-process",
  transform: {
    filter: { id: /\/node_modules\/(openai|minimatch|ignore)\//, code: "process" },
    handler(code, id) {
      const define = { "process": "undefined", "globalThis.process": "undefined" };
      return transformSync(id, code, { define }).code;
    },
  },
};
