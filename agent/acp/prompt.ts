/** Splits an editor's prompt into the user's text and its attachments. */
import type { ContentBlock, EmbeddedResourceResource } from "@agentclientprotocol/sdk";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { attempt, type Image, truncateMiddle, UsageError } from "../core/mod.ts";
import { saveAttachment } from "../frontend/mod.ts";
import { type Attachment, parseSlash } from "../session/mod.ts";

/** A longer text is saved to a file, and the model gets its path and an excerpt of both ends. */
const MAX_INLINE_CHARS = 256 * 2 ** 10;
const EXCERPT_CHARS = 32 * 2 ** 10;
const MAX_FILE_NAME_CHARS = 80;

/** The prompt's text. Each linked or embedded resource appears in place, as its path or URL. */
export function promptText(blocks: ContentBlock[]): string {
  const pieces = blocks.flatMap((block) => {
    if (block.type === "resource_link") return [toMention(block.uri)];
    if (block.type === "resource") return [resourceName(block.resource.uri)];
    return block.type === "text" ? [block.text] : [];
  });
  // A leading file in the root folder, such as /notes.txt, would read as a slash command.
  if (blocks[0]?.type === "resource" && parseSlash(pieces[0])) pieces.unshift("File");
  return pieces.reduce((text, piece) => {
    const needsSpace = /\S/.test(text.slice(-1)) && !/^\s/.test(piece);
    return text + (needsSpace ? " " : "") + piece;
  }, "").trim();
}

/**
 * The prompt's images and embedded resources. Throws a `UsageError` for audio or a bad image.
 *
 * @param tempDir Where binary files and large texts are saved for the model to read.
 */
export function promptAttachment(blocks: ContentBlock[], tempDir: string): Attachment {
  const parts: Attachment[] = [];
  for (const block of blocks) {
    if (block.type === "audio") throw new UsageError("knack does not support audio.");
    if (block.type === "image") parts.push({ images: [toImage(block.data, block.mimeType)] });
    if (block.type === "resource") parts.push(attachResource(block.resource, tempDir));
  }
  const images = parts.flatMap((part) => part.images ?? []);
  const text = parts.flatMap((part) => part.text ?? []).join("\n\n");
  return { text, images: images.length > 0 ? images : undefined };
}

/** A file URL as a path, with any line range such as `#L1:9`. Other URLs are unchanged. */
function resourceName(uri: string): string {
  return attempt(() => fileURLToPath(uri) + new URL(uri).hash) ?? uri;
}

/** A file URL as an `@path` mention, so that the session reads the file under the read rules. */
function toMention(uri: string): string {
  const path = attempt(() => fileURLToPath(uri));
  if (!path) return uri;
  const lines = new URL(uri).hash.replace(":", "-");
  return path.includes('"') ? `@${path.replaceAll(" ", "\\ ")}${lines}` : `@"${path}"${lines}`;
}

function attachResource(resource: EmbeddedResourceResource, tempDir: string): Attachment {
  const name = resourceName(resource.uri);
  const safeName = basename(name).replace(/[^\w.-]/g, "_").slice(-MAX_FILE_NAME_CHARS);
  const save = (bytes: Uint8Array): string =>
    saveAttachment(tempDir, `attached-${safeName}`, bytes);
  if ("text" in resource) {
    const { text } = resource;
    if (text.length <= MAX_INLINE_CHARS) return { text: `Attached, ${name}:\n${text}` };
    const path = save(new TextEncoder().encode(text));
    const excerpt = truncateMiddle(text, EXCERPT_CHARS);
    return { text: `Attached, ${name}, which is saved in full as ${path}:\n${excerpt}` };
  }
  const { blob, mimeType } = resource;
  if (mimeType?.startsWith("image/")) return { images: [toImage(blob, mimeType)] };
  return { text: `Attached, ${name}, which is saved as ${save(decodeBase64(blob))}` };
}

function toImage(base64: string, mime: string): Image {
  if (!/^image\/(png|jpeg|gif|webp)$/.test(mime)) {
    throw new UsageError(`Models take PNG, JPEG, GIF and WebP images, and this one is ${mime}.`);
  }
  // Decoding and encoding again validates the data, and normalises whitespace and padding.
  return { mime, base64: decodeBase64(base64).toBase64() };
}

function decodeBase64(base64: string): Uint8Array {
  const bytes = attempt(() => Uint8Array.fromBase64(base64));
  if (!bytes) throw new UsageError("An attachment is damaged: it is not base64.");
  return bytes;
}
