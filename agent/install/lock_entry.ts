/**
 * One entry of `skills-lock.json`. The format is that of the `skills` package on npm, with
 * `commit`, `filesHash` and `knack` added.
 */
import { isAbsolute, relative, resolve } from "node:path";
import * as z from "zod";
import { describeSchemaErrors } from "../core/mod.ts";
import { asMapping, type Mapping, stat } from "../fs/mod.ts";
import { stripUrlCredentials } from "../secrets/mod.ts";
import { parseGitAddress } from "./git_address.ts";
import type { LockHashes } from "./lock_hash.ts";
import type { SourceLocation } from "./source.ts";

/** One exact version of a skill or plugin, and where to get it. */
export interface Pin extends LockHashes {
  location: SourceLocation;
  commit?: string;
  /** The path of a skill's SKILL.md in its repository. */
  skillPath?: string;
  /** Set for a plugin: the folder in the source that is the plugin, or is its marketplace. */
  pluginPath?: string;
  /** Whether a plugin's folder has the plugin's skills too. */
  withSkills?: boolean;
  /** The skills that a plugin's folder leaves out, because they are installed alone. */
  withoutSkills?: string[];
}

const TEXT = z.string().regex(/^[^-\p{C}]\P{C}*$/u, "is empty, or is not plain text");
const INNER_PATH = z.string().refine(
  (path) => !isAbsolute(path) && !path.split("/").includes("..") && !/\p{Cc}/u.test(path),
  "is not a path inside the source",
);
const SHA256 = z.string().regex(/^[0-9a-f]{64}$/, "is not a SHA-256 hash");

const ENTRY = z.object({
  source: TEXT,
  sourceUrl: TEXT.optional(),
  ref: TEXT.nullish(),
  sourceType: TEXT,
  archive: INNER_PATH.optional(),
  skillPath: INNER_PATH.optional(),
  pluginPath: INNER_PATH.optional(),
  withSkills: z.boolean().optional(),
  withoutSkills: z.array(z.string()).optional(),
  computedHash: SHA256,
  filesHash: SHA256.optional(),
  commit: z.string().regex(/^([0-9a-f]{40}|[0-9a-f]{64})$/, "is not a full commit hash").optional(),
});

/** The keys that knack writes. Any other key of an entry is kept as it is. */
const OWN_KEYS = [...Object.keys(ENTRY.shape), "knack"];
const GITHUB_URL = /^https:\/\/github\.com\/([^/]+\/[^/]+?)(?:\.git)?$/;
const HTTP_URL = /^https?:\/\//;
const LOCAL_PATH = /^(\/|\.\.?(\/|$))/;

/** Throws if the entry is invalid, or its source is of a kind that knack does not fetch. */
export function parseLockEntry(raw: unknown, project: string): Pin {
  const parsed = ENTRY.safeParse({ ...asMapping(raw), ...asMapping(asMapping(raw).knack) });
  if (!parsed.success) throw new Error(describeSchemaErrors(parsed.error));
  const { source, sourceUrl, sourceType, ref, archive, ...pin } = parsed.data;
  const location = parseLocation({ source, sourceUrl, sourceType, ref, archive }, project);
  return { ...pin, location };
}

function parseLocation(
  { source, sourceUrl, sourceType, ref, archive }: Omit<z.infer<typeof ENTRY>, keyof Pin>,
  project: string,
): SourceLocation {
  const hasAddedSuffix = HTTP_URL.test(source) && sourceUrl === `${source}.git`;
  const address = withoutCredentials(hasAddedSuffix ? source : sourceUrl ?? source);
  switch (sourceType) {
    case "local":
      return { type: "local", address: resolve(project, source) };
    case "download":
    case "well-known":
      if (!HTTP_URL.test(address)) throw new Error(`${address} is not an HTTP address.`);
      // When `skills` restores a download, it records it as "well-known" without a `sourceUrl`.
      return { type: sourceUrl ? sourceType : "download", address };
    case "github":
    case "gitlab":
    case "git": {
      // Only for "github" does `owner/repo` say which host it means.
      const isAmbiguous = sourceType !== "github" && !address.includes(":");
      const url = LOCAL_PATH.test(address)
        ? resolve(project, address)
        : !isAmbiguous && parseGitAddress(address)?.url;
      if (!url) throw new Error(`${address} is not a git URL.`);
      return { type: "git", address: url, ref: ref ?? undefined, archive };
    }
    case "node_modules":
      throw new Error(`It comes from the npm package ${source}: run npx skills experimental_sync.`);
    default:
      throw new Error(`knack does not fetch sources of the type ${sourceType}.`);
  }
}

/** The entry for `pin`, with the fields of the `previous` entry that knack does not know. */
export function formatLockEntry(pin: Pin, project: string, previous: unknown): Mapping {
  const { location, computedHash, filesHash, commit, ...part } = pin;
  const origin = { ...formatLocation(location, project), archive: location.archive, ...part };
  const unknownFields = (value: unknown): Mapping =>
    Object.fromEntries(Object.entries(asMapping(value)).filter(([key]) => !OWN_KEYS.includes(key)));
  // `skills` fails on a source in which it finds no such skill, but passes over an empty one.
  const fields = isOnlyForKnack(pin)
    ? {
      source: "",
      sourceType: "knack",
      knack: { ...origin, ...unknownFields(asMapping(previous).knack) },
    }
    : origin;
  return { ...fields, computedHash, filesHash, commit, ...unknownFields(previous) };
}

/** Whether `skills` cannot install it: a plugin, an archive without a URL, or a bare repository. */
function isOnlyForKnack({ location: { type, address, archive }, pluginPath }: Pin): boolean {
  if (pluginPath || archive) return true;
  return type === "local" ? !!stat(address)?.isFile : isAbsolute(address);
}

function formatLocation({ type, address, ref }: SourceLocation, project: string): Mapping {
  if (isAbsolute(address)) {
    const path = relative(project, address) || ".";
    return { source: LOCAL_PATH.test(path) ? path : `./${path}`, ref, sourceType: type };
  }
  const url = withoutCredentials(address);
  if (type === "download") return { source: url, sourceType: type };
  if (type === "well-known") {
    return {
      source: new URL(url).hostname.replace(/^www\./, ""),
      sourceUrl: url,
      sourceType: type,
    };
  }
  const [, repository] = GITHUB_URL.exec(url) ?? [];
  if (repository) return { source: repository, ref, sourceType: "github" };
  // `skills` takes an HTTP URL for a site, unless it ends in `.git` or is of Azure Repos.
  const suffix = HTTP_URL.test(url) && !/\.git$|\/_git\//.test(url) ? ".git" : "";
  return { source: url, sourceUrl: url + suffix, ref, sourceType: "git" };
}

/** An SSH URL needs its user name, so there only the password goes. */
function withoutCredentials(url: string): string {
  return stripUrlCredentials(url).replace(/^(\w+:\/\/[^/:@]*):[^/]*@/, "$1@");
}
