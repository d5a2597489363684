import { UsageError } from "../core/mod.ts";
import { NetworkError } from "./errors.ts";
import type { Fetch } from "./network.ts";

interface Installed {
  name: string;
  capabilities?: string[];
  /** Set for a model that runs in Ollama's cloud. */
  remote_host?: string;
}

/** An address to listen on, and the one at which that server is then reached. */
const REACHED_AT: Record<string, string> = { "0.0.0.0": "127.0.0.1", "[::]": "[::1]" };

/** Reads OLLAMA_HOST as Ollama does: quotes, scheme, host, port and path are each optional. */
export function ollamaUrl(value = ""): string {
  const text = value.trim().replace(/^["']+|["']+$/g, "").trim();
  if (text === "ollama.com") return "https://ollama.com";
  const [, scheme, address, path] = /^(?:(\w+):\/\/)?([^/]*)(.*)$/s.exec(text)!;
  const [, name = address, given = ""] = /^(\[.*\]|[^:]*):([^:]*)$/.exec(address) ?? [];
  const host = /^[\da-f.]*:[\da-f.:]+$/i.test(name) ? `[${name}]` : name || "localhost";
  // A port that is none gives way to the default, which with a scheme is the scheme's own.
  const port = /^\d+$/.test(given) && Number(given) < 65_536 ? given : scheme ? "" : "11434";
  const url = URL.parse(`${scheme ?? "http"}://${host}:${port}${path}`);
  if (!url || !/^https?:$/.test(url.protocol) || url.username) {
    throw new UsageError(`OLLAMA_HOST is "${value}". Set it like localhost:11434.`);
  }
  url.hostname = REACHED_AT[url.hostname] ?? url.hostname;
  return url.href.replace(/(\/v1)?\/*$/, "");
}

/** An installed model that can call tools: the preferred one, else a local one, else any. */
export async function findOllamaModel(
  url: string,
  preferred: string,
  fetch: Fetch,
): Promise<string> {
  async function call<T>(path: string, body?: object): Promise<T | undefined> {
    const post = body && { method: "POST", body: JSON.stringify(body) };
    return await fetch(url + path, { ...post, signal: AbortSignal.timeout(5000) })
      .then((response) => response.json())
      .catch((error) => {
        if (error instanceof NetworkError) throw new UsageError(error.message);
      });
  }

  const models = (await call<{ models?: Installed[] }>("/api/tags"))?.models;
  if (!Array.isArray(models)) throw new Error(`No model at ${url}.`);
  const rank = (model: Installed): number =>
    model.name === preferred ? 0 : model.remote_host ? 2 : 1;
  for (const model of models.toSorted((a, b) => rank(a) - rank(b))) {
    // The list can leave out a capability that the model's own entry has.
    const { capabilities } = await call<Installed>("/api/show", { model: model.name }) ?? {};
    if ((capabilities ?? model.capabilities)?.includes("tools")) return model.name;
  }
  throw new Error("Ollama has no model that can call tools.");
}
