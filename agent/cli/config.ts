/** The user's config file, `config.json`: its schema, and how to find and read it. */
import * as z from "zod";
import { join } from "node:path";
import type { RunnerOptions } from "../exec/mod.ts";
import { type Places, readJson, realPath, resolveUserPath, stat } from "../fs/mod.ts";

/**
 * Strict, because a misspelt key such as `deny` would otherwise be ignored silently. Lazy, so that
 * a start without a config file does not build the schema.
 */
const CONFIG_SCHEMA = z.lazy(() =>
  z.strictObject({
    model: z.string(),
    baseUrl: z.string(),
    apiKey: z.string(),
    api: z.enum(["chat", "responses"]),
    allow: z.array(z.string()),
    deny: z.array(z.string()),
    auto: z.boolean(),
    disabledSkills: z.array(z.string()),
    contextWindow: z.int().positive(),
    stallSeconds: z.number().positive().max(86_400),
    maxSteps: z.int().positive(),
    sandbox: z.enum(["auto", "required"]),
    skillEnv: z.record(z.string(), z.array(z.string().regex(/^\w+$/, "not a variable's name"))),
    /** Entries are validated later, one by one, so that a bad one disables only its server. */
    mcpServers: z.record(z.string(), z.unknown()),
  }).partial()
);

/** The contents of `config.json`. Every key is optional, and `docs/config.md` describes each. */
export type UserConfig = z.infer<typeof CONFIG_SCHEMA>;

export function configPath(places: Places): string {
  return join(places.config, "config.json");
}

/**
 * Reads the user's config, or returns an empty one if the file does not exist. There is
 * deliberately no project config, so that a cloned repository cannot set an endpoint or a
 * permission.
 */
export function readConfig(places: Places, warn?: (text: string) => void): UserConfig {
  return stat(configPath(places)) ? readJson(configPath(places), CONFIG_SCHEMA, warn) : {};
}

/**
 * The config's settings for running shell commands: `sandbox` and `skillEnv`. A `skillEnv` key that
 * is the path of a skill's folder is resolved to its real path.
 */
export function commandSettings(config: UserConfig, places: Places): Partial<RunnerOptions> {
  const skillEnv = Object.entries(config.skillEnv ?? {}).map(([name, variables]) =>
    [/^[~/]/.test(name) ? realPath(resolveUserPath(name, places)) : name, variables] as const
  );
  return { requireSandbox: config.sandbox === "required", skillEnv: Object.fromEntries(skillEnv) };
}
