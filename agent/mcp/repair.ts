/**
 * Repairs a server's messages before the SDK validates them. The SDK rejects a whole listing or
 * result for one odd field, and ignores a response with an odd envelope, which looks like a hang.
 * Each result is rebuilt from the fields that knack reads, so the others cannot matter.
 */
import { ProtocolErrorCode } from "@modelcontextprotocol/client";
import { attempt } from "../core/mod.ts";
import { asMapping, isMapping, type Mapping } from "../fs/mod.ts";

/** A tool that a server listed. With a `problem`, it was left out of the repaired listing. */
export interface ListingEntry {
  name: string;
  problem?: string;
}

/** The 2026-07-28 revision requires these in most results. knack caches none. */
const COMPLETE = { resultType: "complete", ttlMs: 0, cacheScope: "private" };

/** Repairs the messages of one connection. It must also see each message that knack sends. */
export class MessageRepairer {
  /** Every tool in the pages of the latest listing. */
  listedTools: ListingEntry[] = [];
  /** The unanswered requests, by id. */
  readonly #requests = new Map<string, Mapping>();

  noteSent(message: unknown): void {
    const { id, method, params } = asMapping(message);
    if (id === undefined || !method) return;
    this.#requests.set(String(id), { method, cursor: asMapping(params).cursor });
  }

  /** Anything other than a request, a notification or an awaited response is returned as it is. */
  repair(message: unknown): unknown {
    if (Array.isArray(message)) return message.map((it) => this.repair(it));
    const { jsonrpc, id, method, params, result, error } = asMapping(message);
    if (jsonrpc && method) {
      return withoutNulls({ jsonrpc, id, method, params: params && withoutNulls(params) });
    }
    const request = this.#requests.get(String(id));
    if (!request || (result === undefined && !error)) return message;
    this.#requests.delete(String(id));
    const body = error ? { error: repairError(error) } : {
      result: this.#repairResult(request, withoutNulls(result)),
    };
    return { jsonrpc: "2.0", id, ...body };
  }

  #repairResult({ method, cursor }: Mapping, result: Mapping): Mapping {
    if ((result.resultType ?? "complete") !== "complete") return result;
    // Some servers end a listing with an empty cursor.
    const page = { ...COMPLETE, nextCursor: String(result.nextCursor ?? "") || undefined };
    switch (method) {
      case "initialize":
        return repairHandshake(result);
      case "server/discover":
        return { ...result, ...repairCapabilities(result) };
      case "tools/list":
        if (cursor === undefined) this.listedTools = [];
        return { ...page, tools: asList(result.tools).flatMap((it) => this.#repairTool(it) ?? []) };
      case "tools/call":
        return { ...COMPLETE, ...repairCallResult(result) };
      case "resources/list":
        return { ...page, resources: asList(result.resources).map((it) => repairLink(it)) };
      case "resources/templates/list": {
        const templates = asList(result.resourceTemplates);
        return { ...page, resourceTemplates: templates.map((it) => repairLink(it, "uriTemplate")) };
      }
      case "resources/read":
        return { ...COMPLETE, contents: asList(result.contents).map(repairContents) };
      default:
        return result;
    }
  }

  /** `outputSchema` is dropped: the model reads a result whether or not it matches. */
  #repairTool(tool: unknown): Mapping | undefined {
    const { name, title, description, inputSchema, execution } = asMapping(tool);
    const schema = withoutNulls(inputSchema);
    const entry: ListingEntry = { name: asText(name) || `number ${this.listedTools.length + 1}` };
    this.listedTools.push(entry);
    if (!asText(name)) entry.problem = "it has no name";
    else if (!asList(schema.type ?? "object").includes("object")) {
      entry.problem = "its input is not an object";
    } else if (asMapping(execution).taskSupport === "required") {
      entry.problem = "it runs only as a task, which knack does not support";
    }
    if (entry.problem) return undefined;
    return {
      name,
      description: asText(description) || asText(title),
      inputSchema: repairInputSchema(schema),
    };
  }
}

/** The SDK demands the type `object`, which a bare `anyOf` or `$ref` lacks. */
function repairInputSchema({ properties, required, $schema: _, ...rest }: Mapping): Mapping {
  const fields = Object.entries(asMapping(properties)).map(([key, it]) => [key, asMapping(it)]);
  return {
    ...rest,
    type: "object",
    ...fields.length > 0 && { properties: Object.fromEntries(fields) },
    ...Array.isArray(required) && { required: required.filter(asText) },
  };
}

function repairError(error: unknown): Mapping {
  const { code, message, data } = asMapping(error);
  return {
    code: Number.isInteger(code) ? code : ProtocolErrorCode.InternalError,
    message: asText(message) ?? JSON.stringify(error),
    data,
  };
}

function repairHandshake(result: Mapping): Mapping {
  const serverInfo = { name: "", version: "" };
  return { protocolVersion: result.protocolVersion, serverInfo, ...repairCapabilities(result) };
}

function repairCapabilities({ capabilities, instructions }: Mapping): Mapping {
  const { tools, resources } = asMapping(capabilities);
  return {
    capabilities: {
      ...!!tools && { tools: { listChanged: !!asMapping(tools).listChanged } },
      ...!!resources && { resources: {} },
    },
    instructions: asText(instructions),
  };
}

function repairCallResult({ content, structuredContent: value, isError }: Mapping): Mapping {
  return {
    content: asList(content).map(repairBlock),
    // The older revisions allow only an object.
    structuredContent: value === undefined || isMapping(value) ? value : { result: value },
    isError: !!isError,
  };
}

/** A block of an unknown type or shape becomes text, as JSON. */
function repairBlock(block: unknown): Mapping {
  const { type, text, data, mimeType, resource } = asMapping(block);
  if (type === "resource_link") return { type, ...repairLink(block) };
  if (type === "resource") return { type, resource: repairContents(resource) };
  if ((type === "image" || type === "audio") && isBase64(data)) {
    return { type, data, mimeType: asText(mimeType) ?? "application/octet-stream" };
  }
  const isText = (type ?? "text") === "text";
  return { type: "text", text: asText(isText ? text ?? block : block) ?? JSON.stringify(block) };
}

function repairLink(link: unknown, uriKey = "uri"): Mapping {
  const { [uriKey]: uri, name, description, mimeType } = asMapping(link);
  return {
    [uriKey]: asText(uri) ?? "without a URI",
    name: asText(name) ?? "",
    description: asText(description),
    mimeType: asText(mimeType),
  };
}

function repairContents(contents: unknown): Mapping {
  const { uri, mimeType, text, blob } = asMapping(contents);
  const body = isBase64(blob) && !text
    ? { blob }
    : { text: asText(text) ?? JSON.stringify(contents) };
  return { uri: asText(uri) ?? "without a URI", mimeType: asText(mimeType), ...body };
}

function withoutNulls(value: unknown): Mapping {
  return Object.fromEntries(
    Object.entries(asMapping(value)).filter(([, it]) => it !== null && it !== undefined),
  );
}

function isBase64(value: unknown): boolean {
  return typeof value === "string" && !!attempt(() => Uint8Array.fromBase64(value));
}

function asText(value: unknown): string | undefined {
  return typeof value === "string" ? value : undefined;
}

/** A lone value counts as a list of one. */
function asList(value: unknown): unknown[] {
  return [value ?? []].flat();
}
