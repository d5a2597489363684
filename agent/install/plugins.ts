/** Finds the Claude Code plugins in a fetched source. */
import { dirname, join, resolve } from "node:path";
import { asMapping, isInside, realPath, shortPath, stat } from "../fs/mod.ts";
import { shellQuote } from "../shell/mod.ts";
import {
  MARKETPLACE_MANIFEST,
  PLUGIN_MANIFEST,
  type PluginContents,
  readMarketplace,
  readPlugin,
  type SkippedSkill,
} from "../skill/mod.ts";
import { unsafeSymlinkError } from "./read_folder.ts";
import type { FetchedSource } from "./source.ts";

/** A skill or plugin in a source that cannot be installed, and the reason. */
export interface SkippedItem extends SkippedSkill {
  /** Set if a whole plugin was skipped. */
  pluginName?: string;
}

/**
 * The plugins that the source's marketplace lists. Without a marketplace, the source itself if it
 * is a plugin. Listed plugins that are not inside the source are appended to `skipped`.
 */
export function findSourcePlugins(
  { dir, root }: FetchedSource,
  skipped: SkippedItem[],
): PluginContents[] {
  const path = join(dir, MARKETPLACE_MANIFEST);
  const isInSource = (file: string): boolean => isInside(realPath(file), root);
  if (!isInSource(path) || !isInSource(join(dir, PLUGIN_MANIFEST))) {
    throw unsafeSymlinkError(shortPath(dirname(path), root));
  }
  const { entries, base } = readMarketplace(
    dir,
    (reason) => skipped.push({ path, reason, isError: false }),
  );
  if (entries.length === 0) {
    return stat(join(dir, PLUGIN_MANIFEST)) ? [readPlugin(dir, {}, true)] : [];
  }
  return entries.flatMap((entry) => {
    const { name, source } = entry;
    const skip = (problem: string): [] => {
      const reason = `the plugin ${name} ${problem}`;
      skipped.push({ path, reason, isError: false, pluginName: String(name) });
      return [];
    };
    if (typeof source !== "string") return skip(describeExternalSource(source));
    const pluginRoot = realPath(resolve(source.startsWith(".") ? dir : base, source));
    if (!isInside(pluginRoot, root) || !stat(pluginRoot)?.isDirectory) {
      return skip(`is at ${source}, which is not a folder in this source`);
    }
    if (!isInSource(join(pluginRoot, PLUGIN_MANIFEST))) {
      throw unsafeSymlinkError(`${source}/${PLUGIN_MANIFEST}`);
    }
    return [readPlugin(pluginRoot, entry, true)];
  });
}

/**
 * Explains why a plugin that is hosted elsewhere was skipped. knack never contacts a host only
 * because a marketplace lists it, so for a git source this gives the user the command to run.
 */
function describeExternalSource(source: unknown): string {
  const { source: type, repo, url = repo, ref = "", sha = ref, path } = asMapping(source);
  if (!["github", "url", "git-subdir"].includes(String(type))) {
    return `has the source type ${type}, which knack does not fetch`;
  }
  const fragment = path ? `#${sha}:${path}` : sha && `#${sha}`;
  return `is in another repository: knack add ${shellQuote(`${url}${fragment}`)}`;
}
