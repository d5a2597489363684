/** What a server returns, as the text and images that a model takes. */
import type { CallToolResult, ContentBlock } from "@modelcontextprotocol/client";
import { join } from "node:path";
import { attempt, type Image, type ToolResult } from "../core/mod.ts";
import { OutputCapture } from "../exec/mod.ts";
import { ensurePrivateDir } from "../fs/mod.ts";

const IMAGE_TYPES = /^image\/(png|jpeg|gif|webp)$/;
const MAX_IMAGE_BYTES = 5 * 2 ** 20;
const MAX_IMAGES = 8;

export interface ResultOptions {
  /** A folder that the agent may read, for what does not fit or is not text. */
  folder: string;
  masked(text: string): string;
}

export function convertMcpResult(
  result: CallToolResult,
  { folder, masked }: ResultOptions,
): ToolResult {
  const { content = [], structuredContent, isError } = result;
  const images: Image[] = [];
  const newFile = (ending: string): string =>
    join(folder, `mcp-${crypto.randomUUID().slice(0, 8)}.${ending}`);

  function binary(base64: string, mime = "application/octet-stream"): string {
    const bytes = attempt(() => Uint8Array.fromBase64(base64));
    if (!bytes) return `[${mime}, damaged]`;
    if (IMAGE_TYPES.test(mime) && bytes.length <= MAX_IMAGE_BYTES && images.length < MAX_IMAGES) {
      images.push({ mime, base64: bytes.toBase64() });
      return `[image ${images.length}]`;
    }
    if (/^text\/|[/+](json|xml)$/.test(mime)) return new TextDecoder().decode(bytes);
    const path = newFile(/\/(?:x-)?([a-z0-9]{1,5})$/.exec(mime)?.[1] ?? "bin");
    ensurePrivateDir(folder);
    Deno.writeFileSync(path, bytes, { mode: 0o600 });
    return `[${mime}, ${bytes.length} bytes, saved in ${path}]`;
  }

  function textOf(block: ContentBlock): string {
    if (block.type === "text") return block.text;
    if (block.type === "resource_link") return describeResource(block);
    if (block.type !== "resource") return binary(block.data, block.mimeType);
    const { resource } = block;
    const body = "text" in resource ? resource.text : binary(resource.blob, resource.mimeType);
    return `Resource ${resource.uri}:\n${body}`;
  }

  const parts = content.map(textOf);
  // Servers are asked to repeat a structured result as text, and most do.
  const structured = JSON.stringify(structuredContent);
  const repeats = (text: string): boolean =>
    attempt(() => JSON.stringify(JSON.parse(text))) === structured;
  if (structured && !parts.some(repeats)) parts.push(structured);

  const capture = new OutputCapture(newFile("txt"));
  capture.write(new TextEncoder().encode(masked(parts.join("\n"))));
  const text = isError ? `Error: ${capture.text.replace(/^Error: /, "")}` : capture.text;
  return { text, failed: isError, ...images.length > 0 && { images } };
}

export function describeResource(
  { uri, name, description, mimeType }: {
    uri: string;
    name: string;
    description?: string;
    mimeType?: string;
  },
): string {
  return `Resource ${uri} (${[name, mimeType, description].filter(Boolean).join(", ")})`;
}
