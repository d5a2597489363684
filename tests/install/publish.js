// Archives built byte by byte, so that they can be malformed, and a site that serves them.
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { crc32, deflateRawSync, gzipSync } from "node:zlib";
import { fetchSource } from "../../agent/install/mod.ts";
import { NEVER } from "../support/world.js";

export const INDEX = "/.well-known/agent-skills/index.json";
export const SCHEMA = "https://schemas.agentskills.io/discovery/0.2.0/schema.json";

export const skillText = (name, body = "Body.") =>
  `---\nname: ${name}\ndescription: Does ${name}.\n---\n${body}\n`;

// An entry is `{ path, text, mode, size }`, with `symlink` or `hardlink` for a link's target.
// `size` is what the header claims.

/** An uncompressed tar file. An entry's `type` is its type flag. */
export function tar(entries) {
  const blocks = entries.flatMap(({ path, text = "", mode = 0o644, size, ...entry }) => {
    const body = Buffer.from(text);
    const header = Buffer.alloc(512);
    const octal = (value, width) => value.toString(8).padStart(width, "0");
    header.write(path, 0);
    header.write(octal(mode, 7), 100);
    header.write(octal(size ?? body.length, 11), 124);
    header.write(" ".repeat(8), 148);
    header.write(entry.type ?? (entry.symlink ? "2" : entry.hardlink ? "1" : "0"), 156);
    header.write(entry.symlink ?? entry.hardlink ?? "", 157);
    header.write("ustar\x0000", 257);
    header.write(`${octal(header.reduce((sum, byte) => sum + byte, 0), 6)}\0`, 148);
    return [header, body, Buffer.alloc(-body.length & 511)];
  });
  return Buffer.concat([...blocks, Buffer.alloc(1024)]);
}

export const tarGz = (entries) => gzipSync(tar(entries));

/** A zip file. An entry can also set its `crc`, its `flags`, and the `system` that made it. */
export function zip(entries) {
  const numbers = (...fields) =>
    Buffer.concat(fields.map(([width, value]) => {
      const bytes = Buffer.alloc(width);
      bytes.writeUIntLE(value, 0, width);
      return bytes;
    }));
  const [files, directory] = [[], []];
  let offset = 0;
  for (const { path, symlink, text = symlink ?? "", flags = 0, system = 3, ...entry } of entries) {
    const [name, body] = [Buffer.from(path), Buffer.from(text)];
    const data = deflateRawSync(body);
    const mode = entry.mode ?? (symlink ? 0o120777 : 0o100644);
    const common = Buffer.concat([
      numbers([2, 20], [2, flags], [2, 8], [4, 0], [4, entry.crc ?? crc32(body)]),
      numbers([4, data.length], [4, entry.size ?? body.length], [2, name.length], [2, 0]),
    ]);
    directory.push(numbers([4, 0x02014b50], [1, 20], [1, system]), common);
    directory.push(numbers([6, 0], [2, 0], [2, mode], [4, offset]), name);
    files.push(Buffer.concat([numbers([4, 0x04034b50]), common, name, data]));
    offset += files.at(-1).length;
  }
  const [count, listing] = [entries.length, Buffer.concat(directory)];
  const end = numbers([4, 0x06054b50], [4, 0], [2, count], [2, count], [4, listing.length]);
  return Buffer.concat([...files, listing, end, numbers([4, offset], [2, 0])]);
}

export const digestOf = (content) => `sha256:${createHash("sha256").update(content).digest("hex")}`;

/**
 * Serves `routes`, keyed by path: content, an object as JSON, or a function that returns a Response.
 * `requests` lists each one's path, query and Authorization header. `tls` has a `cert` and a `key`.
 */
export function startSite(world, routes = {}, tls = undefined) {
  const requests = [];
  const stop = new AbortController();
  const options = { hostname: "127.0.0.1", port: 0, onListen() {}, signal: stop.signal, ...tls };
  const { addr: { port } } = Deno.serve(options, (request) => {
    const { pathname, search } = new URL(request.url);
    requests.push({ path: pathname, search, login: request.headers.get("authorization") });
    const route = routes[pathname] ?? routes["*"];
    if (route === undefined) return new Response("Not found", { status: 404 });
    if (typeof route === "function") return route(request);
    const isContent = typeof route === "string" || route instanceof Uint8Array;
    return isContent ? new Response(route) : Response.json(route);
  });
  world.cleanups.push(() => stop.abort());
  return { url: `${tls ? "https" : "http"}://127.0.0.1:${port}`, port, routes, requests };
}

export const redirect = (location) => () =>
  new Response(null, { status: 302, headers: { location } });

/** Fetches a source in this process. The result also has the text of its `files`. */
export async function fetchFiles(world, input, skills = []) {
  const scratch = Deno.makeTempDirSync({ dir: world.root });
  const fetched = await fetchSource(input, world.places, scratch, NEVER, skills);
  return { ...fetched, files: world.snapshot(fetched.dir) };
}
