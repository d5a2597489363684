/** Hashes. All of them end up in stored files or in tool names, so their results must not change. */

export async function sha256(data: string | Uint8Array<ArrayBuffer>): Promise<string> {
  const bytes = typeof data === "string" ? new TextEncoder().encode(data) : data;
  return new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)).toHex();
}

/** A folder name that is the same whenever `text` is. */
export async function shortHash(text: string): Promise<string> {
  return (await sha256(text)).slice(0, 16);
}

/** A 32-bit checksum, for a suffix that tells two names apart. It is synchronous, and not secure. */
export function checksum(text: string): number {
  return [...text].reduce((sum, char) => Math.imul(sum, 31) + char.codePointAt(0)! >>> 0, 7);
}
