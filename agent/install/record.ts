/** `installed.json`, which records the source and files of all that `knack add` installed. */
import { createHash } from "node:crypto";
import { basename, dirname, isAbsolute, join } from "node:path";
import * as z from "zod";
import { attempt } from "../core/mod.ts";
import { type FileHashes, JsonStore, stat } from "../fs/mod.ts";
import { isPathTaken } from "./draft.ts";
import { parseGitAddress } from "./git_address.ts";
import type { Pin } from "./lock_entry.ts";
import type { LockFile } from "./lock_file.ts";

const INSTALL_RECORD = z.object({
  /** The path or address to update from. */
  source: z.string(),
  /** Absent unless the source is a repository. */
  commit: z.string().optional(),
  /** The SHA-256 of `files` as JSON. */
  hash: z.string(),
  /** The SHA-256 of each file as it was installed, keyed by relative path. */
  files: z.record(z.string(), z.string()),
});

/** Where an installed skill or plugin came from, and the hashes that detect local edits. */
export type InstallRecord = z.infer<typeof INSTALL_RECORD>;

/** The install records, keyed by the installed folder's path. `skills` includes plugins. */
export type InstallStore = JsonStore<{ skills: Record<string, InstallRecord> }>;

export function openInstallStore(stateDir: string): InstallStore {
  const schema = z.object({ skills: z.record(z.string(), INSTALL_RECORD) });
  return new JsonStore(join(stateDir, "installed.json"), 1, schema, { skills: {} });
}

/** A skill or plugin folder whose source is known. It has a `record`, a `pin`, or both. */
export interface TrackedPackage {
  /** With a `pin`, it may not exist yet. */
  dir: string;
  /** What this user last installed there. */
  record?: InstallRecord;
  /** What the project's lock file says. Its source takes precedence over the record's. */
  pin?: Pin;
}

/** The packages that `knack add` installed in `installDir`, and those that `lock` pins there. */
export function listTracked(
  installDir: string,
  store: InstallStore,
  lock?: LockFile,
): TrackedPackage[] {
  const tracked = new Map<string, TrackedPackage>();
  const records = store.read().skills;
  for (const [dir, record] of Object.entries(records)) {
    if (dirname(dir) === installDir && isPathTaken(dir)) tracked.set(dir, { dir, record });
  }
  for (const { dir, pin } of lock?.installDir === installDir ? lock.entries : []) {
    if (dir && pin) tracked.set(dir, { dir, pin, record: findRecord(records, dir, pin) });
  }
  return [...tracked.values()];
}

/**
 * The record of the copy in `dir`. Records are keyed by path, so after a project is renamed, a
 * pinned copy takes that of a vanished folder of its name, if it has all of those files unedited.
 */
export function findRecord(
  records: Record<string, InstallRecord>,
  dir: string,
  pin: Pin | undefined,
): InstallRecord | undefined {
  if (!isPathTaken(dir)) return undefined;
  if (records[dir] || !pin) return records[dir];
  const hashFile = (path: string): string | undefined =>
    attempt(() => createHash("sha256").update(Deno.readFileSync(path)).digest("hex"));
  return Object.entries(records)
    .filter(([old]) => basename(old) === basename(dir) && !isPathTaken(old))
    .map(([, record]) => record)
    .sort((a, b) => Object.keys(b.files).length - Object.keys(a.files).length)
    .find(({ files }) =>
      Object.entries(files).every(([file, hash]) =>
        stat(join(dir, file))?.isFile && hashFile(join(dir, file)) === hash
      )
    );
}

/** Whether the package's source is one that this user has already installed it from. */
export function isOwnSource({ record, pin }: TrackedPackage): boolean {
  if (!record || !pin) return !!record;
  const { type, address, ref } = pin.location;
  if (type !== "git" || isAbsolute(address)) return record.source === address;
  const own = parseGitAddress(record.source);
  const [ownUrl, url] = [own?.url, address].map((it) => it?.replace(/\.git$/, ""));
  const isSameRef = own?.refAndPath ? `${own.refAndPath}/`.startsWith(`${ref}/`) : own?.ref === ref;
  return ownUrl === url && isSameRef;
}

/** A pin's source as the argument of `knack add`, which is the form that a record holds. */
export function describeLocation({ location, skillPath = ".", pluginPath }: Pin): string {
  const { type, address, ref = "" } = location;
  if (type !== "git" || isAbsolute(address)) return address;
  const path = location.archive ?? pluginPath ?? dirname(skillPath);
  return path === "." ? address + (ref && `#${ref}`) : `${address}#${ref}:${path}`;
}

export function hasSkillFile(files: FileHashes): boolean {
  return Object.keys(files).some((file) => basename(file) === "SKILL.md");
}
