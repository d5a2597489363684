/** A server's tool names and schemas, in the small part of JSON Schema that every model server takes. */
import { oneLine } from "../core/mod.ts";

type Schema = Record<string, unknown>;

const MAX_NAME = 64;
const MAX_DEPTH = 10;
/** References can multiply a small schema without end. */
const MAX_REFERENCES = 200;

const KEPT = new Set(
  "type description enum default minimum maximum minLength maxLength minItems maxItems".split(" "),
);
/** Some servers refuse these, so the model reads them in the description. */
const TOLD = ["format", "pattern", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"];

/** `mcp__SERVER__TOOL`. One that has to be cut, or is taken, ends in a checksum of the real name. */
export function mcpToolName(
  server: string,
  tool: string,
  isTaken: (name: string) => boolean,
): string {
  const real = `mcp__${server}__${tool}`;
  const plain = real.replace(/[^\w-]/g, "_");
  let sum = [...real].reduce((hash, char) => Math.imul(hash, 31) + char.codePointAt(0)! >>> 0, 7);
  let name = plain;
  while (name.length > MAX_NAME || isTaken(name)) {
    name = `${plain.slice(0, MAX_NAME - 8)}_${(sum++).toString(36)}`;
  }
  return name;
}

/** No references, no unions and no lists of types. The server still checks against the real schema. */
export function simplifySchema(root: unknown): Schema {
  let references = 0;

  /** A reference's target in its place, and the parts of an `allOf` as one. */
  function resolved(value: unknown, within: readonly string[]): [Schema, readonly string[]] {
    const { $ref, allOf, ...own } = asSchema(value);
    if (typeof $ref === "string") {
      const target = asSchema(lookUp($ref, root));
      if (within.includes($ref) || ++references > MAX_REFERENCES) {
        return [{ type: target.type, ...own }, within];
      }
      return resolved({ ...target, allOf: allOf ?? target.allOf, ...own }, [...within, $ref]);
    }
    if (!Array.isArray(allOf)) return [own, within];
    const parts = allOf.map((part) => resolved(part, within));
    const schemas = [...parts.map(([schema]) => schema), own];
    const required = schemas.flatMap((it) => asList(it.required));
    const merged = Object.assign({}, ...schemas, { required }, propertiesOf(schemas));
    return [merged, [...within, ...parts.flatMap(([, seen]) => seen)]];
  }

  function plain(value: unknown, outer: readonly string[], depth: number): Schema {
    const [schema, within] = resolved(value, outer);
    const inner = (it: unknown): Schema => depth < MAX_DEPTH ? plain(it, within, depth + 1) : {};
    const alternatives = asList(schema.anyOf ?? schema.oneOf).map(inner);
    const own = ownKeywords(schema);
    const result = joined(own, united(alternatives.filter(({ type }) => type !== "null")));
    if (schema.properties || result.type === "object") {
      const fields = Object.entries(asSchema(schema.properties)).map(([k, it]) => [k, inner(it)]);
      const properties = { ...asSchema(result.properties), ...Object.fromEntries(fields) };
      const required = [...new Set([...asList(schema.required), ...asList(result.required)])]
        .filter((name) => Object.hasOwn(properties, name as string));
      Object.assign(result, { type: "object", properties });
      if (required.length > 0) result.required = required;
      const more = schema.additionalProperties;
      if (more) result.additionalProperties = more === true || inner(more);
    }
    if (result.type === "array") {
      result.items ??= united([schema.items ?? schema.prefixItems ?? {}].flat().map(inner));
    }
    return result;
  }

  const { properties = {}, required, additionalProperties } = plain(root, ["#"], 0);
  return JSON.parse(JSON.stringify({ type: "object", properties, required, additionalProperties }));
}

function ownKeywords(schema: Schema): Schema {
  const kept = Object.entries(schema).filter(([key, it]) => KEPT.has(key) && (it ?? null) !== null);
  const own: Schema = Object.fromEntries(kept);
  const notes = TOLD.filter((key) => key in schema).map((key) => `${key}: ${schema[key]}`);
  if ("const" in schema) own.enum = [schema.const];
  if (own.enum) {
    const values = asList(own.enum).filter((it) => it !== null);
    if (values.length > 0 && values.every((it) => typeof it === "string")) {
      Object.assign(own, { type: "string", enum: values });
    } else {
      delete own.enum;
      notes.push(`one of: ${JSON.stringify(values)}`);
    }
  }
  if (Array.isArray(own.type)) {
    const types = own.type.filter((it) => it !== "null");
    if (types.length === 1) own.type = types[0];
    else {
      delete own.type;
      notes.push(types.join(" or "));
    }
  }
  return joined(own, notes.length ? { description: `(${notes.join("; ")})` } : {});
}

/** One schema that lets through whatever any of these does. */
function united(schemas: Schema[]): Schema {
  if (schemas.length < 2) return schemas[0] ?? {};
  const type = schemas.every((it) => it.type === schemas[0].type) ? schemas[0].type : undefined;
  if (schemas.every((it) => it.enum)) {
    return { type, enum: [...new Set(schemas.flatMap((it) => it.enum))] };
  }
  if (type === "object") {
    const all = schemas.map((it) => asSchema(it.properties));
    const names = [...new Set(all.flatMap(Object.keys))];
    const variants = (name: string): Schema[] => distinct(all.flatMap((it) => it[name] ?? []));
    const required = names.filter((name) =>
      schemas.every((it) => asList(it.required).includes(name))
    );
    const properties = Object.fromEntries(names.map((name) => [name, united(variants(name))]));
    return { type, properties, ...required.length > 0 && { required } };
  }
  const description = oneLine(
    `One of: ${schemas.map((it) => JSON.stringify(it)).join(" | ")}`,
    1000,
  );
  return { ...!!type && { type }, ...type === "array" && { items: {} }, description };
}

/** The first one's keywords win, and both descriptions stay. */
function joined(first: Schema, second: Schema): Schema {
  const description = [first.description, second.description].filter(Boolean).join(" ");
  return { ...second, ...first, ...description && { description } };
}

function propertiesOf(schemas: Schema[]): Schema {
  const all = schemas.flatMap(({ properties }) => properties ? [asSchema(properties)] : []);
  return all.length ? { properties: Object.assign({}, ...all) } : {};
}

function distinct(schemas: unknown[]): Schema[] {
  return [...new Map(schemas.map((it) => [JSON.stringify(it), it as Schema])).values()];
}

/** Follows a JSON pointer. A reference to another document is never fetched. */
function lookUp(reference: string, root: unknown): unknown {
  if (!reference.startsWith("#")) return undefined;
  const keys = reference.split("/").slice(1).map((it) =>
    it.replaceAll("~1", "/").replaceAll("~0", "~")
  );
  return keys.reduce((at, key) => asSchema(at)[key], root);
}

function asSchema(value: unknown): Schema {
  return value && typeof value === "object" ? value as Schema : {};
}

function asList(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}
