/** Works out the model settings from the flags, the environment, the config and its profiles. */
import { UsageError } from "../core/mod.ts";
import type { Env } from "../fs/mod.ts";
import { createNetworkFetch, DEFAULT_PROFILE, type ModelSettings } from "../model/mod.ts";
import { extractSecrets } from "../secrets/mod.ts";
import type { ModelConfig, UserConfig } from "./config.ts";
import type { Flags } from "./flags.ts";

/** `${NAME}` in a header's value. */
const VARIABLE = /\$\{(\w+)\}/g;
/** HTTP allows more, but `fetch` would report anything else as a lost connection. */
const HEADER_VALUE = /^[\t\x20-\x7e]*$/;

export interface SettingsSources {
  flags: Flags;
  env: Env;
  config: UserConfig;
}

/** The settings of the default set-up or of one profile. */
export interface ModelSetup extends ModelSettings {
  effort?: string;
  contextWindow?: number;
}

/** The set-up that knack starts with: that of `--profile` or the default, under the other flags. */
export function startingSetup(sources: SettingsSources): ModelSetup {
  const { flags } = sources;
  if (flags.profile === undefined) return defaultSetup(sources);
  if (flags["base-url"]) throw new UsageError("Give --profile or --base-url, not both.");
  const setup = profileSetup(sources, flags.profile);
  const api = flags.api as ModelSettings["api"];
  return { ...setup, model: flags.model || setup.model, api: api ?? setup.api };
}

/** The set-up without a profile. A flag overrides the environment, which overrides the config. */
function defaultSetup({ flags, env, config }: SettingsSources): ModelSetup {
  const ownFlags = flags.profile === undefined ? flags : {};
  const baseUrl = ownFlags["base-url"] || env.OPENAI_BASE_URL || config.baseUrl;
  // The config's key, headers and API belong to the config's server. Never send them to another.
  const isConfigServer = !config.baseUrl ||
    config.baseUrl.replace(/\/+$/, "") === baseUrl?.replace(/\/+$/, "");
  const server = isConfigServer ? config : {};
  // A variable that the config names is the more specific choice, so OPENAI_API_KEY yields to it.
  const envKey = server.apiKeyEnv ? undefined : env.OPENAI_API_KEY;
  const apiKey = envKey || readKey(server, env, "The config");
  return {
    baseUrl,
    apiKey: apiKey?.trim(),
    keySource: !envKey && server.apiKey ? "apiKey in the config" : server.apiKeyEnv,
    headers: expandHeaders(server, env, "The config"),
    model: ownFlags.model || env.OPENAI_MODEL || config.model,
    api: ownFlags.api as ModelSettings["api"] ?? server.api,
    request: config.request,
    effort: config.effort,
    contextWindow: config.contextWindow,
    stallSeconds: config.stallSeconds,
    ollamaHost: env.OLLAMA_HOST,
    fetch: createNetworkFetch(env),
  };
}

/**
 * A profile's set-up. One without `baseUrl` changes the default set-up. One with `baseUrl` takes
 * only `effort` and `stallSeconds` from it, so that no key or header reaches the wrong server.
 */
export function profileSetup(sources: SettingsSources, name: string): ModelSetup {
  if (name === DEFAULT_PROFILE) return defaultSetup(sources);
  const { env, config } = sources;
  const profile = findProfile(config, name);
  const owner = `The profile ${name}`;
  const { effort, stallSeconds } = config;
  const base: ModelSetup = profile.baseUrl
    ? { effort, stallSeconds, ignoresEnvironment: true, fetch: createNetworkFetch(env) }
    : defaultSetup(sources);
  return {
    ...base,
    ...profile,
    profile: name,
    apiKey: readKey(profile, env, owner)?.trim() ?? base.apiKey,
    keySource: profile.baseUrl
      ? profile.apiKeyEnv ?? `the key in the profile ${name}`
      : base.keySource,
    headers: { ...base.headers, ...expandHeaders(profile, env, owner) },
    request: { ...base.request, ...profile.request },
  };
}

/** Every model key that the user has, in any profile, so that all of them can be kept secret. */
export function modelKeys({ env, config }: Omit<SettingsSources, "flags">): string[] {
  const expand = (value: string): string => value.replace(VARIABLE, (_, name) => env[name] ?? "");
  const keys = [config, ...Object.values(config.profiles ?? {})].flatMap((setup) => [
    setup.apiKey,
    setup.apiKeyEnv && env[setup.apiKeyEnv],
    ...Object.entries(setup.headers ?? {})
      .flatMap(([name, value]) => extractSecrets({ [name]: expand(value) })),
  ]);
  return [...new Set([env.OPENAI_API_KEY, ...keys].flatMap((key) => key?.trim() || []))];
}

function findProfile({ profiles = {} }: UserConfig, name: string): ModelConfig {
  if (Object.hasOwn(profiles, name)) return profiles[name];
  const names = Object.keys(profiles).join(", ");
  const known = names ? `The config has: ${names}.` : "The config has none.";
  throw new UsageError(`There is no profile "${name}". ${known}`);
}

function readKey({ apiKey, apiKeyEnv }: ModelConfig, env: Env, owner: string): string | undefined {
  return apiKeyEnv ? requireVariable(env, apiKeyEnv, owner) : apiKey;
}

/** A set-up's headers with their variables filled in. Errors start with `owner`. */
export function expandHeaders(
  { headers = {} }: ModelConfig,
  env: Env,
  owner: string,
): Record<string, string> {
  return Object.fromEntries(
    Object.entries(headers).map(([name, written]) => {
      const value = written.replace(VARIABLE, (_, it) => requireVariable(env, it, owner));
      if (HEADER_VALUE.test(value)) return [name, value];
      throw new UsageError(`${owner} has a value for the header ${name} that is not plain ASCII.`);
    }),
  );
}

function requireVariable(env: Env, name: string, owner: string): string {
  const value = Object.hasOwn(env, name) && env[name]?.trim();
  if (value) return value;
  throw new UsageError(`${owner} needs the variable ${name}, which is not set.`);
}
