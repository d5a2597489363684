import { UsageError } from "../core/mod.ts";

interface Installed {
  name: string;
  capabilities?: string[];
  /** Set for a model that runs in Ollama's cloud. */
  remote_host?: string;
}

/** Reads OLLAMA_HOST as Ollama does: scheme, host and port are each optional. */
export function ollamaUrl(host = ""): string {
  const bare = !host.includes("://");
  const url = URL.parse(
    bare ? `http://${host.trim().replace(/^(?=:|$)/, "localhost")}` : host.trim(),
  );
  if (!url) throw new UsageError(`OLLAMA_HOST is "${host}". Set it like localhost:11434.`);
  if (bare && !/:\d+(\/|$)/.test(host)) url.port = "11434";
  if (url.hostname === "0.0.0.0") url.hostname = "127.0.0.1";
  return url.href.replace(/(\/v1)?\/*$/, "");
}

/** An installed model that can call tools: the preferred one, else a local one, else any. */
export async function findOllamaModel(url: string, preferred: string): Promise<string> {
  async function call<T>(path: string, body?: object): Promise<T | undefined> {
    const post = body && { method: "POST", body: JSON.stringify(body) };
    return await fetch(url + path, { ...post, signal: AbortSignal.timeout(5000) })
      .then((response) => response.json())
      .catch(() => undefined);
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

/**
 * Ollama cuts a prompt that is too long and says nothing. The sign is a count far below the
 * estimate, or one that sits at a usual window size which the estimate exceeds.
 */
export function wasCut(reported: number, estimated: number): boolean {
  const atWindow = reported > 2000 && (-reported & 1023) <= 2;
  return estimated > 2048 && reported >= 512 && reported < estimated * (atWindow ? 0.95 : 0.6);
}
