import manifest from "../../deno.json" with { type: "json" };

export const VERSION = `knack ${manifest.version}`;
