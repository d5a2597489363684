/** Certificate authorities to trust besides the public ones that Deno carries. */
import { delimiter, join } from "node:path";
import { attempt } from "../core/mod.ts";
import type { NetworkEnv } from "./proxy.ts";

const FILE_VARIABLES = [
  "SSL_CERT_FILE",
  "NODE_EXTRA_CA_CERTS",
  "REQUESTS_CA_BUNDLE",
  "CURL_CA_BUNDLE",
  "DENO_CERT",
];
const PEM = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

export interface TrustedCertificates {
  /** In PEM form. */
  certificates: string[];
  /** A sentence for each variable that gave none. It matters only once a server is not trusted. */
  problems: string[];
}

/** Those that the usual variables name, and those of the system's store. */
export async function loadCertificates(env: NetworkEnv): Promise<TrustedCertificates> {
  const named = FILE_VARIABLES.filter((name) => env[name])
    .map((name) => ({ name, found: inFile(env[name]!) }));
  if (env.SSL_CERT_DIR) {
    const found = env.SSL_CERT_DIR.split(delimiter).flatMap(inFolder);
    named.push({ name: "SSL_CERT_DIR", found });
  }
  const all = [...named.flatMap(({ found }) => found), ...await inSystemStore(env)];
  return {
    certificates: [...new Set(all)],
    problems: named.filter(({ found }) => found.length === 0)
      .map(({ name }) => `${name} names ${env[name]}, where no PEM certificate can be read.`),
  };
}

function inFile(path: string): string[] {
  return attempt(() => Deno.readTextFileSync(path))?.match(PEM) ?? [];
}

function inFolder(dir: string): string[] {
  const files = attempt(() => [...Deno.readDirSync(dir)]) ?? [];
  return files.filter((file) => file.isFile || file.isSymlink)
    .flatMap(({ name }) => inFile(join(dir, name)));
}

async function inSystemStore({ DENO_TLS_CA_STORE }: NetworkEnv): Promise<string[]> {
  // With this variable, the user has chosen the stores and Deno has loaded them.
  if (DENO_TLS_CA_STORE) return [];
  const tls = await import("node:tls");
  return attempt(() => tls.getCACertificates("system")) ?? [];
}
