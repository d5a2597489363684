/** The plan that `write_file` and `edit_file` share. It writes exactly the approved change. */
import { basename, dirname, join } from "node:path";
import { errorWithAdvice, type Plan } from "../core/mod.ts";
import {
  isInside,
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
import { isAscii } from "./pattern.ts";
import type { ToolWorkspace } from "./workspace.ts";

const MAX_FILE = 32 * 2 ** 20;

/** A file as it was when the write was planned. */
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

/**
 * Throws if `added` has a new non-ASCII character while the file's encoding is ambiguous. Encoding
 * that character with the wrong guess would leave the file in two encodings.
 */
export function assertSafeToEncode(added: string, file: DecodedText): void {
  // A Windows-1252 guess nearly always has other Latin code pages as rivals. Ignore those: adding
  // one of their letters fails anyway, since Windows-1252 cannot encode it.
  const rivals = (file.candidates ?? []).slice(1).filter(({ encoding, words }) =>
    file.encoding !== "windows-1252" || encoding === "utf-8" || /[^\P{L}\p{sc=Latin}]/u.test(words)
  );
  if (rivals.length === 0) return;
  const newCharacter = [...new Set(added)].find((char) =>
    char > "\x7f" && !file.text.includes(char)
  );
  if (!newCharacter) return;
  const how = describeEncodingGuess(file);
  throw errorWithAdvice(
    `The file is not UTF-8, and was read ${how}. Writing "${newCharacter}" could mix two encodings, so nothing was changed.`,
    `Name the right one in \`encoding\`.`,
  );
}

/** Throws if adding text to a file could leave it in two encodings. */
export function assertCanAdd(
  added: string,
  bytes: Uint8Array,
  decoded: DecodedText,
  isEncodingNamed: boolean,
): void {
  if (isEncodingNamed && !isAscii(added)) assertNamedEncodingFits(decoded, decodeText(bytes));
  assertSafeToEncode(added, decoded);
}

/** Throws if the bytes contradict the named encoding. Models often say utf-8 out of habit. */
function assertNamedEncodingFits(named: DecodedText, found: DecodedText | undefined): void {
  if (!found || found.text === named.text) return;
  if (found.candidates && (!named.hasInvalidBytes || found.hasInvalidBytes)) return;
  const [wrong, right] = [encodingDisplayName(named.encoding), encodingDisplayName(found.encoding)];
  throw new Error(
    `The file looks like ${right}, not ${wrong}. This edit would mix two encodings, so nothing was changed.`,
  );
}

/** Plans to replace a file. The run fails without writing if the file changed since it was read. */
export function planFileChange(
  { path, requestedPath, note, bytes, decoded }: OriginalFile,
  after: { text: string; bytes: Uint8Array; encoding: string },
  workspace: ToolWorkspace,
): Plan {
  const before = decoded?.text ?? (bytes ? "(binary data)\n" : null);
  return {
    actions: [{ kind: "write", path, before, after: after.text, requestedPath }],
    run() {
      if (realPath(path) !== path || !sameBytes(bytesOf(path), bytes)) {
        throw errorWithAdvice(
          `${path} changed while this write waited, so it was not overwritten.`,
          "Read it again.",
        );
      }
      const isTemporary = isInside(path, workspace.runner.temp);
      const name = (isTemporary && requestedPath) || shortPath(path, workspace.places.project);
      if (sameBytes(bytes, after.bytes)) return withNotes(`${name} already has this text.`, note);
      const old = stat(path);
      Deno.mkdirSync(dirname(path), { recursive: true });
      withVerifiedPath(
        dirname(path),
        (folder) => writeAtomic(join(folder, basename(path)), after.bytes),
      );
      const output = `${bytes ? "Changed" : "Created"} ${name}.`;
      const notes = [
        decoded && encodingNote(decoded, after.encoding),
        ...old ? replacementWarnings(old, stat(path)) : [],
      ].flatMap((text) => text || []);
      const change = { path, before, after: after.text };
      const text = withNotes(output, note, ...notes);
      if (isTemporary) notes.push("It is temporary, and is deleted when the conversation ends.");
      return { text, display: { output, change, ...notes.length > 0 && { notes } } };
    },
  };
}

function encodingNote(old: DecodedText, encoding: string): string | undefined {
  if (encoding !== old.encoding) {
    return `It was read as ${encodingDisplayName(old.encoding)}, and is now in ${
      encodingDisplayName(encoding)
    }.`;
  }
  const guess = describeEncodingGuess(old);
  return guess && `It is not UTF-8, and was read and written ${guess}.`;
}

/**
 * Warnings about what an atomic replacement does not preserve: hard links and ownership. Writing in
 * place would preserve them, but would also change hard-linked copies outside the project, such as
 * pnpm's store.
 */
function replacementWarnings(
  old: Deno.FileInfo,
  now: Deno.FileInfo | undefined,
): (string | false)[] {
  const links = old.nlink ?? 1;
  return [
    links > 1 &&
    `It had ${links} hard links. Only this name changed: any other still has the old text.`,
    (now?.uid !== old.uid || now?.gid !== old.gid) && "Its owner or group could not be kept.",
  ];
}
