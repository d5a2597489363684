import { join } from "node:path";
import * as z from "zod";
import { type Places, readJson, stat } from "../disk/mod.ts";

/** Strict, since a misspelt `deny` would otherwise forbid nothing and say nothing. */
const CONFIG = z.lazy(() =>
  z.strictObject({
    model: z.string(),
    baseUrl: z.string(),
    apiKey: z.string(),
    api: z.enum(["chat", "responses"]),
    allow: z.array(z.string()),
    deny: z.array(z.string()),
    disabledSkills: z.array(z.string()),
    contextWindow: z.int().positive(),
    stallSeconds: z.number().positive().max(86_400),
    maxSteps: z.int().positive(),
  }).partial()
);

export type Config = z.infer<typeof CONFIG>;

export function configPath(places: Places): string {
  return join(places.config, "config.json");
}

/** The user's own config. A project has none, so that it cannot set an endpoint or a permission. */
export function readConfig(places: Places): Config {
  return stat(configPath(places)) ? readJson(configPath(places), CONFIG) : {};
}
