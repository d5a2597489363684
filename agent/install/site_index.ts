/** Parses the `index.json` of a site, as Agent Skills Discovery 0.2.0 and 0.1.0 define it. */
import * as z from "zod";
import { describeSchemaErrors, oneLine } from "../core/mod.ts";
import { asMapping, type Mapping } from "../fs/mod.ts";
import { quoteEntryPath } from "./archive_entry.ts";

const SCHEMA_URI = "https://schemas.agentskills.io/discovery/0.2.0/schema.json";

const SKILL_NAME = z.string().max(64)
  .regex(/^[a-z0-9]+(-[a-z0-9]+)*$/, "must be lower-case letters, digits and single hyphens");
const ARTIFACT_ENTRY = z.object({
  name: SKILL_NAME,
  type: z.enum(["skill-md", "archive"], {
    error: ({ input }) => `${quoteEntryPath(String(input))} is unknown to knack`,
  }),
  url: z.string().min(1),
  digest: z.string().regex(/^sha256:[0-9a-f]{64}$/, "must be sha256: and 64 lower-case hex digits"),
});
/** An entry of version 0.1.0, which lists the skill's files and has no digest. */
const FILE_LIST_ENTRY = z.object({
  name: SKILL_NAME,
  files: z.array(z.string(), "an index without $schema is version 0.1.0, which must list them"),
});

export type ArtifactEntry = z.infer<typeof ARTIFACT_ENTRY>;
export type FileListEntry = z.infer<typeof FILE_LIST_ENTRY>;

export interface SiteIndex {
  entries: (ArtifactEntry | FileListEntry)[];
  /** The entries that cannot be used, each with a sentence that says why. */
  skipped: { name: string; reason: string }[];
}

/** Unknown fields are ignored. Throws for an unknown `$schema`, whose format may be anything. */
export function parseSiteIndex({ $schema, skills }: Mapping): SiteIndex {
  if ($schema !== undefined && $schema !== SCHEMA_URI) {
    const uri = oneLine(JSON.stringify($schema), 200);
    throw new Error(`its $schema is ${uri}, and knack knows only ${SCHEMA_URI}.`);
  }
  if (!Array.isArray(skills)) throw new Error('it has no "skills" list.');
  const index: SiteIndex = { entries: [], skipped: [] };
  const names = new Set<string>();
  for (const item of skills) {
    const name = String(asMapping(item).name ?? "");
    const { data, error } = ($schema ? ARTIFACT_ENTRY : FILE_LIST_ENTRY).safeParse(item);
    if (data && !names.has(name)) {
      names.add(name);
      index.entries.push(data);
    } else {
      const problem = error ? describeSchemaErrors(error) : "an earlier entry has that name";
      const reason = `Skipped the index's entry ${quoteEntryPath(name)}: ${problem}.`;
      index.skipped.push({ name, reason });
    }
  }
  return index;
}
