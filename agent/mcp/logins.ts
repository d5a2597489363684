/** OAuth tokens by the address of their server, in a file that only the user can read. */
import type { StoredOAuthClientInformation, StoredOAuthTokens } from "@modelcontextprotocol/client";
import { join } from "node:path";
import * as z from "zod";
import { Store } from "../fs/mod.ts";

export interface Login {
  /** How knack is registered with the authorization server. */
  client?: StoredOAuthClientInformation;
  tokens?: StoredOAuthTokens;
  /** What the server asked for when it last refused a request, for the next login to ask for. */
  challenge?: { scope?: string; metadataUrl?: string };
}

export class Logins {
  readonly #store: Store<{ logins: Record<string, Login> }>;

  constructor(stateDir: string) {
    const login = z.object({
      client: z.looseObject({ client_id: z.string() }),
      tokens: z.looseObject({ access_token: z.string(), token_type: z.string() }),
      challenge: z.object({ scope: z.string(), metadataUrl: z.string() }).partial(),
    }).partial();
    const schema = z.object({ logins: z.record(z.string(), login) });
    this.#store = new Store(join(stateDir, "mcp-logins.json"), 1, schema, { logins: {} });
  }

  of(url: URL): Login {
    return this.#store.read().logins[url.href] ?? {};
  }

  change(url: URL, changes: Login): void {
    this.#store.update(({ logins }) => ({
      logins: { ...logins, [url.href]: { ...logins[url.href], ...changes } },
    }));
  }

  /** Returns whether there were tokens. */
  forget(url: URL): boolean {
    const login = this.of(url);
    if (Object.keys(login).length === 0) return false;
    this.#store.update(({ logins: { [url.href]: _, ...others } }) => ({ logins: others }));
    return !!login.tokens;
  }
}
