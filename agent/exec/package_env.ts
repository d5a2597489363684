/** The variables through which a command finds skills' modules and installed packages. */
import { dirname, join } from "node:path";
import { attempt, type CommandAction } from "../core/mod.ts";
import {
  type Env,
  findProgram,
  isInside,
  pathsOverlap,
  type Places,
  readText,
  realPath,
} from "../fs/mod.ts";
import type { PrivateLayer } from "../sandbox/mod.ts";
import {
  allSkillDirs,
  readScriptHead,
  type ResolvedLine,
  type SkillSources,
  skillVariables,
} from "../script/mod.ts";
import { unwrapCommands } from "../shell/mod.ts";
import { siteCustomizeDir } from "./helpers.ts";
import type { Route } from "./host_access.ts";
import { isInDotFolder, packageManagerSettings } from "./package_settings.ts";

/** `npm install -g` in the text of a script, which can be in any language and so is not parsed. */
const GLOBAL_INSTALL_TEXT = /\bnpm\b(?=.*\s(i|install|add)\s).*\s(-g|--global)\b/;
/** Where pip and npm put programs when they install into a skill's folder. */
const PROGRAM_FOLDERS = [".venv/bin", "venv/bin", "node_modules/.bin"];
const NO_ADDITIONS: EnvAdditions = { env: {}, extraPath: [] };

/** Variables to set for a command, and folders to append to its PATH. */
interface EnvAdditions {
  env: Record<string, string>;
  extraPath: readonly string[];
}

interface PackageEnvContext {
  action: CommandAction;
  route: Route;
  resolved: ResolvedLine;
  sources: SkillSources;
  places: Places;
  scratchDir: string;
  /** Absent if the command has no private layer: it is unsandboxed, or in the basic sandbox. */
  layer?: PrivateLayer;
}

/** Adds the variables for skills' modules and package managers to a command's `baseEnv`. */
export function withPackageEnv(
  baseEnv: Record<string, string>,
  context: PackageEnvContext,
): EnvAdditions {
  const { action: { access }, route, places, layer } = context;
  const settings = access.sandbox === "on" &&
    packageManagerSettings(baseEnv, { places, route, hasLayer: !!layer });
  let combined: EnvAdditions = { env: { ...baseEnv, ...settings }, extraPath: [] };
  for (const additionsFor of [skillModuleEnv, npmEnv, pipEnv]) {
    const { env, extraPath } = additionsFor(combined.env, context);
    combined = {
      env: { ...combined.env, ...env },
      extraPath: [...combined.extraPath, ...extraPath],
    };
  }
  return combined;
}

/** Lets code that the agent writes import the skills' modules and their installed packages. */
function skillModuleEnv(
  env: Env,
  { sources, resolved, scratchDir }: PackageEnvContext,
): EnvAdditions {
  const { skill } = sources;
  const dirs = allSkillDirs(sources);
  if (dirs.length === 0) return NO_ADDITIONS;
  return {
    env: {
      ...resolved.env,
      ...skill && skillVariables(skill),
      KNACK_SKILL_DIRS: pathList(...dirs),
      PYTHONPATH: pathList(siteCustomizeDir(scratchDir), resolved.env.PYTHONPATH, env.PYTHONPATH),
      NODE_PATH: pathList(env.NODE_PATH, ...dirs.map((dir) => join(dir, "node_modules"))),
    },
    extraPath: [
      ...skill?.pluginRoot ? [join(skill.pluginRoot, "bin")] : [],
      ...dirs.flatMap((dir) => PROGRAM_FOLDERS.map((folder) => join(dir, folder))),
    ],
  };
}

/**
 * Lets a skill `require` global npm packages, since many begin with `npm install -g`. If npm's
 * prefix is read-only in the sandbox, global installs go to `~/.npm-global` in the private layer
 * instead, and later commands keep that prefix. Until then the prefix is left alone, because
 * skills find the user's own global packages with `npm root -g`.
 */
function npmEnv(env: Env, context: PackageEnvContext): EnvAdditions {
  const { resolved, layer, places: { home } } = context;
  const privatePrefix = join(home, ".npm-global");
  const usesPrivateInstalls = !!layer &&
    (!!layer.findPrivateCopy(privatePrefix) || installsGlobally(context));
  const usualPrefix = (usesPrivateInstalls || resolved.env.SKILL_DIR) &&
    npmPrefix(env, home, layer);
  if (!usualPrefix) return NO_ADDITIONS;

  const isRedirected = usesPrivateInstalls && !isInDotFolder(usualPrefix, home);
  const prefixes = isRedirected ? [privatePrefix, usualPrefix] : [usualPrefix];
  return {
    env: {
      NODE_PATH: pathList(env.NODE_PATH, ...prefixes.map((dir) => join(dir, "lib/node_modules"))),
      ...isRedirected && { npm_config_prefix: privatePrefix },
    },
    extraPath: prefixes.filter((dir) => isInside(dir, home)).map((dir) => join(dir, "bin")),
  };
}

/** Whether the command line, or a bundled script that it runs, has an `npm install -g`. */
function installsGlobally({ action, resolved }: PackageEnvContext): boolean {
  const isGlobalInstall = ([program, ...args]: string[]): boolean =>
    program === "npm" && args.some((arg) => /^(i|install|add)$/.test(arg)) &&
    args.some((arg) => /^(-g|--global)(=true)?$/.test(arg));
  return unwrapCommands(action.parsed, () => false).commands.some(isGlobalInstall) ||
    resolved.scripts.some((path) =>
      GLOBAL_INSTALL_TEXT.test(attempt(() => readScriptHead(path)) ?? "")
    );
}

/** npm's global prefix, from the environment, `~/.npmrc` or else node's location. */
function npmPrefix(env: Env, home: string, layer?: PrivateLayer): string | undefined {
  const npmrcPath = join(home, ".npmrc");
  const npmrc = attempt(() => readText(layer?.findPrivateCopy(npmrcPath) ?? npmrcPath)) ?? "";
  const configured = env.npm_config_prefix ?? env.NPM_CONFIG_PREFIX ??
    /^prefix *= *"?(.+?)"?\s*$/m.exec(npmrc)?.[1];
  if (configured) return configured.replace(/^(~|\$\{HOME\})/, () => home);
  const node = findProgram("node", env);
  return node && dirname(dirname(realPath(node)));
}

/**
 * Allows a plain `pip install`, which Debian and others refuse in order to protect the system's
 * Python. That is safe only when packages land in the private layer, not the real `~/.local`.
 */
function pipEnv(env: Env, { action, places, layer }: PackageEnvContext): EnvAdditions {
  const userSite = join(places.home, ".local/lib");
  const isUserSiteWritable = [places.project, ...places.added, ...action.access.open]
    .some((dir) => pathsOverlap(dir, userSite));
  if (!layer || isUserSiteWritable) return NO_ADDITIONS;
  return {
    env: { PIP_BREAK_SYSTEM_PACKAGES: env.PIP_BREAK_SYSTEM_PACKAGES ?? "1" },
    extraPath: [join(places.home, ".local/bin")],
  };
}

function pathList(...paths: (string | undefined)[]): string {
  return paths.filter(Boolean).join(":");
}
