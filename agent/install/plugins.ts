/** Finds the plugins in a fetched source. */
import { dirname, join, resolve } from "node:path";
import { attempt } from "../core/mod.ts";
import {
  asMapping,
  asStrings,
  exists,
  isInside,
  listDir,
  type Mapping,
  readJsonMapping,
  realPath,
  shortPath,
  stat,
} from "../fs/mod.ts";
import { shellQuote } from "../shell/mod.ts";
import {
  AGENT_PLUGIN_MANIFEST,
  AGENT_PLUGIN_SERVERS,
  findClaudeParts,
  isAgentPlugin,
  isPluginFolder,
  MARKETPLACE_MANIFEST,
  PLUGIN_MANIFEST,
  type PluginContents,
  readMarketplace,
  readPlugin,
  resolvesInside,
  type SkippedSkill,
} from "../skill/mod.ts";
import { unsafeSymlinkError } from "./read_folder.ts";
import { isSameRepository } from "./same_repository.ts";
import type { FetchedSource } from "./source.ts";

/** How many folder levels below a source are searched for plugins. */
const MAX_DEPTH = 4;
/** Where Claude Code, Copilot and Codex list a marketplace's plugins. Only the first is read. */
const MARKETPLACE_FILES = [
  MARKETPLACE_MANIFEST,
  ".github/plugin/marketplace.json",
  ".agents/plugins/marketplace.json",
];
/** The keys with which a marketplace's entry can add parts to a plugin. */
const COMPONENT_KEYS = ["skills", "commands", "agents", "hooks", "mcpServers"];
const GIT_SOURCE_TYPES = ["github", "url", "git", "git-subdir"];
const DEFAULT_BRANCHES = ["HEAD", "main", "master"];

/** A skill or plugin in a source that cannot be installed, and the reason. */
export interface SkippedItem extends SkippedSkill {
  /** Set if a whole plugin was skipped. */
  pluginName?: string;
}

/** The git repository in which a marketplace's entry says that its plugin is. */
interface GitSource {
  url: string;
  /** A commit, branch or tag. Empty for the default branch. */
  ref: string;
  path: string;
}

/**
 * The plugins that the source's marketplace lists, or without one, its folders that have a
 * manifest. The plugins and parts that this leaves out are appended to `skipped`.
 *
 * @param requested The plugins that the user named. Such a plugin need not be listed, and in a
 * source without any plugin, it is the source itself.
 */
export function findSourcePlugins(
  source: FetchedSource,
  installDir: string,
  requested: readonly string[],
  skipped: SkippedItem[],
): PluginContents[] {
  const { dir, root } = source;
  const file = MARKETPLACE_FILES.find((it) => exists(join(dir, it))) ?? MARKETPLACE_MANIFEST;
  const path = join(dir, file);
  if (!resolvesInside(path, root)) throw unsafeSymlinkError(shortPath(dirname(path), root));
  const { entries, base } = readMarketplace(
    dir,
    (reason) => skipped.push({ path, reason, isError: false }),
    file,
  );
  const plugins = entries.flatMap((entry) => {
    const found = readListedPlugin(entry, base, source);
    if (typeof found !== "string") return [found];
    const pluginName = String(entry.name);
    skipped.push({ path, reason: `the plugin ${pluginName} ${found}`, isError: false, pluginName });
    return [];
  });

  for (const folder of findPluginFolders(dir, installDir)) {
    if (plugins.some(({ plugin }) => plugin.root === folder)) continue;
    const contents = readSourcePlugin(folder, {}, root);
    const { name, isPortableOnly } = contents.plugin;
    const skip = (reason: string): void =>
      void skipped.push({ path: folder, reason, isError: false, pluginName: name });
    if (plugins.some(({ plugin }) => plugin.name === name)) {
      skip(`another plugin here is named ${name}`);
    } else if (entries.length === 0 || isPortableOnly || requested.includes(name)) {
      plugins.push(contents);
    } else {
      skip(`the marketplace does not list this plugin. To add it whole: --plugin ${name}`);
    }
  }

  const hasNoPlugin = plugins.length + entries.length === 0;
  if (hasNoPlugin && requested.length > 0) {
    return requested.map((name) => readSourcePlugin(dir, { name }, root));
  }
  const isRootCopied = isPluginFolder(dir) || exists(join(dir, "SKILL.md")) ||
    plugins.some(({ plugin }) => plugin.root === dir);
  if (!isRootCopied) skipped.push(...describeLooseParts(dir, hasNoPlugin));
  return plugins;
}

/**
 * The plugin of one marketplace entry, or the reason why it cannot be installed from here. knack
 * never contacts a host only because a marketplace lists it, so the reason has the command to run.
 */
function readListedPlugin(
  entry: Mapping,
  base: string,
  fetched: FetchedSource,
): PluginContents | string {
  const { dir, root } = fetched;
  const { source: type, path, url } = asMapping(entry.source);
  const git = parseGitSource(entry.source);
  if (git && !isInSource(git, entry.name, fetched)) {
    // With `strict: false` there may be no manifest, and then only a name makes it a plugin.
    const needsName = entry.strict === false && !entry.skills;
    const flag = needsName ? ` --plugin ${shellQuote(String(entry.name))}` : "";
    return `is in another repository: ${formatAddCommand(git)}${flag}`;
  }
  if (type === "archive" && typeof url === "string") {
    return `is in an archive: knack add ${shellQuote(url)}`;
  }
  const [declared] = asStrings(git ? git.path || "./" : type === "local" ? path : entry.source);
  if (declared === undefined) {
    return type ? `has the source type ${type}, which knack does not fetch` : "has no source";
  }
  const from = git ? root : declared.startsWith(".") ? dir : base;
  const pluginRoot = attempt(() => realPath(resolve(from, declared))) ?? "";
  if (!isInside(pluginRoot, root) || !stat(pluginRoot)?.isDirectory) {
    return `is at ${declared}, which is not a folder in this source`;
  }
  const source = pluginRoot === dir ? "./" : declared;
  // Being listed adds nothing to a plain Agent Plugins folder, which keeps that format's rules.
  const isPlain = isAgentPlugin(pluginRoot) && !exists(join(pluginRoot, PLUGIN_MANIFEST)) &&
    findClaudeParts(pluginRoot).length === 0 && !COMPONENT_KEYS.some((key) => key in entry);
  const contents = readSourcePlugin(pluginRoot, isPlain ? {} : { ...entry, source }, root);
  const fetchedRefs = ["", ...DEFAULT_BRANCHES, fetched.location.ref];
  if (git && !fetchedRefs.includes(git.ref) && !fetched.commit?.startsWith(git.ref)) {
    const { name, warnings } = contents.plugin;
    warnings.push(
      `plugin ${name}: the marketplace pins ${git.ref}. For that: ${formatAddCommand(git)}`,
    );
  }
  return contents;
}

function readSourcePlugin(pluginRoot: string, entry: Mapping, sourceRoot: string): PluginContents {
  const manifest = join(pluginRoot, PLUGIN_MANIFEST);
  if (resolvesInside(manifest, sourceRoot)) return readPlugin(pluginRoot, entry, true);
  throw unsafeSymlinkError(shortPath(manifest, sourceRoot));
}

function parseGitSource(source: unknown): GitSource | undefined {
  const isAddress = typeof source === "string" && /^(\w+:\/\/|[\w.-]+@[\w.-]+:)/.test(source);
  if (isAddress) return { url: source, ref: "", path: "" };
  const { source: type, repo, url = repo, ref, sha, path } = asMapping(source);
  if (!GIT_SOURCE_TYPES.includes(String(type)) || typeof url !== "string") return undefined;
  const [folder = ""] = asStrings(path).map((it) => it.replace(/^\.?\/+|^\.$/, ""));
  return { url, ref: asStrings([sha, ref])[0] ?? "", path: folder };
}

/**
 * Whether an entry points back at the source. A download, a mirror or a fork has another address,
 * so it also does if the source has a plugin of that name at that path.
 */
function isInSource({ url, path }: GitSource, name: unknown, source: FetchedSource): boolean {
  const hasName = (file: string): boolean =>
    resolvesInside(file, source.root) && readJsonMapping(file, () => {}).name === name;
  const manifests = [PLUGIN_MANIFEST, AGENT_PLUGIN_MANIFEST];
  return isSameRepository(url, source) ||
    (!!name && manifests.some((file) => hasName(join(source.root, path, file))));
}

function formatAddCommand({ url, ref, path }: GitSource): string {
  const fragment = path ? `#${ref}:${path}` : ref && `#${ref}`;
  return `knack add ${shellQuote(url + fragment)}`;
}

/** The folders with a manifest. A plugin or a skill is not searched for more. */
function findPluginFolders(dir: string, installDir: string, depth = 0): string[] {
  if (isPluginFolder(dir)) return [dir];
  if (depth === MAX_DEPTH || exists(join(dir, "SKILL.md"))) return [];
  return listDir(dir)
    .filter(({ name, isDirectory }) => isDirectory && name !== ".git" && name !== "node_modules")
    // A copy in a host's dot-folder must not take the original's name.
    .sort((a, b) => Number(a.name[0] === ".") - Number(b.name[0] === "."))
    .map(({ name }) => join(dir, name)).filter((path) => path !== installDir)
    .flatMap((path) => findPluginFolders(path, installDir, depth + 1));
}

/** Reports the parts of a plugin that lie in a folder which is not one. */
function describeLooseParts(dir: string, canBePlugin: boolean): SkippedItem[] {
  const parts = findClaudeParts(dir);
  const hint = canBePlugin ? ". To add the source as one: --plugin NAME" : "";
  const hasPortableFiles = [AGENT_PLUGIN_MANIFEST, AGENT_PLUGIN_SERVERS]
    .every((file) => exists(join(dir, file)));
  return [
    ...parts.map((part) => ({ part, reason: `it belongs to no plugin${hint}` })),
    ...hasPortableFiles
      ? [{ part: AGENT_PLUGIN_SERVERS, reason: "plugin.json has no $schema of Agent Plugins" }]
      : [],
  ].map(({ part, reason }) => ({ path: join(dir, part), reason, isError: false }));
}
