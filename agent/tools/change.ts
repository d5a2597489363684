/** What `write_file` and `edit_file` share: a write that is exactly the one that was shown. */
import { basename, dirname, join } from "node:path";
import type { Plan } from "../core/mod.ts";
import {
  readBytes,
  realPath,
  sameBytes,
  shortPath,
  stat,
  withVerifiedPath,
  writeAtomic,
} from "../fs/mod.ts";
import {
  type DecodedText,
  decodeText,
  describeEncodingGuess,
  encodingDisplayName,
} from "../text/mod.ts";
import { type LocatedFile, withNotes } from "./locate.ts";
import type { Workspace } from "./workspace.ts";

const MAX_FILE = 32 * 2 ** 20;

export interface OriginalFile extends LocatedFile {
  /** Undefined for a new file. */
  bytes?: Uint8Array;
  /** Undefined for a new or binary file. */
  decoded?: DecodedText;
}

function bytesOf(path: string): Uint8Array | undefined {
  return stat(path) && readBytes(path, MAX_FILE);
}

export function readOriginal(located: LocatedFile, encoding?: string): OriginalFile {
  const bytes = bytesOf(located.path);
  return { ...located, bytes, decoded: bytes && decodeText(bytes, encoding) };
}

/** Refuses new characters whose bytes depend on an unsure guess, as the file could end up mixed. */
export function assertSafeToEncode(added: string, file: DecodedText): void {
  // Few words can tell the Latin code pages apart, and Windows-1252 cannot hold the others' letters.
  const rivals = (file.candidates ?? []).slice(1).filter(({ encoding, words }) =>
    file.encoding !== "windows-1252" || encoding === "utf-8" || /[^\P{L}\p{sc=Latin}]/u.test(words)
  );
  if (rivals.length === 0) return;
  const stranger = [...new Set(added)].find((char) => char > "\x7f" && !file.text.includes(char));
  if (!stranger) return;
  const how = describeEncodingGuess(file);
  throw new Error(
    `The file is not UTF-8, and was read ${how}. Writing "${stranger}" could mix two encodings, so nothing was changed. Name the right one in \`encoding\`.`,
  );
}

export function planFileChange(
  { path, requestedPath: asked, note, bytes, decoded }: OriginalFile,
  after: { text: string; bytes: Uint8Array; encoding: string },
  workspace: Workspace,
): Plan {
  const before = decoded?.text ?? (bytes ? "(binary data)\n" : null);
  return {
    actions: [{ kind: "write", path, before, after: after.text, requestedPath: asked }],
    run() {
      if (realPath(path) !== path || !sameBytes(bytesOf(path), bytes)) {
        throw new Error(
          `${path} changed while this write waited, so it was not overwritten. Read it again.`,
        );
      }
      const name = shortPath(path, workspace.places.project);
      if (sameBytes(bytes, after.bytes)) return withNotes(`${name} already has this text.`, note);
      const old = stat(path);
      Deno.mkdirSync(dirname(path), { recursive: true });
      withVerifiedPath(
        dirname(path),
        (folder) => writeAtomic(join(folder, basename(path)), after.bytes),
      );
      return withNotes(
        `${bytes ? "Changed" : "Created"} ${name}.`,
        note,
        decoded && aboutEncoding(decoded, after.encoding),
        ...old ? lostWith(old, stat(path)) : [],
      );
    },
  };
}

function aboutEncoding(old: DecodedText, encoding: string): string | undefined {
  if (encoding !== old.encoding) {
    return `It was read as ${encodingDisplayName(old.encoding)}, and is now in ${
      encodingDisplayName(encoding)
    }.`;
  }
  const guess = describeEncodingGuess(old);
  return guess && `It is not UTF-8, and was read and written ${guess}.`;
}

/**
 * What did not carry over to the file that replaced `old`. Writing in place would keep it, but a
 * hard link's other names may lie outside the project, as in pnpm's store, where nobody allowed it.
 */
function lostWith(old: Deno.FileInfo, now: Deno.FileInfo | undefined): (string | false)[] {
  const links = old.nlink ?? 1;
  return [
    links > 1 &&
    `It had ${links} hard links. Only this name changed: any other still has the old text.`,
    (now?.uid !== old.uid || now?.gid !== old.gid) && "Its owner or group could not be kept.",
  ];
}
