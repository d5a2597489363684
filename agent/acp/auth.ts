/** Offers `knack setup` as the way to sign in. In ACP's terms, having a model is being signed in. */
import { type AuthMethod, type ClientCapabilities, RequestError } from "@agentclientprotocol/sdk";
import { selfCommand } from "../exec/mod.ts";
import type { Env } from "../fs/mod.ts";
import type { NoModelError } from "../model/mod.ts";
import { shellJoin } from "../shell/mod.ts";

export const SETUP_METHOD_ID = "setup";

const AUTH_REQUIRED = -32000;
/** The `_meta` key under which editors ran sign-in commands before the protocol had a type. */
const LEGACY_TERMINAL_AUTH = "terminal-auth";
/** The variables that a command needs to find the same config and modules as this process. */
const LOCATION_VARIABLES = ["HOME", "XDG_CONFIG_HOME", "DENO_DIR"];

/**
 * The sign-in method in every form that the editor can run. An editor that can run none gets the
 * command as text, and only if no model is configured: some clients, such as acpx with
 * `--auth-policy fail`, take any method to mean that they must sign in.
 */
export function listAuthMethods(
  capabilities: ClientCapabilities,
  env: Env,
  isModelConfigured: boolean,
): AuthMethod[] {
  const isTerminal = !!capabilities.auth?.terminal;
  const isLegacyTerminal = !!capabilities._meta?.[LEGACY_TERMINAL_AUTH];
  const method = { id: SETUP_METHOD_ID, name: "Connect a model" };
  if (!isTerminal && !isLegacyTerminal) {
    return isModelConfigured ? [] : [{ ...method, description: setupInstruction() }];
  }
  const [command, ...args] = setupCommandLine();
  const locations = Object.entries(env).filter(([name]) => LOCATION_VARIABLES.includes(name));
  const legacy = { label: "knack setup", command, args, env: Object.fromEntries(locations) };
  return [{
    ...method,
    description: "Runs knack setup, which asks for a server, a key and a model.",
    // The editor appends `args` to the command line that it started `knack acp` with.
    ...isTerminal && { type: "terminal", args: ["--setup"] },
    ...isLegacyTerminal && { _meta: { [LEGACY_TERMINAL_AUTH]: legacy } },
  }];
}

/** The error that makes an editor offer the sign-in methods. */
export function authRequiredError({ message }: NoModelError): RequestError {
  return new RequestError(AUTH_REQUIRED, `${message}\n${setupInstruction()}`);
}

/** The whole command, since a knack that an editor starts need not be on the user's PATH. */
function setupCommandLine(): string[] {
  return [...selfCommand(), "setup"];
}

function setupInstruction(): string {
  return `To run knack setup, enter this in a terminal: ${shellJoin(setupCommandLine())}`;
}
