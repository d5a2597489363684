/** knack's side of the SDK's OAuth flow, for a login and for renewing its token. */
import {
  auth,
  type AuthProvider,
  computeScopeUnion,
  extractWWWAuthenticateParams,
  type FetchLike,
  type OAuthClientProvider,
  type OAuthDiscoveryState,
} from "@modelcontextprotocol/client";
import type { HttpTarget } from "./launch_config.ts";
import type { LoginStore, StoredLogin } from "./login_store.ts";

/** Without this the SDK would print its warnings. */
export const SILENT_LOGGER = { debug() {}, info() {}, warn() {}, error() {} };

/** The server wants a login, or one that allows more. */
export class LoginRequiredError extends Error {}

/** Where the user's browser is sent, and where it comes back to. */
export interface BrowserRedirect {
  redirectUrl: string;
  state: string;
  open(url: URL): void;
}

/** Works on `login` in place. Whoever calls decides when it is worth saving. */
export function createOAuthProvider(
  { oauth }: HttpTarget,
  login: StoredLogin,
  browser: BrowserRedirect,
): OAuthClientProvider {
  const { clientId, clientSecret, clientMetadataUrl } = oauth;
  let verifier = "";
  let discovered: OAuthDiscoveryState | undefined;
  return {
    sdkLogger: SILENT_LOGGER,
    redirectUrl: browser.redirectUrl,
    clientMetadataUrl,
    clientMetadata: {
      client_name: "knack",
      redirect_uris: [browser.redirectUrl],
      grant_types: ["authorization_code", "refresh_token"],
      response_types: ["code"],
      token_endpoint_auth_method: clientSecret ? undefined : "none",
    },
    state: () => browser.state,
    redirectToAuthorization: browser.open,
    clientInformation: () =>
      login.client ?? (clientId ? { client_id: clientId, client_secret: clientSecret } : undefined),
    saveClientInformation: (client) => void (login.client = client),
    tokens: () => login.tokens,
    saveTokens: (tokens) => void (login.tokens = tokens),
    codeVerifier: () => verifier,
    saveCodeVerifier: (it) => void (verifier = it),
    discoveryState: () => discovered,
    saveDiscoveryState: (it) => void (discovered = it),
  };
}

const NO_BROWSER: BrowserRedirect = {
  redirectUrl: "http://127.0.0.1/callback",
  state: "",
  open() {},
};

/** Signs requests with the saved token, and renews it. It never starts a login. */
export class StoredTokenProvider implements AuthProvider {
  /** Every token that has been in use. */
  readonly secrets = new Set<string>();
  #renewal?: Promise<boolean>;

  constructor(
    private readonly address: HttpTarget,
    private readonly logins: LoginStore,
    private readonly fetchFn: FetchLike,
  ) {}

  /** Read each time, since another knack may have logged in or renewed it. */
  token(): Promise<string | undefined> {
    const { tokens, client } = this.logins.get(this.address.url);
    for (const it of [tokens?.access_token, tokens?.refresh_token, client?.client_secret]) {
      if (it) this.secrets.add(it);
    }
    return Promise.resolve(tokens?.access_token);
  }

  async onUnauthorized({ response }: { response: Response }): Promise<void> {
    const { scope, resourceMetadataUrl } = extractWWWAuthenticateParams(response);
    // A refresh token may be good for one use only, so requests that fail together share a renewal.
    this.#renewal ??= this.#renew(resourceMetadataUrl).finally(() => this.#renewal = undefined);
    if (await this.#renewal) return;
    this.keepChallenge(scope, resourceMetadataUrl);
    throw new LoginRequiredError("needs a login");
  }

  /** Keeps what the server asks for, so that the next login can ask for it too. */
  keepChallenge(scope?: string, metadataUrl?: URL): void {
    const { challenge, tokens } = this.logins.get(this.address.url);
    this.logins.update(this.address.url, {
      challenge: {
        scope: computeScopeUnion(challenge?.scope, tokens?.scope, scope),
        metadataUrl: metadataUrl?.href ?? challenge?.metadataUrl,
      },
    });
  }

  async #renew(resourceMetadataUrl?: URL): Promise<boolean> {
    const { address, logins, fetchFn } = this;
    const login = logins.get(address.url);
    if (!login.tokens?.refresh_token) return false;
    const client = createOAuthProvider(address, login, NO_BROWSER);
    const result = await auth(client, { serverUrl: address.url, resourceMetadataUrl, fetchFn })
      .catch(() => undefined);
    if (result === "AUTHORIZED") logins.update(address.url, { tokens: login.tokens });
    return result === "AUTHORIZED";
  }
}
