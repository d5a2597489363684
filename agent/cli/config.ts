/** The user's config file, `config.json`: its schema, and how to find and read it. */
import * as z from "zod";
import { isAbsolute, join } from "node:path";
import { EFFORT_LEVELS } from "../core/mod.ts";
import type { RunnerOptions } from "../exec/mod.ts";
import { DEFAULT_PROFILE, RESERVED_FIELDS } from "../model/mod.ts";
import { type Places, readJson, realPath, resolveUserPath, stat } from "../fs/mod.ts";

const variableName = (): z.ZodString => z.string().regex(/^\w+$/, "not a variable's name");

/** The keys that the config and each of its profiles share. */
function modelSchema() {
  return z.strictObject({
    model: z.string(),
    baseUrl: z.string(),
    apiKey: z.string(),
    apiKeyEnv: variableName(),
    api: z.enum(["chat", "responses"]),
    effort: z.enum(EFFORT_LEVELS),
    request: z.record(z.string(), z.unknown()),
    headers: z.record(z.string(), z.string()),
    contextWindow: z.int().positive(),
    stallSeconds: z.number().positive().max(86_400),
  }).partial();
}

/** One model set-up as the config writes it. */
export type ModelConfig = z.infer<ReturnType<typeof modelSchema>>;

type Report = (message: string, ...path: string[]) => void;

/**
 * Strict, because a misspelt key such as `deny` would otherwise be ignored silently. Lazy, so that
 * a start without a config file does not build the schema.
 */
export const CONFIG_SCHEMA = z.lazy(() =>
  modelSchema().extend({
    profiles: z.record(z.string(), modelSchema()),
    skillProfiles: z.record(z.string(), z.string()),
    allow: z.array(z.string()),
    deny: z.array(z.string()),
    auto: z.boolean(),
    notify: z.boolean(),
    disabledSkills: z.array(z.string()),
    maxSteps: z.int().positive(),
    sandbox: z.enum(["auto", "required"]),
    skillEnv: z.record(z.string(), z.array(variableName())),
    /** Entries are validated later, one by one, so that a bad one disables only its server. */
    mcpServers: z.record(z.string(), z.unknown()),
    /** The user's servers for single projects, keyed by the real path of the project's folder. */
    projects: z.record(
      z.string(),
      z.strictObject({ mcpServers: z.record(z.string(), z.unknown()) }).partial(),
    ),
  }).partial().superRefine(({ profiles = {}, skillProfiles = {}, ...config }, context) => {
    const report: Report = (message, ...path) =>
      context.addIssue({ code: "custom", message, path });
    checkModelConfig(config, report);
    for (const dir of Object.keys(config.projects ?? {}).filter((it) => !isAbsolute(it))) {
      report("not an absolute path", "projects", dir);
    }
    for (const [name, profile] of Object.entries(profiles)) {
      checkProfile(name, profile, (message, ...path) => report(message, "profiles", name, ...path));
    }
    for (const [skill, name] of Object.entries(skillProfiles)) {
      if (Object.hasOwn(profiles, name)) continue;
      report(`there is no profile "${name}"`, "skillProfiles", skill);
    }
  })
);

function checkModelConfig(config: ModelConfig, report: Report): void {
  const { apiKey, apiKeyEnv, request = {}, headers = {} } = config;
  if (apiKey && apiKeyEnv) report("give apiKey or apiKeyEnv, not both", "apiKeyEnv");
  for (const field of RESERVED_FIELDS.filter((it) => it in request)) {
    report("knack sets this field itself", "request", field);
  }
  for (const name of Object.keys(headers).filter((it) => !/^[\w!#$%&'*+.^`|~-]+$/.test(it))) {
    report("not a header's name", "headers", name);
  }
}

function checkProfile(name: string, profile: ModelConfig, report: Report): void {
  checkModelConfig(profile, report);
  if (name === DEFAULT_PROFILE) report("this name stands for the settings outside profiles");
  if (profile.baseUrl === "") report("empty", "baseUrl");
  if (profile.baseUrl === undefined && (profile.apiKey ?? profile.apiKeyEnv) !== undefined) {
    report("a profile with a key must name the server that gets it", "baseUrl");
  }
}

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
