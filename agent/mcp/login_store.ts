/** Storage for the OAuth logins of MCP servers. */
import type { StoredOAuthClientInformation, StoredOAuthTokens } from "@modelcontextprotocol/client";
import { join } from "node:path";
import * as z from "zod";
import { JsonStore } from "../fs/mod.ts";

/** The OAuth state of one server. These keys are stored in `mcp-logins.json`. */
export interface StoredLogin {
  /** knack's client registration at the authorization server. */
  client?: StoredOAuthClientInformation;
  tokens?: StoredOAuthTokens;
  /** The scopes and metadata URL from `WWW-Authenticate` headers, for the next login. */
  challenge?: { scope?: string; metadataUrl?: string };
}

/** OAuth logins keyed by server URL, in a file that only the user can read. */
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

  /** The server's login, or an empty object if nothing is stored. */
  get(url: URL): StoredLogin {
    return this.#store.read().logins[url.href] ?? {};
  }

  /** Merges `changes` into the server's login. */
  update(url: URL, changes: StoredLogin): void {
    this.#store.update(({ logins }) => ({
      logins: { ...logins, [url.href]: { ...logins[url.href], ...changes } },
    }));
  }

  /** Deletes everything stored for the server. Returns whether that included tokens. */
  delete(url: URL): boolean {
    const login = this.get(url);
    if (Object.keys(login).length === 0) return false;
    this.#store.update(({ logins: { [url.href]: _, ...others } }) => ({ logins: others }));
    return !!login.tokens;
  }
}
