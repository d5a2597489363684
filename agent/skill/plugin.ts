/** A Claude Code plugin: where its skills and commands are, and what else it holds. */
import { basename, join, resolve } from "node:path";
import { attempt } from "../core/mod.ts";
import {
  asMapping,
  asStrings,
  exists,
  isInside,
  isMapping,
  type Mapping,
  readJsonMapping,
  readText,
  realPath,
} from "../fs/mod.ts";
import { type Hook, parseHooks } from "../hooks/mod.ts";

export const PLUGIN_MANIFEST = ".claude-plugin/plugin.json";
export const MARKETPLACE_MANIFEST = ".claude-plugin/marketplace.json";

/** What knack has no use for, by manifest key, with the place that it has without one. */
const NOT_LOADED: Record<string, string | undefined> = {
  agents: "agents",
  workflows: "workflows",
  outputStyles: "output-styles",
  lspServers: ".lsp.json",
  monitors: "monitors",
  themes: "themes",
  settings: "settings.json",
  userConfig: undefined,
  channels: undefined,
  dependencies: undefined,
};

export interface Plugin {
  name: string;
  root: string;
  /** They run with each of its skills. */
  hooks: Hook[];
  /** The manifest's field as written: a path, a mapping, or a list of those. */
  mcpServers?: unknown;
  /** The project holds it or switched it on, so the user may never have seen it. */
  fromProject: boolean;
  warnings: string[];
}

export interface PluginContents {
  plugin: Plugin;
  /** Its manifest together with its marketplace entry. */
  manifest: Mapping;
  /** Skills, and folders of them. */
  skills: string[];
  /** Command files, and folders of them. */
  commands: string[];
}

type Warn = (message: string) => void;

/** @param entry What its marketplace says of it. */
export function readPlugin(root: string, entry: Mapping, fromProject: boolean): PluginContents {
  const faults: string[] = [];
  const warn: Warn = (message) => faults.push(message);
  const manifest = merged(readJsonMapping(join(root, PLUGIN_MANIFEST), warn), entry);
  const name = asStrings(manifest.name).find((it) => /^[\p{L}\p{N}][\p{L}\p{N}_.-]*$/u.test(it)) ??
    basename(root);
  const pathsOf = (key: string, written: string[]): string[] =>
    written.flatMap((path) => pathIn(root, key, path, warn) ?? []);

  const listed = pathsOf("skills", asStrings(manifest.skills));
  const skills = skillPlaces(root, listed, entry);
  const commands = manifest.commands
    ? pathsOf("commands", commandPaths(manifest.commands, warn))
    : [join(root, "commands")];
  const hookFiles = [
    join(root, "hooks/hooks.json"),
    ...pathsOf("hooks", asStrings(manifest.hooks)),
  ];
  const hooks = [
    ...[...new Set(hookFiles)].flatMap((file) => hooksIn(file, warn)),
    ...[manifest.hooks].flat().filter(isMapping).flatMap((it) => parseHooks(it, "", warn)),
  ];
  if (hooks.length > 0) warn("its hooks run only while one of its own skills does.");

  const declared = { ...asMapping(manifest.experimental), ...manifest };
  const left = Object.entries(NOT_LOADED).filter(([key, usual]) =>
    Object.keys(declared[key] ?? {}).length > 0 || (usual && exists(join(root, usual)))
  );
  if (left.length > 0) warn(`knack does not load its ${left.map(([key]) => key).join(", ")}.`);

  const warnings = [...new Set(faults)].map((fault) => `plugin ${name}: ${fault}`);
  const plugin = { name, root, hooks, mcpServers: manifest.mcpServers, fromProject, warnings };
  return { plugin, manifest, skills, commands };
}

/** An entry adds to the manifest's components, and has the last word on the rest. */
function merged(manifest: Mapping, entry: Mapping): Mapping {
  const both = { ...manifest, ...entry };
  for (const key of ["skills", "commands", "hooks", "mcpServers"]) {
    if (manifest[key] && entry[key]) both[key] = [manifest[key], entry[key]].flat();
  }
  return both;
}

function pathIn(root: string, key: string, written: string, warn: Warn): string | undefined {
  const path = resolve(root, written.replace("${CLAUDE_PLUGIN_ROOT}", "."));
  if (!isInside(attempt(() => realPath(path)) ?? "", root)) {
    return void warn(`its ${key} path ${written} leads out of the plugin, and is not read.`);
  }
  return exists(path) ? path : void warn(`its ${key} path ${written} does not exist.`);
}

function skillPlaces(root: string, listed: string[], { source }: Mapping): string[] {
  // Plugins that share a marketplace's top folder each have only the skills that they list.
  if (listed.length > 0 && (source === "./" || source === ".")) return listed;
  const usual = join(root, "skills");
  const isOneSkill = !listed.length && !exists(usual) && exists(join(root, "SKILL.md"));
  return isOneSkill ? [root] : [...new Set([usual, ...listed])];
}

/** From a path, a list of them, or a mapping of names to `{source}`. */
function commandPaths(written: unknown, warn: Warn): string[] {
  const named = [written].flat().flatMap((it) => Object.entries(asMapping(it)));
  const sources = named.flatMap(([name, command]) => {
    const paths = asStrings(asMapping(command).source);
    if (paths.length === 0) warn(`its command ${name} has no file, and is not loaded.`);
    return paths;
  });
  return [...asStrings(written), ...sources];
}

function hooksIn(file: string, warn: Warn): Hook[] {
  let isBroken = false;
  const { description: _, $schema: __, ...written } = readJsonMapping(file, (message) => {
    isBroken = true;
    warn(message);
  });
  // The text of a broken file still shows whether a guard was in it.
  if (isBroken) {
    return parseHooks(
      undefined,
      attempt(() => readText(file)) ?? "",
      warn,
    );
  }
  return parseHooks(written, "", warn);
}

/** The plugins that a marketplace lists, and the folder in which it keeps those with bare names. */
export function readMarketplace(dir: string, warn: Warn): { entries: Mapping[]; base: string } {
  const { plugins, metadata } = readJsonMapping(join(dir, MARKETPLACE_MANIFEST), warn);
  const [base = "."] = asStrings(asMapping(metadata).pluginRoot);
  return { entries: [plugins].flat().filter(isMapping), base: resolve(dir, base) };
}
