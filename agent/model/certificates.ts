/** Loads the CA certificates to trust in addition to the public ones that are built into Deno. */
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
const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

export interface TrustedCertificates {
  /** The certificates, in PEM format. */
  certificates: string[];
  /** One per variable that yielded no certificate. Shown only if a server is then rejected. */
  warnings: string[];
}

/** Reads the certificates that SSL_CERT_FILE and similar variables name, and the system's store. */
export async function loadCertificates(env: NetworkEnv): Promise<TrustedCertificates> {
  const sources = FILE_VARIABLES.filter((name) => env[name])
    .map((name) => ({ name, found: readPemFile(env[name]!) }));
  if (env.SSL_CERT_DIR) {
    const found = env.SSL_CERT_DIR.split(delimiter).flatMap(readPemFolder);
    sources.push({ name: "SSL_CERT_DIR", found });
  }
  const all = [...sources.flatMap(({ found }) => found), ...await readSystemStore(env)];
  return {
    certificates: [...new Set(all)],
    warnings: sources.filter(({ found }) => found.length === 0)
      .map(({ name }) => `No PEM certificate could be read from ${name} (${env[name]}).`),
  };
}

function readPemFile(path: string): string[] {
  return attempt(() => Deno.readTextFileSync(path))?.match(PEM_CERTIFICATE) ?? [];
}

function readPemFolder(dir: string): string[] {
  const files = attempt(() => [...Deno.readDirSync(dir)]) ?? [];
  return files.filter((file) => file.isFile || file.isSymlink)
    .flatMap(({ name }) => readPemFile(join(dir, name)));
}

async function readSystemStore({ DENO_TLS_CA_STORE }: NetworkEnv): Promise<string[]> {
  // If DENO_TLS_CA_STORE is set, Deno has already loaded the stores that the user chose.
  if (DENO_TLS_CA_STORE) return [];
  const tls = await import("node:tls");
  return attempt(() => tls.getCACertificates("system")) ?? [];
}
