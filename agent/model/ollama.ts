/** Finds a local Ollama server and a model on it, for users who have configured neither. */
import { UsageError } from "../core/mod.ts";
import { NetworkError } from "./errors.ts";
import type { Fetch } from "./network.ts";

interface InstalledModel {
  name: string;
  capabilities?: string[];
  /** Set for a model that runs in Ollama's cloud. */
  remote_host?: string;
}

/** OLLAMA_HOST is often a wildcard address to listen on. Clients connect to loopback instead. */
const LOOPBACK_FOR_WILDCARD: Record<string, string> = { "0.0.0.0": "127.0.0.1", "[::]": "[::1]" };

/**
 * Parses OLLAMA_HOST as Ollama does, and returns the server's URL without `/v1`. Quotes, scheme,
 * host, port and path are all optional.
 */
export function ollamaUrl(value = ""): string {
  const text = value.trim().replace(/^["']+|["']+$/g, "").trim();
  if (text === "ollama.com") return "https://ollama.com";
  const [, scheme, address, path] = /^(?:(\w+):\/\/)?([^/]*)(.*)$/s.exec(text)!;
  const [, name = address, portText = ""] = /^(\[.*\]|[^:]*):([^:]*)$/.exec(address) ?? [];
  const host = /^[\da-f.]*:[\da-f.:]+$/i.test(name) ? `[${name}]` : name || "localhost";
  // A missing or invalid port defaults to the scheme's port or, without a scheme, to 11434.
  const port = /^\d+$/.test(portText) && Number(portText) < 65_536
    ? portText
    : scheme
    ? ""
    : "11434";
  const url = URL.parse(`${scheme ?? "http"}://${host}:${port}${path}`);
  if (!url || !/^https?:$/.test(url.protocol) || url.username) {
    throw new UsageError(`OLLAMA_HOST is "${value}". Set it like localhost:11434.`);
  }
  url.hostname = LOOPBACK_FOR_WILDCARD[url.hostname] ?? url.hostname;
  return url.href.replace(/(\/v1)?\/*$/, "");
}

/**
 * The name of an installed model that can call tools. `preferred` comes first, then local models,
 * then cloud models. Throws if Ollama is unreachable or has no such model.
 */
export async function findOllamaModel(
  url: string,
  preferred: string,
  fetch: Fetch,
): Promise<string> {
  async function fetchJson<T>(path: string, body?: object): Promise<T | undefined> {
    const post = body && { method: "POST", body: JSON.stringify(body) };
    return await fetch(url + path, { ...post, signal: AbortSignal.timeout(5000) })
      .then((response) => response.json())
      .catch((error) => {
        if (error instanceof NetworkError) throw new UsageError(error.message);
      });
  }

  const models = (await fetchJson<{ models?: InstalledModel[] }>("/api/tags"))?.models;
  if (!Array.isArray(models)) throw new Error(`No model at ${url}.`);
  const rank = (model: InstalledModel): number =>
    model.name === preferred ? 0 : model.remote_host ? 2 : 1;
  for (const model of models.toSorted((a, b) => rank(a) - rank(b))) {
    // /api/tags can omit a capability that /api/show reports, so prefer the latter.
    const { capabilities } = await fetchJson<InstalledModel>("/api/show", { model: model.name }) ??
      {};
    if ((capabilities ?? model.capabilities)?.includes("tools")) return model.name;
  }
  throw new Error("Ollama has no model that can call tools.");
}
