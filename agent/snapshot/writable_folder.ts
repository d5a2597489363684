/** The mode bits that let a folder's owner list it and change what is in it. */
export const OWNER_RWX = 0o700;

/** Runs `work` with the folder writable by its owner, and then restores the folder's mode. */
export function withWritableFolder<T>(dir: string, work: () => T): T {
  const mode = Deno.statSync(dir).mode! & 0o7777;
  if (!(~mode & OWNER_RWX)) return work();
  Deno.chmodSync(dir, mode | OWNER_RWX);
  try {
    return work();
  } finally {
    Deno.chmodSync(dir, mode);
  }
}
