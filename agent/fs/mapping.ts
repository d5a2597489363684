/** Values out of other hosts' YAML and JSON, which nothing has checked. */
import * as z from "zod";
import { errorMessage } from "../core/mod.ts";
import { exists } from "./path.ts";
import { readJson } from "./store.ts";

export type Mapping = Record<string, unknown>;

export function isMapping(value: unknown): value is Mapping {
  return !!value && typeof value === "object" && !Array.isArray(value);
}

/** The value if it is a mapping, else an empty one. */
export function asMapping(value: unknown): Mapping {
  return isMapping(value) ? value : {};
}

/** The strings of a list, or the one string. */
export function asStrings(value: unknown): string[] {
  return [value].flat().filter((item) => typeof item === "string");
}

/** JSON's true, or one of YAML's words for it. */
export function isTrueValue(value: unknown): boolean {
  return value === true || (typeof value === "string" && /^(true|yes|on|1)$/i.test(value));
}

/** A JSON file's mapping. One that is not there is empty, and so is a broken one, with a warning. */
export function readJsonMapping(path: string, warn: (message: string) => void): Mapping {
  if (!exists(path)) return {};
  try {
    return readJson(path, z.record(z.string(), z.unknown()));
  } catch (error) {
    warn(`${errorMessage(error)} Nothing in that file is used.`);
    return {};
  }
}
