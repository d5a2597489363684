import manifest from "../../deno.json" with { type: "json" };

/** What `knack --version` prints: the program's name, and the version from `deno.json`. */
export const VERSION = `knack ${manifest.version}`;
