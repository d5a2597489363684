import { main } from "./agent/cli/mod.ts";

await main(Deno.args);
