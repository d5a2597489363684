/** Adapts MCP tool names and input schemas to the subset that every model server accepts. */
import { checksum, oneLine } from "../core/mod.ts";

type Schema = Record<string, unknown>;

const MAX_NAME_LENGTH = 64;
const MAX_DEPTH = 10;
/** Inlining `$ref`s can grow a small schema exponentially, so only this many are inlined. */
const MAX_REFERENCES = 200;

const SUPPORTED_KEYWORDS = new Set(
  "type description enum default minimum maximum minLength maxLength minItems maxItems".split(" "),
);
/** Some model servers reject these keywords, so they are moved into the description. */
const DESCRIBED_KEYWORDS = [
  "format",
  "pattern",
  "exclusiveMinimum",
  "exclusiveMaximum",
  "multipleOf",
];

/**
 * The name `mcp__SERVER__TOOL`, with invalid characters replaced by `_`. A name that is too long or
 * already taken is truncated as needed, and gets a checksum of the original name as its suffix.
 */
export function mcpToolName(
  server: string,
  tool: string,
  isTaken: (name: string) => boolean,
): string {
  const original = `mcp__${server}__${tool}`;
  const sanitized = original.replace(/[^\w-]/g, "_");
  let suffix = checksum(original);
  let name = sanitized;
  while (name.length > MAX_NAME_LENGTH || isTaken(name)) {
    name = `${sanitized.slice(0, MAX_NAME_LENGTH - 8)}_${(suffix++).toString(36)}`;
  }
  return name;
}

/**
 * Rewrites a tool's input schema without `$ref`, `allOf`, `anyOf`, `oneOf` or lists of types. The
 * result can be less strict, which is safe because the MCP server validates against its own schema.
 */
export function simplifySchema(root: unknown): Schema {
  let referenceCount = 0;

  /**
   * Inlines a schema's `$ref` and merges its `allOf`. `ancestors` are the references that are being
   * inlined, and the updated list is returned. A recursive reference keeps only its target's type.
   */
  function inline(value: unknown, ancestors: readonly string[]): [Schema, readonly string[]] {
    const { $ref, allOf, ...own } = asSchema(value);
    if (typeof $ref === "string") {
      const target = asSchema(resolvePointer($ref, root));
      if (ancestors.includes($ref) || ++referenceCount > MAX_REFERENCES) {
        return [{ type: target.type, ...own }, ancestors];
      }
      return inline({ ...target, allOf: allOf ?? target.allOf, ...own }, [...ancestors, $ref]);
    }
    if (!Array.isArray(allOf)) return [own, ancestors];
    const parts = allOf.map((part) => inline(part, ancestors));
    const schemas = [...parts.map(([schema]) => schema), own];
    const required = schemas.flatMap((it) => asList(it.required));
    const merged = Object.assign({}, ...schemas, { required }, mergeProperties(schemas));
    return [merged, [...ancestors, ...parts.flatMap(([, references]) => references)]];
  }

  function simplify(value: unknown, outerAncestors: readonly string[], depth: number): Schema {
    const [schema, ancestors] = inline(value, outerAncestors);
    const simplifyChild = (child: unknown): Schema =>
      depth < MAX_DEPTH ? simplify(child, ancestors, depth + 1) : {};
    const alternatives = asList(schema.anyOf ?? schema.oneOf).map(simplifyChild)
      .filter(({ type }) => type !== "null");
    const result = mergeKeywords(simplifyKeywords(schema), mergeAlternatives(alternatives));
    if (schema.properties || result.type === "object") {
      const fields = Object.entries(asSchema(schema.properties))
        .map(([name, child]) => [name, simplifyChild(child)]);
      const properties = { ...asSchema(result.properties), ...Object.fromEntries(fields) };
      const required = [...new Set([...asList(schema.required), ...asList(result.required)])]
        .filter((name) => Object.hasOwn(properties, name as string));
      Object.assign(result, { type: "object", properties });
      if (required.length > 0) result.required = required;
      const additional = schema.additionalProperties;
      if (additional) {
        result.additionalProperties = additional === true || simplifyChild(additional);
      }
    }
    if (result.type === "array") {
      const items = [schema.items ?? schema.prefixItems ?? {}].flat();
      result.items ??= mergeAlternatives(items.map(simplifyChild));
    }
    return result;
  }

  const { properties = {}, required, additionalProperties } = simplify(root, ["#"], 0);
  // The round trip through JSON drops the keys whose value is undefined.
  return JSON.parse(JSON.stringify({ type: "object", properties, required, additionalProperties }));
}

/** Simplifies keywords that have no subschema. Unsupported constraints go into the description. */
function simplifyKeywords(schema: Schema): Schema {
  const result: Schema = Object.fromEntries(
    Object.entries(schema).filter(([key, value]) =>
      SUPPORTED_KEYWORDS.has(key) && value !== undefined && value !== null
    ),
  );
  const notes = DESCRIBED_KEYWORDS.filter((key) => key in schema)
    .map((key) => `${key}: ${schema[key]}`);
  if ("const" in schema) result.enum = [schema.const];
  if (result.enum) {
    const values = asList(result.enum).filter((it) => it !== null);
    if (values.length > 0 && values.every((it) => typeof it === "string")) {
      Object.assign(result, { type: "string", enum: values });
    } else {
      delete result.enum;
      notes.push(`one of: ${JSON.stringify(values)}`);
    }
  }
  if (Array.isArray(result.type)) {
    const types = result.type.filter((it) => it !== "null");
    if (types.length === 1) result.type = types[0];
    else {
      delete result.type;
      notes.push(types.join(" or "));
    }
  }
  return mergeKeywords(result, notes.length ? { description: `(${notes.join("; ")})` } : {});
}

/**
 * A schema that accepts anything that any of `schemas` accepts. Enums and objects are merged, and
 * other alternatives are listed in the description.
 */
function mergeAlternatives(schemas: Schema[]): Schema {
  if (schemas.length < 2) return schemas[0] ?? {};
  const type = schemas.every((it) => it.type === schemas[0].type) ? schemas[0].type : undefined;
  if (schemas.every((it) => it.enum)) {
    return { type, enum: [...new Set(schemas.flatMap((it) => it.enum))] };
  }
  if (type === "object") {
    const propertySets = schemas.map((it) => asSchema(it.properties));
    const names = [...new Set(propertySets.flatMap(Object.keys))];
    const mergeProperty = (name: string): Schema =>
      mergeAlternatives(uniqueSchemas(propertySets.flatMap((it) => it[name] ?? [])));
    const required = names.filter((name) =>
      schemas.every((it) => asList(it.required).includes(name))
    );
    const properties = Object.fromEntries(names.map((name) => [name, mergeProperty(name)]));
    return { type, properties, ...required.length > 0 && { required } };
  }
  const listed = schemas.map((it) => JSON.stringify(it)).join(" | ");
  const description = oneLine(`One of: ${listed}`, 1000);
  return { ...!!type && { type }, ...type === "array" && { items: {} }, description };
}

/** The keywords of `first` win, except that the descriptions are concatenated. */
function mergeKeywords(first: Schema, second: Schema): Schema {
  const description = [first.description, second.description].filter(Boolean).join(" ");
  return { ...second, ...first, ...description && { description } };
}

/** A schema with the `properties` of all of `schemas`, or an empty schema if none has any. */
function mergeProperties(schemas: Schema[]): Schema {
  const propertySets = schemas.flatMap(({ properties }) =>
    properties ? [asSchema(properties)] : []
  );
  return propertySets.length ? { properties: Object.assign({}, ...propertySets) } : {};
}

function uniqueSchemas(schemas: unknown[]): Schema[] {
  return [...new Map(schemas.map((it) => [JSON.stringify(it), it as Schema])).values()];
}

/** Resolves a JSON pointer in `root`. Undefined for another document, which is never fetched. */
function resolvePointer(reference: string, root: unknown): unknown {
  if (!reference.startsWith("#")) return undefined;
  const keys = reference.split("/").slice(1)
    .map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"));
  return keys.reduce((parent, key) => asSchema(parent)[key], root);
}

function asSchema(value: unknown): Schema {
  return value && typeof value === "object" ? value as Schema : {};
}

function asList(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}
