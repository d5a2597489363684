/** Converts the result of an MCP tool call into text and images for the model. */
import type { CallToolResult, ContentBlock, Resource } from "@modelcontextprotocol/client";
import { join } from "node:path";
import { attempt, type Image, type ToolResult } from "../core/mod.ts";
import { OutputCapture } from "../exec/mod.ts";
import { ensurePrivateDir } from "../fs/mod.ts";

const IMAGE_MIME_TYPE = /^image\/(png|jpeg|gif|webp)$/;
const TEXT_MIME_TYPE = /^text\/|[/+](json|xml)$/;
const MAX_IMAGE_BYTES = 5 * 2 ** 20;
const MAX_IMAGES = 8;

/**
 * Converts a server's result. Long text is truncated like a command's output. The full text, and
 * binary data that is not sent as an image, are saved to files whose paths the result gives.
 *
 * @param outputDir The folder for those files, which the agent must be allowed to read.
 */
export function convertMcpResult(
  { content = [], structuredContent, isError }: CallToolResult,
  outputDir: string,
  redact: (text: string) => string,
): ToolResult {
  const images: Image[] = [];
  const newOutputPath = (extension: string): string =>
    join(outputDir, `mcp-${crypto.randomUUID().slice(0, 8)}.${extension}`);

  function convertBlob(base64: string, mime = "application/octet-stream"): string {
    const bytes = attempt(() => Uint8Array.fromBase64(base64));
    if (!bytes) return `[${mime}, invalid base64]`;
    const hasRoom = bytes.length <= MAX_IMAGE_BYTES && images.length < MAX_IMAGES;
    if (IMAGE_MIME_TYPE.test(mime) && hasRoom) {
      images.push({ mime, base64: bytes.toBase64() });
      return `[image ${images.length}]`;
    }
    if (TEXT_MIME_TYPE.test(mime)) return new TextDecoder().decode(bytes);
    const path = newOutputPath(/\/(?:x-)?([a-z0-9]{1,5})$/.exec(mime)?.[1] ?? "bin");
    ensurePrivateDir(outputDir);
    Deno.writeFileSync(path, bytes, { mode: 0o600 });
    return `[${mime}, ${bytes.length} bytes, saved in ${path}]`;
  }

  function convertBlock(block: ContentBlock): string {
    if (block.type === "text") return block.text;
    if (block.type === "resource_link") return describeResource(block);
    if (block.type !== "resource") return convertBlob(block.data, block.mimeType);
    const { resource } = block;
    const body = "text" in resource ? resource.text : convertBlob(resource.blob, resource.mimeType);
    return `Resource ${resource.uri}:\n${body}`;
  }

  const parts = content.map(convertBlock);
  // Most servers repeat the structured content in a text block, as MCP recommends. Send it once.
  const structured = JSON.stringify(structuredContent);
  const isSameJson = (text: string): boolean =>
    attempt(() => JSON.stringify(JSON.parse(text))) === structured;
  if (structured && !parts.some(isSameJson)) parts.push(structured);

  const capture = new OutputCapture(newOutputPath("txt"));
  capture.write(new TextEncoder().encode(redact(parts.join("\n"))));
  const text = isError ? `Error: ${capture.text.replace(/^Error: /, "")}` : capture.text;
  return { text, failed: isError, ...images.length > 0 && { images } };
}

export function describeResource({ uri, name, description, mimeType }: Resource): string {
  return `Resource ${uri} (${[name, mimeType, description].filter(Boolean).join(", ")})`;
}
