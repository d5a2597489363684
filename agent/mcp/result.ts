/** Converts the result of an MCP tool call into text and images for the model. */
import type { CallToolResult, ContentBlock, Resource } from "@modelcontextprotocol/client";
import { isDeepStrictEqual } from "node:util";
import { attempt, type Image, type ToolResult } from "../core/mod.ts";
import { asMapping } from "../fs/mod.ts";
import { fitResult, type ResultContext, saveOutput } from "./long_result.ts";

const IMAGE_MIME_TYPE = /^image\/(png|jpeg|gif|webp)$/;
const TEXT_MIME_TYPE = /^text\/|[/+](json|xml)$/;
const MAX_IMAGE_BYTES = 5 * 2 ** 20;
const MAX_IMAGES = 8;

/**
 * Converts a server's result. Text that is too long for the context window, and binary data that is
 * not sent as an image, are saved to files whose paths the result gives.
 */
export function convertMcpResult(
  { content = [], structuredContent, isError }: CallToolResult,
  context: ResultContext,
  redact: (text: string) => string,
): ToolResult {
  const images: Image[] = [];

  function convertBlob(base64: string, mime = "application/octet-stream"): string {
    const bytes = Uint8Array.fromBase64(base64);
    const hasRoom = bytes.length <= MAX_IMAGE_BYTES && images.length < MAX_IMAGES;
    if (IMAGE_MIME_TYPE.test(mime) && hasRoom) {
      images.push({ mime, base64: bytes.toBase64() });
      return `[image ${images.length}]`;
    }
    if (TEXT_MIME_TYPE.test(mime)) return new TextDecoder().decode(bytes);
    const extension = /\/(?:x-)?([a-z0-9]{1,5})$/.exec(mime)?.[1] ?? "bin";
    const path = saveOutput(bytes, extension, context.outputDir);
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
  const texts = content.flatMap((block) => block.type === "text" ? [block.text] : []);
  if (structuredContent !== undefined && !isRepeated(structuredContent, texts)) {
    parts.push(JSON.stringify(structuredContent));
  }
  const fitted = fitResult(redact(parts.join("\n")), context);
  const text = isError ? `Error: ${fitted.replace(/^Error: /, "")}` : fitted;
  return { text, failed: isError, ...images.length > 0 && { images } };
}

/**
 * Whether the text blocks already hold all of the structured content, as MCP recommends. A value
 * that is not an object comes in a wrapper with one key, such as FastMCP's `{"result": …}`, and a
 * list may have one block for each item.
 */
function isRepeated(structured: unknown, texts: string[]): boolean {
  const says = (text: string, value: unknown): boolean =>
    text === value || isDeepStrictEqual(attempt(() => JSON.parse(text)), value);
  const isInOneBlock = (value: unknown): boolean => texts.some((text) => says(text, value));
  if (isInOneBlock(structured)) return true;
  const entries = Object.entries(asMapping(structured));
  if (entries.length !== 1) return false;
  const [[key, value]] = entries;
  // Any other key may say what a number or a flag means.
  if (key !== "result" && typeof value !== "string" && typeof value !== "object") return false;
  if (isInOneBlock(value)) return true;
  return Array.isArray(value) && value.length > 0 && value.length === texts.length &&
    value.every((item, index) => says(texts[index], item));
}

export function describeResource({ uri, name, description, mimeType }: Resource): string {
  return `Resource ${uri} (${[name, mimeType, description].filter(Boolean).join(", ")})`;
}
