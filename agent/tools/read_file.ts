import * as z from "zod";
import { defineTool, type Tool, type ToolResult } from "../core/mod.ts";
import { decode, entries, readBytes, stat } from "../disk/mod.ts";
import { pathToRead, type Workspace } from "./workspace.ts";

const PAGE_LINES = 2000;
const PAGE_CHARACTERS = 40_000;
const MAX_FILE = 256 * 2 ** 20;
const MAX_IMAGE = 5 * 2 ** 20;

export function readFile(workspace: Workspace): Tool {
  return defineTool({
    name: "read_file",
    description: "Read a text file, or look at a PNG or JPEG. A long file comes in pages.",
    schema: z.object({
      path: z.string(),
      offset: z.int().optional().describe("first line, from 1"),
      limit: z.int().optional().describe("number of lines"),
    }),
    parallel: true,
    plan({ path: given, offset = 1, limit = 0 }) {
      const path = pathToRead(given, workspace);
      return {
        effects: [{ kind: "read", path }],
        run: () => read(path, Math.max(offset, 1), limit > 0 ? limit : PAGE_LINES),
      };
    },
  });
}

function read(path: string, offset: number, limit: number): string | ToolResult {
  const info = stat(path);
  if (!info) throw new Error(`${path} does not exist.`);
  if (info.isDirectory) {
    const names = entries(path).map(({ name, isDirectory }) => isDirectory ? `${name}/` : name);
    return `${path} is a folder:\n${page(names.join("\n"), offset, limit)}`;
  }
  const bytes = readBytes(path, MAX_FILE);
  const start = bytes.subarray(0, 4).toHex();
  const mime = start === "89504e47"
    ? "image/png"
    : start.startsWith("ffd8ff")
    ? "image/jpeg"
    : undefined;
  if (mime && bytes.length > MAX_IMAGE) {
    throw new Error(`${path} is an image over 5 MB. Scale it down first.`);
  }
  if (mime) {
    return { text: `${path} is an image (${mime}).`, images: [{ mime, base64: bytes.toBase64() }] };
  }
  const text = start === "25504446" ? undefined : decode(bytes)?.text;
  if (text === undefined) {
    return `${path} is a binary file of ${bytes.length} bytes, so it is not shown.`;
  }
  return text ? page(text, offset, limit) : "(empty file)";
}

function page(text: string, offset: number, limit: number): string {
  const lines = text.replace(/\r?\n$/, "").split(/\r?\n/);
  if (offset > lines.length) throw new Error(`The file has only ${lines.length} lines.`);
  const shown: string[] = [];
  let room = PAGE_CHARACTERS;
  for (const line of lines.slice(offset - 1, offset - 1 + limit)) {
    if (line.length > room && shown.length > 0) break;
    shown.push(
      line.length > room
        ? `${line.slice(0, room)} [line cut: it has ${line.length} characters]`
        : line,
    );
    room -= line.length + 1;
  }
  const last = offset + shown.length - 1;
  if (last < lines.length) {
    shown.push(`[Lines ${offset}-${last} of ${lines.length}. Go on with offset ${last + 1}.]`);
  }
  return shown.join("\n");
}
