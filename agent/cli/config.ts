import * as z from "zod";
import { join } from "node:path";
import type { RunnerOptions } from "../exec/mod.ts";
import { type Places, readJson, realPath, resolveUserPath, stat } from "../fs/mod.ts";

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
    sandbox: z.enum(["auto", "required"]),
    skillEnv: z.record(z.string(), z.array(z.string().regex(/^\w+$/, "not a variable's name"))),
    /** Each entry is checked by itself, so that a bad one costs only that server. */
    mcpServers: z.record(z.string(), z.unknown()),
  }).partial()
);

export type UserConfig = z.infer<typeof CONFIG>;

export function configPath(places: Places): string {
  return join(places.config, "config.json");
}

/** The user's own config. A project has none, so that it cannot set an endpoint or a permission. */
export function readConfig(places: Places, warn?: (text: string) => void): UserConfig {
  return stat(configPath(places)) ? readJson(configPath(places), CONFIG, warn) : {};
}

/** What the config says about commands. */
export function commandSettings(config: UserConfig, places: Places): Partial<RunnerOptions> {
  const named = Object.entries(config.skillEnv ?? {}).map(([name, variables]) =>
    [/^[~/]/.test(name) ? realPath(resolveUserPath(name, places)) : name, variables] as const
  );
  return { requireSandbox: config.sandbox === "required", skillEnv: Object.fromEntries(named) };
}
