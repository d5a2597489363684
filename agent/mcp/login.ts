/** `knack mcp login`: the OAuth authorization code flow, with a callback server on loopback. */
import { auth, computeScopeUnion } from "@modelcontextprotocol/client";
import { errorMessage, unlessAborted, UsageError } from "../core/mod.ts";
import { redactSecrets } from "../secrets/mod.ts";
import { type HttpContext, McpConnection } from "./connection.ts";
import { IdleTimeout } from "./idle_timeout.ts";
import type { HttpTarget, LaunchConfig } from "./launch_config.ts";
import type { StoredLogin } from "./login_store.ts";
import { createOAuthProvider } from "./oauth.ts";

const LOGIN_TIMEOUT_MS = 5 * 60_000;

/**
 * Logs in to a remote server and stores the tokens. It requests the configured scopes, those of the
 * previous login, and any that the server has asked for.
 *
 * @param openUrl Shows the login page's URL to the user, or opens it in a browser.
 */
export async function runOAuthLogin(
  launch: LaunchConfig,
  http: HttpContext,
  openUrl: (url: URL) => void,
  signal: AbortSignal,
): Promise<void> {
  const { name, target, secrets } = launch;
  if ("argv" in target) {
    throw new UsageError(`${name} is a program and has no login. Set its key in its entry's env.`);
  }
  if (target.headers.authorization) {
    throw new UsageError(`${name} has an Authorization header, which is used instead of a login.`);
  }
  // Connect first: a 401 names the scopes and the metadata URL, and is saved as the challenge.
  const connectError = await McpConnection.open(launch, http, { signal }).then(
    (connection) => connection.close(),
    (error) => error,
  );
  signal.throwIfAborted();
  const { challenge, tokens } = http.logins.get(target.url);
  if (connectError && !challenge && !tokens) throw connectError;

  using timeout = new IdleTimeout(LOGIN_TIMEOUT_MS, signal);
  try {
    const scope = computeScopeUnion(target.oauth.scopes, challenge?.scope, tokens?.scope);
    const login = await authorize(http, target, { ...challenge, scope }, openUrl, timeout.signal);
    http.logins.update(target.url, login);
  } catch (error) {
    signal.throwIfAborted();
    const reason = timeout.hasExpired ? "It timed out after five minutes." : errorMessage(error);
    const hint = challenge || tokens
      ? ""
      : `\n${name} accepts requests without a login, and may not support one.`;
    throw new Error(`The login to ${name} failed. ${redactSecrets(reason, secrets)}${hint}`);
  }
}

/** Sends the user to the login page, and exchanges the code that comes back for tokens. */
async function authorize(
  http: HttpContext,
  target: HttpTarget,
  { scope, metadataUrl }: NonNullable<StoredLogin["challenge"]>,
  openUrl: (url: URL) => void,
  signal: AbortSignal,
): Promise<StoredLogin> {
  const state = crypto.randomUUID();
  const { callbackPort } = target.oauth;
  const callback = startCallbackServer(callbackPort ?? 0, state);
  // A fixed port implies a pre-registered client, and those for Claude Code use `localhost`.
  const host = callbackPort ? "localhost" : "127.0.0.1";
  const login: StoredLogin = {};
  const provider = createOAuthProvider(target, login, {
    redirectUrl: `http://${host}:${callback.port}/callback`,
    state,
    openUrl(url): void {
      if (!/^https?:$/.test(url.protocol)) {
        throw new Error("The login page is not an http or https URL.");
      }
      openUrl(url);
    },
  });
  const options = {
    serverUrl: target.url,
    resourceMetadataUrl: metadataUrl ? new URL(metadataUrl) : undefined,
    scope,
    fetchFn: http.fetch,
  };
  try {
    await unlessAborted(auth(provider, options), signal);
    const params = await unlessAborted(callback.params, signal);
    const authorizationCode = params.get("code");
    if (!authorizationCode) {
      const reason = params.get("error_description") ?? params.get("error");
      throw new Error(`The authorization server answered: ${reason}`);
    }
    const iss = params.get("iss") ?? undefined;
    await unlessAborted(auth(provider, { ...options, authorizationCode, iss }), signal);
    return login;
  } finally {
    await callback.close();
  }
}

/** Listens for the redirect. Any web page can reach the port, so a wrong `state` is rejected. */
function startCallbackServer(
  port: number,
  state: string,
): { port: number; params: Promise<URLSearchParams>; close(): Promise<void> } {
  const { promise: params, resolve } = Promise.withResolvers<URLSearchParams>();
  const server = Deno.serve({ hostname: "127.0.0.1", port, onListen() {} }, (request) => {
    const { pathname, searchParams } = new URL(request.url);
    if (pathname !== "/callback" || searchParams.get("state") !== state) {
      return new Response("This is not the login that knack is waiting for.", { status: 400 });
    }
    resolve(searchParams);
    return new Response("knack received the response. You can close this page.");
  });
  return { port: server.addr.port, params, close: () => server.shutdown() };
}
