/** Downloads the skills that a site's index lists, and verifies each before it is unpacked. */
import { join } from "node:path";
import { UsageError } from "../core/mod.ts";
import { lstat, type Mapping } from "../fs/mod.ts";
import { extractArchive, refusedSourceError, type UnpackedSource } from "./archive.ts";
import { type ArchiveEntry, splitEntryPath } from "./archive_entry.ts";
import { type Download, publicUrl, requireSafeHop } from "./download.ts";
import { extractEntries } from "./extract.ts";
import { chargeUsage, type SourceUsage } from "./limits.ts";
import {
  type ArtifactEntry,
  type FileListEntry,
  parseSiteIndex,
  type SiteIndex,
} from "./site_index.ts";
import { warnOfMissingFiles } from "./skill_file.ts";

/** The skills to download from a site. With no names, all of them. */
export interface SkillSelection {
  names: readonly string[];
  /**
   * The names are those of installed skills. An index may list a skill under another name than its
   * SKILL.md has, so if one is not listed, everything is downloaded.
   */
  areInstalled?: boolean;
}

interface SiteContext {
  /** The index's URL after redirects, which its relative URLs are resolved against. */
  indexUrl: URL;
  download: Download;
  usage: SourceUsage;
  signal: AbortSignal;
}

/** Puts each selected skill in a folder of its own. Throws if any of them fails. */
export async function unpackSite(
  document: Mapping,
  indexUrl: URL,
  selection: SkillSelection,
  download: Download,
  scratchDir: string,
  signal: AbortSignal,
): Promise<UnpackedSource> {
  let index: SiteIndex;
  try {
    index = parseSiteIndex(document);
  } catch (error) {
    throw refusedSourceError(publicUrl(indexUrl), error, signal);
  }
  const root = Deno.realPathSync(Deno.makeTempDirSync({ dir: scratchDir }));
  const context = { indexUrl, download, usage: { bytes: 0, entries: 0 }, signal };
  const warnings = selection.names.length ? [] : index.skipped.map(({ reason }) => reason);
  const entries = selectEntries(index, selection, publicUrl(indexUrl));
  for (const entry of entries) {
    const dir = join(root, entry.name);
    try {
      if ("files" in entry) {
        await extractEntries(downloadFiles(entry, context), dir, context.usage, signal);
      } else {
        warnings.push(...await unpackArtifact(entry, dir, context));
      }
      if (!lstat(join(dir, "SKILL.md"))) throw new Error("it has no SKILL.md at its root.");
    } catch (error) {
      throw refusedSourceError(`The skill ${entry.name} of ${indexUrl.origin}`, error, signal);
    }
  }
  if (entries.some((entry) => "files" in entry)) {
    warnings.push("The index is of version 0.1.0, which has no digests, so nothing was verified.");
  }
  return { root, warnings };
}

function selectEntries(
  { entries, skipped }: SiteIndex,
  { names, areInstalled }: SkillSelection,
  source: string,
): SiteIndex["entries"] {
  const listed = entries.map(({ name }) => name);
  const unlisted = names.find((name) => !listed.includes(name));
  const reason = skipped.find(({ name }) => name === unlisted)?.reason;
  if (reason) throw new Error(reason);
  if (entries.length === 0) {
    const reasons = skipped.map((it) => it.reason);
    throw new Error([`There is no skill to add in ${source}.`, ...reasons].join("\n"));
  }
  if (unlisted !== undefined && !areInstalled) {
    throw new UsageError(`${source} has no skill ${unlisted}. It has: ${listed.join(", ")}`);
  }
  const isAll = names.length === 0 || unlisted !== undefined;
  return entries.filter(({ name }) => isAll || names.includes(name));
}

/** Downloads one skill, verifies its digest and puts it in `dir`. Returns any warnings. */
async function unpackArtifact(
  { name, type, url: reference, digest }: ArtifactEntry,
  dir: string,
  { indexUrl, download, usage, signal }: SiteContext,
): Promise<string[]> {
  const url = URL.parse(reference, indexUrl);
  if (!url) throw new Error("its url is not valid.");
  requireSafeHop(indexUrl, url);
  const file = await download(url);
  if (file.digest !== digest) {
    throw new Error(
      `${publicUrl(url)} does not match the digest in the index.\n` +
        `Expected ${digest}, got ${file.digest}.`,
    );
  }
  if (type === "archive") return await extractArchive(file.path, dir, usage, signal);
  chargeUsage(usage, { entries: 1, bytes: Deno.statSync(file.path).size });
  Deno.mkdirSync(dir);
  Deno.renameSync(file.path, join(dir, "SKILL.md"));
  return warnOfMissingFiles(dir, name);
}

/** A listed skill's files as an archive's entries, so that their paths get the same checks. */
async function* downloadFiles(
  { name, files }: FileListEntry,
  { indexUrl, download }: SiteContext,
): AsyncGenerator<ArchiveEntry> {
  chargeUsage({ bytes: 0, entries: 0 }, { entries: files.length });
  for (const path of files) {
    const reference = [name, ...splitEntryPath(path)].map(encodeURIComponent).join("/");
    const file = await download(new URL(reference, indexUrl));
    const { size } = Deno.statSync(file.path);
    yield { path, type: "file", size, executable: false, body: Deno.openSync(file.path).readable };
  }
}
