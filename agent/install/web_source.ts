/** Fetches a source over HTTP. What the server sends decides whether it is a file or a site. */
import { basename, dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { isMapping, type Mapping, readText } from "../fs/mod.ts";
import {
  ARCHIVE_EXTENSION,
  detectArchiveFormat,
  folderNameFor,
  unpackArchiveSource,
  type UnpackedSource,
} from "./archive.ts";
import { createDownloader, type DownloadedFile, publicUrl, UnavailableError } from "./download.ts";
import { type SkillSelection, unpackSite } from "./site.ts";
import { warnOfMissingFiles } from "./skill_file.ts";

const MAX_INDEX_BYTES = 2 ** 22;
/** The second folder is that of version 0.1.0. */
const INDEX_FOLDERS = ["agent-skills", "skills"];
/** The folder of an index, and optionally a skill in it. */
const INDEX_FOLDER_PATH = /^(.*\/\.well-known\/(?:agent-skills|skills))(?:\/([a-z0-9-]+))?\/?$/;

/** A source that was downloaded and unpacked. */
interface WebSource extends UnpackedSource {
  type: "download" | "well-known";
}

/** Whether a URL's ending suggests a file. The bytes still decide what it is. */
export function looksLikeFileUrl({ pathname }: URL): boolean {
  return ARCHIVE_EXTENSION.test(pathname) || /\.(md|json)$/i.test(pathname);
}

/**
 * Tries the URL itself, and then the well-known index below it. Throws an `UnavailableError` if
 * neither is an archive, a SKILL.md or an index.
 */
export async function fetchWebSource(
  url: URL,
  selection: SkillSelection,
  scratchDir: string,
  signal: AbortSignal,
): Promise<WebSource> {
  const download = createDownloader(url, scratchDir, signal);
  const [, indexFolder, skill] = INDEX_FOLDER_PATH.exec(url.pathname) ?? [];
  const names = skill && selection.names.length === 0 ? [skill] : selection.names;
  const failures: UnavailableError[] = [];

  for (const candidate of candidateUrls(url, indexFolder)) {
    const file = await download(candidate).catch((error) => {
      if (!(error instanceof UnavailableError) || !error.status) throw error;
      failures.push(error);
    });
    if (!file) continue;
    const index = readIndex(file);
    if (index) {
      const selected = { ...selection, names };
      const site = await unpackSite(index, file.url, selected, download, scratchDir, signal);
      return { type: "well-known", ...site };
    }
    const unpacked = candidate === url && await unpackFile(file, url, scratchDir, signal);
    if (unpacked) return { type: "download", ...unpacked };
    const expected = candidate === url ? "a zip or tar.gz archive, a SKILL.md or an" : "a JSON";
    const message = `${publicUrl(candidate)} is not ${expected} index of skills.`;
    failures.push(new UnavailableError(message, 200));
  }
  const reported = failures.slice(0, url.pathname === "/" ? 1 : 2);
  throw new UnavailableError(reported.map((it) => it.message).join("\n"), failures[0].status);
}

/**
 * Where a source may be, in order. An index at the host's root does not count for a URL with a
 * path, or a mistyped address would offer the skills of the whole host.
 */
function candidateUrls(url: URL, indexFolder?: string): URL[] {
  const withPath = (pathname: string): URL => Object.assign(new URL(url), { pathname });
  if (indexFolder) return [withPath(`${indexFolder}/index.json`)];
  const base = url.pathname.replace(/\/+$/, "");
  const indexes = INDEX_FOLDERS.map((it) => withPath(`${base}/.well-known/${it}/index.json`));
  if (!base) return [...indexes, url];
  return looksLikeFileUrl(url) ? [url] : [url, ...indexes];
}

/** The JSON object in a file, if it claims to be an index of skills. */
function readIndex({ path, url }: DownloadedFile): Mapping | undefined {
  const value: unknown = attempt(() => JSON.parse(readText(path, MAX_INDEX_BYTES)));
  if (!isMapping(value)) return undefined;
  const isWellKnown = url.pathname.includes("/.well-known/");
  return "skills" in value || (isWellKnown && "$schema" in value) ? value : undefined;
}

/** Undefined if the file is neither an archive nor a SKILL.md, such as a login page. */
async function unpackFile(
  { path }: DownloadedFile,
  url: URL,
  scratchDir: string,
  signal: AbortSignal,
): Promise<UnpackedSource | undefined> {
  if (detectArchiveFormat(path)) {
    return await unpackArchiveSource(path, publicUrl(url), scratchDir, signal);
  }
  const text = attempt(() => readText(path))?.trim() ?? "";
  const urlPath = attempt(() => decodeURIComponent(url.pathname)) ?? url.pathname;
  const isNamedSkill = basename(urlPath).toLowerCase() === "skill.md";
  const frontmatter = /^---[ \t]*\n(.*?)\n---/s.exec(text)?.[1];
  const isSkill = isNamedSkill
    ? frontmatter !== undefined || text.startsWith("#")
    : /^name:/m.test(frontmatter ?? "") && /^description:/m.test(frontmatter ?? "");
  if (!isSkill) return undefined;
  const parent = Deno.realPathSync(Deno.makeTempDirSync({ dir: scratchDir }));
  const root = join(parent, folderNameFor(isNamedSkill ? dirname(urlPath) : urlPath));
  Deno.mkdirSync(root);
  Deno.renameSync(path, join(root, "SKILL.md"));
  return { root, warnings: warnOfMissingFiles(root, publicUrl(url)) };
}
