/** Hashes. They end up in stored files and tool names, so their results must not change. */

/** The SHA-256 digest, in hex. */
export async function sha256(data: string | Uint8Array<ArrayBuffer>): Promise<string> {
  const bytes = typeof data === "string" ? new TextEncoder().encode(data) : data;
  return new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)).toHex();
}

/** The first 16 hex digits of the SHA-256 digest, for use in a file name. */
export async function shortHash(text: string): Promise<string> {
  return (await sha256(text)).slice(0, 16);
}

/** A synchronous, insecure 32-bit checksum, for a suffix that tells two names apart. */
export function checksum(text: string): number {
  return [...text].reduce((sum, char) => Math.imul(sum, 31) + char.codePointAt(0)! >>> 0, 7);
}

/** 64-bit FNV-1a of an ASCII text, in hex. It is synchronous, and not secure. */
export function checksum64(text: string): string {
  return [...text].reduce(
    (hash, char) => BigInt.asUintN(64, (hash ^ BigInt(char.charCodeAt(0))) * 0x100000001b3n),
    0xcbf29ce484222325n,
  ).toString(16);
}
