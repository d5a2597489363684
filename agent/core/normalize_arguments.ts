/** Brings the arguments of a call into the form that the tool's schema describes. */
import { CALL_ALIASES, DESCRIPTIVE_ARGUMENTS, foldCallName } from "./call_aliases.ts";
import { type CallInput, isMapping, parseLiteral } from "./json.ts";
import type { Tool } from "./tool.ts";

/** JSON Schemas by argument name. */
type Properties = Record<string, unknown>;

/**
 * Gives a built-in tool's arguments their real names and types. Returns several inputs if the call
 * does the work of several. Throws an error for the model if an argument cannot be honoured.
 *
 * @param calledAs The name that the model used for the tool.
 */
export function normalizeArguments(tool: Tool, input: CallInput, calledAs: string): CallInput[] {
  if (!tool.builtin) return [input];
  const { kind, unlisted, rewrite } = tool.builtin;
  const properties = { ...schemaProperties(tool), ...unlisted };
  const { arguments: aliases = {}, harmless = {} } = CALL_ALIASES[kind] ?? {};
  const realNames = new Map([
    ...Object.entries(aliases).flatMap(([name, others]) =>
      others.map((other) => [foldCallName(other), name] as const)
    ),
    ...[...Object.keys(aliases), ...Object.keys(properties)]
      .map((name) => [foldCallName(name), name] as const),
  ]);
  const isKnown = (name: string): boolean => Object.hasOwn(properties, name);
  const isHarmless = (name: string, value: unknown): boolean => {
    const values = Object.hasOwn(harmless, name) ? harmless[name] : [];
    return DESCRIPTIVE_ARGUMENTS.includes(name) || values === "any" ||
      values.includes(parseLiteral(value));
  };

  const renamed = rename(input, realNames);
  return (rewrite?.(renamed, calledAs) ?? [renamed]).map((rewritten) => {
    const entries = Object.entries(rename(rewritten, realNames));
    const unknown = entries.filter(([name, value]) => !isKnown(name) && !isHarmless(name, value));
    if (unknown.length > 0) {
      const names = unknown.map(([name]) => `\`${name}\``).join(", ");
      const valid = Object.keys(properties).join(", ");
      throw new Error(`${tool.name} cannot honour ${names}, so nothing ran. It takes: ${valid}.`);
    }
    const known = Object.fromEntries(entries.filter(([name]) => isKnown(name)));
    return withSchemaTypes(known, properties);
  });
}

/** Renames arguments and drops those that are null. Throws if two names give different values. */
function rename(input: CallInput, realNames: ReadonlyMap<string, string>): CallInput {
  const given = new Map<string, { key: string; value: unknown }>();
  for (const [key, value] of Object.entries(input)) {
    if (value === null || value === undefined) continue;
    const name = realNames.get(foldCallName(key)) ?? key;
    const other = given.get(name);
    if (other && JSON.stringify(other.value) !== JSON.stringify(value)) {
      throw conflictingArgumentsError(other.key, key);
    }
    given.set(name, { key, value });
  }
  return Object.fromEntries([...given].map(([name, { value }]) => [name, value]));
}

export function conflictingArgumentsError(first: string, second: string): Error {
  return new Error(`\`${first}\` and \`${second}\` disagree, so nothing ran. Give only one.`);
}

/** Reads an optional flag for a tool's `rewrite`. Throws if it is neither true nor false. */
export function parseFlagArgument(name: string, value: unknown): boolean {
  const flag = parseLiteral(value) ?? false;
  if (typeof flag === "boolean") return flag;
  throw new Error(`Invalid arguments. ${name}: expected true or false`);
}

export function schemaProperties({ parameters }: Pick<Tool, "parameters">): Properties {
  return isMapping(parameters.properties) ? parameters.properties : {};
}

/** Parses each string whose schema asks for another type, such as "5" or "False". */
export function withSchemaTypes(input: CallInput, properties: Properties): CallInput {
  return Object.fromEntries(
    Object.entries(input).map(([name, value]) => {
      const types = schemaTypes(properties[name]);
      return [name, types.length === 0 || types.includes("string") ? value : parseLiteral(value)];
    }),
  );
}

function schemaTypes(schema: unknown): unknown[] {
  if (!isMapping(schema)) return [];
  const variants = [schema.anyOf, schema.oneOf].flat();
  return [...[schema.type ?? []].flat(), ...variants.flatMap(schemaTypes)];
}
