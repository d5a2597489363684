/** An OAuth login: the user's browser goes to the authorization server and comes back to loopback. */
import { auth, computeScopeUnion } from "@modelcontextprotocol/client";
import { errorMessage, UsageError } from "../core/mod.ts";
import { type HttpContext, McpConnection } from "./connection.ts";
import type { HttpTarget, LaunchConfig } from "./launch_config.ts";
import type { StoredLogin } from "./login_store.ts";
import { createOAuthProvider } from "./oauth.ts";
import { IdleTimeout } from "./idle_timeout.ts";
import { redactSecrets } from "../secrets/mod.ts";

const WAIT_MS = 5 * 60_000;

/** @param open Shows the user the address to go to. */
export async function logIn(
  launch: LaunchConfig,
  network: HttpContext,
  open: (url: URL) => void,
  signal: AbortSignal,
): Promise<void> {
  const { name, target: address, secrets } = launch;
  if ("argv" in address) {
    throw new UsageError(`${name} is a program and has no login. Give it its key in env.`);
  }
  if (address.headers.authorization) {
    throw new UsageError(`${name} has an Authorization header, which takes the place of a login.`);
  }
  // A refusal says where to log in and what to ask for, and is saved as the challenge.
  const failure = await McpConnection.open(launch, network, signal).then(
    (it) => it.close(),
    (error) => error,
  );
  signal.throwIfAborted();
  const { challenge, tokens } = network.logins.get(address.url);
  if (failure && !challenge && !tokens) throw failure;

  const patience = new IdleTimeout(WAIT_MS, signal);
  try {
    const scope = computeScopeUnion(address.oauth.scopes, challenge?.scope, tokens?.scope);
    const login = await authorize(network, address, { ...challenge, scope }, open, patience);
    network.logins.update(address.url, login);
  } catch (error) {
    signal.throwIfAborted();
    const why = patience.ranOut ? "Nobody finished it in five minutes." : errorMessage(error);
    const aside = challenge || tokens
      ? ""
      : `\n${name} answers without a login, and may have none.`;
    throw new Error(`The login to ${name} failed. ${redactSecrets(why, secrets)}${aside}`);
  } finally {
    patience.end();
  }
}

async function authorize(
  network: HttpContext,
  address: HttpTarget,
  { scope, metadataUrl }: NonNullable<StoredLogin["challenge"]>,
  open: (url: URL) => void,
  patience: IdleTimeout,
): Promise<StoredLogin> {
  const state = crypto.randomUUID();
  const { callbackPort } = address.oauth;
  const callback = listen(callbackPort ?? 0, state);
  // A client that was registered by hand for Claude Code has this address.
  const redirectUrl = `http://${
    callbackPort ? "localhost" : "127.0.0.1"
  }:${callback.port}/callback`;
  const login: StoredLogin = {};
  const client = createOAuthProvider(address, login, {
    redirectUrl,
    state,
    open(url): void {
      if (!/^https?:$/.test(url.protocol)) throw new Error("Its login page is no web address.");
      open(url);
    },
  });
  const options = {
    serverUrl: address.url,
    resourceMetadataUrl: metadataUrl ? new URL(metadataUrl) : undefined,
    scope,
    fetchFn: network.fetch,
  };
  try {
    await patience.race(auth(client, options));
    const answer = await patience.race(callback.answer);
    const authorizationCode = answer.get("code");
    if (!authorizationCode) {
      throw new Error(`It said: ${answer.get("error_description") ?? answer.get("error")}`);
    }
    const iss = answer.get("iss") ?? undefined;
    await patience.race(auth(client, { ...options, authorizationCode, iss }));
    return login;
  } finally {
    await callback.close();
  }
}

/** Waits for the browser. Any page can reach this port, so only the right `state` counts. */
function listen(
  port: number,
  state: string,
): { port: number; answer: Promise<URLSearchParams>; close(): Promise<void> } {
  const { promise, resolve } = Promise.withResolvers<URLSearchParams>();
  const server = Deno.serve({ hostname: "127.0.0.1", port, onListen() {} }, (request) => {
    const { pathname, searchParams } = new URL(request.url);
    if (pathname !== "/callback" || searchParams.get("state") !== state) {
      return new Response("This is not the login that knack is waiting for.", { status: 400 });
    }
    resolve(searchParams);
    return new Response("knack has the answer. You can close this page.");
  });
  return { port: server.addr.port, answer: promise, close: () => server.shutdown() };
}
