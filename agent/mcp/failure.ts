/** Wording for the errors that the MCP SDK throws. */
import {
  ProtocolError,
  SdkHttpError,
  UrlElicitationRequiredError,
} from "@modelcontextprotocol/client";
import { errorMessage } from "../core/mod.ts";
import { STREAM_ENDED_EARLY } from "./http.ts";
import type { LaunchConfig } from "./launch_config.ts";
import { LoginRequiredError } from "./oauth.ts";

/**
 * Describes an error as the rest of a sentence that begins "The MCP server NAME". The result can
 * quote the server, so the caller must redact and truncate it.
 */
export function describeServerFailure(error: unknown, { name, target }: LaunchConfig): string {
  const loginHint = `The user can run: knack mcp login ${name}`;
  if (error instanceof LoginRequiredError) return `${error.message}. ${loginHint}`;
  if (error instanceof SdkHttpError) {
    if (error.status !== 401) return `answered HTTP ${error.status}: ${error.message}`;
    const hasAuthorizationHeader = "url" in target && target.headers.authorization;
    return hasAuthorizationHeader
      ? "refused its Authorization header (HTTP 401)"
      : `refused the login. ${loginHint}`;
  }
  if (error instanceof UrlElicitationRequiredError) {
    const pages = error.elicitations.map(({ message, url }) => `${url} (${message})`);
    return `needs the user to open ${pages.join(" and ")} first`;
  }
  const cause = rootCauseMessage(error);
  if (cause.endsWith(STREAM_ENDED_EARLY)) return STREAM_ENDED_EARLY;
  // Some services put a token in the URL's path, so show only the origin.
  const detail = "url" in target ? cause.replaceAll(target.url.href, target.url.origin) : cause;
  return error instanceof ProtocolError ? `answered with an error: ${detail}` : `failed: ${detail}`;
}

/** A likely reason for a failed start: a package mirror that the server got without its login. */
export function credentialsHint({ target }: LaunchConfig): string | undefined {
  const names = "argv" in target ? target.strippedVariables : undefined;
  if (!names) return undefined;
  const env = JSON.stringify(Object.fromEntries(names.map((name) => [name, `\${${name}}`])));
  return `It did not get the credentials in ${
    names.join(", ")
  }. If it needs them, add to its config entry: "env": ${env}`;
}

/** The innermost `cause`'s message. The SDK and `fetch` wrap specific errors in generic ones. */
function rootCauseMessage(error: unknown): string {
  return error instanceof Error && error.cause
    ? rootCauseMessage(error.cause)
    : errorMessage(error);
}
