/** OAuth tokens by the address of their server, in a file that only the user can read. */
import type { StoredOAuthClientInformation, StoredOAuthTokens } from "@modelcontextprotocol/client";
import { join } from "node:path";
import * as z from "zod";
import { JsonStore } from "../fs/mod.ts";

export interface StoredLogin {
  /** How knack is registered with the authorization server. */
  client?: StoredOAuthClientInformation;
  tokens?: StoredOAuthTokens;
  /** What the server asked for when it last refused a request, for the next login to ask for. */
  challenge?: { scope?: string; metadataUrl?: string };
}

export class LoginStore {
  readonly #store: JsonStore<{ logins: Record<string, StoredLogin> }>;

  constructor(stateDir: string) {
    const login = z.object({
      client: z.looseObject({ client_id: z.string() }),
      tokens: z.looseObject({ access_token: z.string(), token_type: z.string() }),
      challenge: z.object({ scope: z.string(), metadataUrl: z.string() }).partial(),
    }).partial();
    const schema = z.object({ logins: z.record(z.string(), login) });
    this.#store = new JsonStore(join(stateDir, "mcp-logins.json"), 1, schema, { logins: {} });
  }

  get(url: URL): StoredLogin {
    return this.#store.read().logins[url.href] ?? {};
  }

  update(url: URL, changes: StoredLogin): void {
    this.#store.update(({ logins }) => ({
      logins: { ...logins, [url.href]: { ...logins[url.href], ...changes } },
    }));
  }

  /** Returns whether there were tokens. */
  delete(url: URL): boolean {
    const login = this.get(url);
    if (Object.keys(login).length === 0) return false;
    this.#store.update(({ logins: { [url.href]: _, ...others } }) => ({ logins: others }));
    return !!login.tokens;
  }
}
