/** The providers that the SDK's OAuth code calls, for logging in and for refreshing tokens. */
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

/** A logger that discards everything. Without it, the SDK prints its own warnings. */
export const SILENT_LOGGER = { debug() {}, info() {}, warn() {}, error() {} };

/** The server requires a login, or more scopes. The message follows "The MCP server NAME". */
export class LoginRequiredError extends Error {}

/** The browser's part in a login. */
interface BrowserRedirect {
  /** The callback URL to which the authorization server sends the browser back. */
  redirectUrl: string;
  /** The OAuth `state` parameter, which the callback must return unchanged. */
  state: string;
  openUrl(url: URL): void;
}

/** A provider for the SDK's `auth`. It updates `login` in place, which the caller must store. */
export function createOAuthProvider(
  { oauth }: HttpTarget,
  login: StoredLogin,
  browser: BrowserRedirect,
): OAuthClientProvider {
  const { clientId, clientSecret, clientMetadataUrl } = oauth;
  let codeVerifier = "";
  let discoveryState: OAuthDiscoveryState | undefined;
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
    redirectToAuthorization: browser.openUrl,
    clientInformation: () =>
      login.client ?? (clientId ? { client_id: clientId, client_secret: clientSecret } : undefined),
    saveClientInformation: (client) => void (login.client = client),
    tokens: () => login.tokens,
    saveTokens: (tokens) => void (login.tokens = tokens),
    codeVerifier: () => codeVerifier,
    saveCodeVerifier: (verifier) => void (codeVerifier = verifier),
    discoveryState: () => discoveryState,
    saveDiscoveryState: (state) => void (discoveryState = state),
  };
}

/** For a token refresh, which must not open a browser when it fails. */
const NO_BROWSER: BrowserRedirect = {
  redirectUrl: "http://127.0.0.1/callback",
  state: "",
  openUrl() {},
};

/** Supplies the stored access token, and refreshes it after a 401. It never starts a login. */
export class StoredTokenProvider implements AuthProvider {
  /** Every token and client secret read so far, to redact from the server's output. */
  readonly secrets = new Set<string>();
  #refreshing?: Promise<boolean>;

  constructor(
    private readonly target: HttpTarget,
    private readonly logins: LoginStore,
    private readonly fetchFn: FetchLike,
  ) {}

  /** Reads the store every time, because another knack process may have replaced the token. */
  token(): Promise<string | undefined> {
    const { tokens, client } = this.logins.get(this.target.url);
    for (const secret of [tokens?.access_token, tokens?.refresh_token, client?.client_secret]) {
      if (secret) this.secrets.add(secret);
    }
    return Promise.resolve(tokens?.access_token);
  }

  /** Refreshes the token so that the SDK can retry, or throws a {@link LoginRequiredError}. */
  async onUnauthorized({ response }: { response: Response }): Promise<void> {
    const { scope, resourceMetadataUrl } = extractWWWAuthenticateParams(response);
    // A refresh token may be single-use, so concurrent requests share one refresh.
    this.#refreshing ??= this.#refresh(resourceMetadataUrl)
      .finally(() => this.#refreshing = undefined);
    if (await this.#refreshing) return;
    this.saveChallenge(scope, resourceMetadataUrl);
    throw new LoginRequiredError("needs a login");
  }

  /** Adds the scope that the server asked for to those that the next login will request. */
  saveChallenge(scope?: string, metadataUrl?: URL): void {
    const { challenge, tokens } = this.logins.get(this.target.url);
    this.logins.update(this.target.url, {
      challenge: {
        scope: computeScopeUnion(challenge?.scope, tokens?.scope, scope),
        metadataUrl: metadataUrl?.href ?? challenge?.metadataUrl,
      },
    });
  }

  /** Exchanges the refresh token for new tokens and stores them. Returns whether that succeeded. */
  async #refresh(resourceMetadataUrl?: URL): Promise<boolean> {
    const { target, logins, fetchFn } = this;
    const login = logins.get(target.url);
    if (!login.tokens?.refresh_token) return false;
    const provider = createOAuthProvider(target, login, NO_BROWSER);
    const result = await auth(provider, { serverUrl: target.url, resourceMetadataUrl, fetchFn })
      .catch(() => undefined);
    if (result === "AUTHORIZED") logins.update(target.url, { tokens: login.tokens });
    return result === "AUTHORIZED";
  }
}
