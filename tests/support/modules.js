// The imports and exports of the repository's TypeScript files, read from their syntax trees.
import { dirname, join } from "node:path";
import { parseAst } from "rolldown/parseAst";
import { walkAllFiles } from "../../agent/fs/mod.ts";

/**
 * Parses every .ts file under `dir`, and returns a Map from its relative path to `{ imports,
 * declared, names }`. `declared` lists the exported names that the file declares itself. `names`
 * lists every identifier in its code, and every member access such as "Deno.stdout".
 */
export function readModules(dir) {
  const paths = [...walkAllFiles(dir)].filter((path) => path.endsWith(".ts"));
  return new Map(paths.map((path) => {
    return [path, parseModule(path, Deno.readTextFileSync(join(dir, path)))];
  }));
}

/**
 * Each import is `{ target, isLocal, kind }`. A local target is a path relative to the same folder
 * as `path`. `kind` is "static", "dynamic" or "type". An `import()` of a computed value is left out.
 */
export function parseModule(path, text) {
  const { body } = parseAst(text, { lang: "ts" });
  const nodes = [...descendants(body)];
  const imports = nodes.flatMap((node) => {
    const specifier = node.source?.value;
    if (typeof specifier !== "string") return [];
    const isLocal = specifier.startsWith(".");
    const target = isLocal ? join(dirname(path), specifier) : specifier;
    return [{ target, isLocal, kind: importKind(node) }];
  });
  const names = nodes.flatMap(({ type, name, object, property }) => {
    if (type === "MemberExpression" && object.name) return [`${object.name}.${property.name}`];
    return type === "Identifier" ? [name] : [];
  });
  return { imports, declared: declaredExports(body), names };
}

function* descendants(node) {
  if (typeof node !== "object" || node === null) return;
  yield node;
  for (const child of Object.values(node)) yield* descendants(child);
}

function importKind(node) {
  if (node.type === "ImportExpression") return "dynamic";
  const isType = ({ importKind, exportKind }) => (importKind ?? exportKind) === "type";
  const namesOnlyTypes = node.specifiers?.length > 0 && node.specifiers.every(isType);
  return node.type === "TSImportType" || isType(node) || namesOnlyTypes ? "type" : "static";
}

function declaredExports(body) {
  const imported = body.filter(({ type }) => type === "ImportDeclaration")
    .flatMap(({ specifiers }) => specifiers.map(({ local }) => local.name));
  const names = body.filter(({ type, source }) => type === "ExportNamedDeclaration" && !source)
    .flatMap(({ declaration, specifiers }) => {
      if (declaration) return (declaration.declarations ?? [declaration]).map(({ id }) => id.name);
      return specifiers.filter(({ local }) => !imported.includes(local.name))
        .map(({ exported }) => exported.name);
    });
  return [...new Set(names)];
}
