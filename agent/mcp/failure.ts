/** What went wrong with a server, as the rest of a sentence that begins with its name. */
import {
  ProtocolError,
  SdkHttpError,
  UrlElicitationRequiredError,
} from "@modelcontextprotocol/client";
import { errorMessage } from "../core/mod.ts";
import { STREAM_ENDED_EARLY } from "./http.ts";
import type { LaunchConfig } from "./launch_config.ts";
import { LoginRequiredError } from "./oauth.ts";

/** The result can hold the server's own words, of any length and with tokens in them. */
export function describeServerFailure(error: unknown, { name, target }: LaunchConfig): string {
  const logIn = `The user can run: knack mcp login ${name}`;
  if (error instanceof LoginRequiredError) return `${error.message}. ${logIn}`;
  if (error instanceof SdkHttpError) {
    if (error.status !== 401) return `answered HTTP ${error.status}: ${error.message}`;
    const hasHeader = "url" in target && target.headers.authorization;
    return hasHeader
      ? "refused its Authorization header (HTTP 401)"
      : `refused the login. ${logIn}`;
  }
  if (error instanceof UrlElicitationRequiredError) {
    const steps = error.elicitations.map(({ message, url }) => `${url} (${message})`);
    return `needs the user to open ${steps.join(" and ")} first`;
  }
  const cause = rootCause(error);
  if (cause.endsWith(STREAM_ENDED_EARLY)) return STREAM_ENDED_EARLY;
  // Some services put the token in the path.
  const said = "url" in target ? cause.replaceAll(target.url.href, target.url.origin) : cause;
  return error instanceof ProtocolError ? `answered with an error: ${said}` : `failed: ${said}`;
}

/** The SDK and `fetch` wrap errors in others. The innermost says what happened. */
function rootCause(error: unknown): string {
  return error instanceof Error && error.cause ? rootCause(error.cause) : errorMessage(error);
}
