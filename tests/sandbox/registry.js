// A loopback package registry that serves tiny packages to npm's, Python's, Rust's and Go's tools.
import { createHash } from "node:crypto";
import { A, serveOn } from "../network/support.js";

/** Every ecosystem has these packages. Each has a `word`, and prints it when run: its own name. */
const NAMES = ["tiny", "other"];

const digest = (algorithm, bytes, encoding) => createHash(algorithm).update(bytes).digest(encoding);

/** Packs files, given as text by path, into a `.tgz` or a `.zip`. Returns the archive's bytes. */
async function pack(world, format, files) {
  const cwd = Deno.makeTempDirSync({ dir: world.root });
  for (const [name, text] of Object.entries(files)) world.write(`${cwd}/${name}`, text);
  const names = Object.keys(files).join(" ");
  // Go rejects an archive with entries for folders, which `python3 -m zipfile` would add.
  const zip = "import sys, zipfile\nwith zipfile.ZipFile('archive', 'w') as archive:\n" +
    "  for name in sys.argv[1:]: archive.write(name)";
  const command = format === "zip" ? `python3 -c "${zip}"` : "tar czf archive";
  await world.sh(`${command} ${names}`, { cwd });
  return Deno.readFileSync(`${cwd}/archive`);
}

/** The wheel of a Python package with a module and a program of that name. */
export function buildWheel(world, name) {
  const info = `${name}-1.0.dist-info`;
  return pack(world, "zip", {
    [`${name}/__init__.py`]: `word = '${name}'\ndef main(): print(word)\n`,
    [`${info}/METADATA`]: `Metadata-Version: 2.1\nName: ${name}\nVersion: 1.0\n`,
    [`${info}/WHEEL`]: "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    [`${info}/entry_points.txt`]: `[console_scripts]\n${name} = ${name}:main\n`,
    [`${info}/RECORD`]: "",
  });
}

/** For each ecosystem: the responses for one package by path, and the user's settings files. */
const ECOSYSTEMS = {
  npm: {
    settings: (origin) => ({ "~/.npmrc": `registry=${origin}/\n` }),
    async responses(world, name, origin) {
      const manifest = { name, version: "1.0.0", bin: { [name]: "bin.js" } };
      const archive = await pack(world, "tgz", {
        "package/package.json": manifest,
        "package/index.js": `exports.word = "${name}"`,
        "package/bin.js": `#!/usr/bin/env node\nconsole.log("${name}")`,
      });
      const path = `/${name}/-/${name}-1.0.0.tgz`;
      const integrity = `sha512-${digest("sha512", archive, "base64")}`;
      const versions = { "1.0.0": { ...manifest, dist: { tarball: origin + path, integrity } } };
      const time = { "1.0.0": "2020-01-01T00:00:00.000Z", modified: "2020-01-01T00:00:00.000Z" };
      return {
        [`/${name}`]: Response.json({ name, "dist-tags": { latest: "1.0.0" }, versions, time }),
        [path]: new Response(archive),
      };
    },
  },
  python: {
    settings: (origin) => ({
      "~/.config/pip/pip.conf": `[global]\nindex-url = ${origin}\ntrusted-host = ${A}\n`,
      "~/.config/uv/uv.toml": `index-url = "${origin}"\npython-downloads = "never"\n`,
    }),
    async responses(world, name) {
      const file = `${name}-1.0-py3-none-any.whl`;
      const headers = { "content-type": "text/html" };
      return {
        [`/${name}/`]: new Response(`<a href="/${file}">${file}</a>`, { headers }),
        [`/${file}`]: new Response(await buildWheel(world, name)),
      };
    },
  },
  rust: {
    settings: (origin) => ({
      "~/.cargo/config.toml": '[source.crates-io]\nreplace-with = "test"\n' +
        `[source.test]\nregistry = "sparse+${origin}/"\n`,
    }),
    async responses(world, name, origin) {
      const archive = await pack(world, "tgz", {
        [`${name}-1.0.0/Cargo.toml`]: `[package]\nname = "${name}"\nversion = "1.0.0"\n`,
        [`${name}-1.0.0/src/lib.rs`]: `pub const WORD: &str = "${name}";`,
      });
      const cksum = digest("sha256", archive, "hex");
      return {
        "/config.json": Response.json({ dl: origin }),
        [`/${name.slice(0, 2)}/${name.slice(2, 4)}/${name}`]: Response
          .json({ name, vers: "1.0.0", deps: [], features: {}, cksum }),
        [`/${name}/1.0.0/download`]: new Response(archive),
      };
    },
  },
  go: {
    settings: (origin) => ({ "~/.config/go/env": `GOPROXY=${origin}\nGOSUMDB=off\n` }),
    async responses(world, name) {
      const module = `example.test/${name}`;
      const archive = await pack(world, "zip", {
        [`${module}@v1.0.0/go.mod`]: `module ${module}\n`,
        [`${module}@v1.0.0/word.go`]: `package ${name}\nconst Word = "${name}"\n`,
      });
      return {
        [`/${module}/@v/list`]: new Response("v1.0.0\n"),
        [`/${module}/@v/v1.0.0.info`]: Response.json({ Version: "v1.0.0" }),
        [`/${module}/@v/v1.0.0.mod`]: new Response(`module ${module}\n`),
        [`/${module}/@v/v1.0.0.zip`]: new Response(archive),
      };
    },
  },
};

/**
 * Serves the packages `tiny` and `other` at {@link A}, which a command reaches only through the
 * gateway, and points the user's settings files at `host`. Responses are stale as soon as they are
 * cached, as a real registry's are after some minutes.
 */
export async function startRegistry(world, ecosystem, host, tls) {
  const { settings, responses } = ECOSYSTEMS[ecosystem];
  const byPath = {};
  const server = serveOn(A, tls, (request) => {
    const response = byPath[new URL(request.url).pathname]?.clone();
    response?.headers.set("cache-control", "max-age=0");
    response?.headers.set("etag", '"1"');
    return response ?? new Response("{}", { status: 404 });
  });
  world.cleanups.push(() => server.shutdown());
  const origin = `${tls ? "https" : "http"}://${host}:${server.addr.port}`;
  for (const name of NAMES) Object.assign(byPath, await responses(world, name, origin));
  for (const [path, text] of Object.entries(settings(origin))) world.write(path, text);
}
