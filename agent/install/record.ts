/** `installed.json`, which records the source and files of all that `knack add` installed. */
import { join } from "node:path";
import * as z from "zod";
import { JsonStore } from "../fs/mod.ts";

const INSTALL_RECORD = z.object({
  /** The folder or git address to update from. */
  source: z.string(),
  /** Absent if the source is a plain folder. */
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
