/** An editor's prompt, as the user's words and what is attached to them. */
import type { ContentBlock, EmbeddedResourceResource } from "@agentclientprotocol/sdk";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { attempt, type Image, truncateMiddle, UsageError } from "../core/mod.ts";
import { ensurePrivateDir } from "../fs/mod.ts";
import type { Attachment } from "../session/mod.ts";

/** Of a longer text the model gets both ends, and a path to the whole. */
const MAX_WHOLE = 256 * 2 ** 10;
const ENDS = 32 * 2 ** 10;

/** A mention stays in its place in the sentence, as a path or an address. */
export function wordsOf(blocks: ContentBlock[]): string {
  const pieces = blocks.flatMap((block) => {
    if (block.type === "resource_link") return [mentionOf(block.uri)];
    if (block.type === "resource") return [nameOf(block.resource.uri)];
    return block.type === "text" ? [block.text] : [];
  });
  const isJoined = (before: string, piece: string): boolean =>
    /(^|\s)$/.test(before) || /^\s/.test(piece);
  return pieces.reduce(
    (all, piece) => all + (isJoined(all.slice(-1), piece) ? "" : " ") + piece,
    "",
  ).trim();
}

/** @param temp A folder that agents can read, for what does not fit in a message. */
export function attachedTo(blocks: ContentBlock[], temp: string): Attachment {
  const parts: Attachment[] = [];
  for (const block of blocks) {
    if (block.type === "audio") throw new UsageError("knack cannot listen to audio.");
    if (block.type === "image") parts.push({ images: [imageOf(block.data, block.mimeType)] });
    if (block.type === "resource") parts.push(embedded(block.resource, temp));
  }
  const images = parts.flatMap((it) => it.images ?? []);
  const text = parts.flatMap((it) => it.text ?? []).join("\n\n");
  return { text, images: images.length > 0 ? images : undefined };
}

/** The path of a file, with the lines that an editor adds as `#L1:9`. Any other address stays. */
function nameOf(uri: string): string {
  return attempt(() => fileURLToPath(uri) + new URL(uri).hash) ?? uri;
}

/** `@path` has the session read the file, through the Gate. */
function mentionOf(uri: string): string {
  const path = attempt(() => fileURLToPath(uri));
  if (!path) return uri;
  const lines = new URL(uri).hash.replace(":", "-");
  return path.includes('"') ? `@${path.replaceAll(" ", "\\ ")}${lines}` : `@"${path}"${lines}`;
}

function embedded(resource: EmbeddedResourceResource, temp: string): Attachment {
  const name = nameOf(resource.uri);
  const saved = (bytes: Uint8Array): string => {
    const folder = ensurePrivateDir(join(temp, crypto.randomUUID().slice(0, 8)));
    const path = join(folder, `attached-${basename(name).replace(/[^\w.-]/g, "_").slice(-80)}`);
    Deno.writeFileSync(path, bytes);
    return path;
  };
  if ("text" in resource) {
    const { text } = resource;
    if (text.length <= MAX_WHOLE) return { text: `Attached, ${name}:\n${text}` };
    const path = saved(new TextEncoder().encode(text));
    return { text: `Attached, ${name}, which is whole in ${path}:\n${truncateMiddle(text, ENDS)}` };
  }
  const { blob, mimeType } = resource;
  if (mimeType?.startsWith("image/")) return { images: [imageOf(blob, mimeType)] };
  return { text: `Attached, ${name}, which is saved as ${saved(bytesOf(blob))}` };
}

function imageOf(data: string, mime: string): Image {
  if (/^image\/(png|jpeg|gif|webp)$/.test(mime)) return { mime, base64: bytesOf(data).toBase64() };
  throw new UsageError(`Models take PNG, JPEG, GIF and WebP images, and this one is ${mime}.`);
}

function bytesOf(base64: string): Uint8Array {
  const bytes = attempt(() => Uint8Array.fromBase64(base64));
  if (!bytes) throw new UsageError("An attachment is damaged: it is not base64.");
  return bytes;
}
