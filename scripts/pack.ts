/** Writes dist/knack-VERSION.tgz, an npm package that holds the bundle and depends on Deno. */
import { dirname, join } from "node:path";
import manifest from "../package.json" with { type: "json" };
import { ROOT, runOrExit } from "./run.ts";

const FILES = ["bin/knack", "dist/knack.js", "README.md", "LICENSE"];

const dir = Deno.makeTempDirSync();
for (const name of FILES) {
  Deno.mkdirSync(dirname(join(dir, name)), { recursive: true });
  Deno.copyFileSync(join(ROOT, name), join(dir, name));
}
// Drop the dependencies, which the bundle already contains. Deno is an optional dependency.
const { dependencies: _, ...rest } = manifest;
Deno.writeTextFileSync(
  join(dir, "package.json"),
  JSON.stringify({ ...rest, files: FILES }, null, 2),
);
runOrExit("npm", "pack", "--silent", "--pack-destination", "dist", dir);
Deno.removeSync(dir, { recursive: true });
