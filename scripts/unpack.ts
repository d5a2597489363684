/** Goes into the bundle. It runs a gzipped CommonJS script, and returns what that exports. */
export async function unpack(base64: () => string): Promise<object> {
  const { getBuiltinModule } = (await import("node:process")).default;
  const zipped = new Blob([Uint8Array.fromBase64(base64())]).stream();
  const script = await new Response(zipped.pipeThrough(new DecompressionStream("gzip"))).text();
  const exports = {};
  // Imported by a blob's URL, it would add an entry to Deno's caches at every run.
  new Function("exports", "require", `"use strict";${script}`)(exports, getBuiltinModule);
  return exports;
}
