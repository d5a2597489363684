import { type CallInput, isMapping, parseLiteral } from "../core/mod.ts";

/**
 * Splits a call with a list, such as MultiEdit's `edits`, into one call for each item, so that
 * hooks and prompts see each. An item that is not an object becomes the argument `itemName`.
 */
export function splitList(input: CallInput, listName: string, itemName: string): CallInput[] {
  const { [listName]: list, ...shared } = input;
  const items = parseLiteral(list);
  if (!Array.isArray(items) || items.length === 0 || itemName in shared) return [input];
  return items.map((item) => ({ ...shared, ...isMapping(item) ? item : { [itemName]: item } }));
}
