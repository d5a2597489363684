/** Selects the best sandbox level that works on this machine, by running a test command in it. */
import { join } from "node:path";
import { attempt, errorMessage, oneLine } from "../core/mod.ts";
import { stat } from "../fs/mod.ts";
import { createBasicSandbox } from "./basic.ts";
import { FullSandbox } from "./full.ts";
import { PrivateLayer } from "./layer.ts";
import { MAX_START_ATTEMPTS, type Sandbox, type SandboxConfig } from "./sandbox.ts";

const PROBE_TIMEOUT_MS = 20_000;

/** The sandbox that a conversation will use. */
export interface SandboxSelection {
  sandbox: Sandbox;
  /** Why this is the basic sandbox, or has only a temporary layer. Undefined if neither is so. */
  fallbackReason?: string;
}

/**
 * Tests the basic sandbox. Returns why it cannot confine a command, or undefined if it can. This
 * runs before the user has approved anything, so it creates no private layer and no cache folder.
 */
export function whySandboxUnavailable(config: SandboxConfig): Promise<string | undefined> {
  const sandbox = createBasicSandbox(config, { cacheVariables: [] });
  return verifySandbox(sandbox, config).then(() => undefined, errorMessage);
}

/**
 * Returns the first that works of: the full sandbox with the project's layer, the full sandbox with
 * a temporary layer, and the basic sandbox. The basic one is not tested again, so call this only
 * after {@link whySandboxUnavailable} has returned undefined.
 */
export async function selectSandbox(config: SandboxConfig): Promise<SandboxSelection> {
  const useBasic = (fallbackReason: string): SandboxSelection => ({
    sandbox: createBasicSandbox(config),
    fallbackReason,
  });
  const openFull = async (layer: PrivateLayer): Promise<Sandbox> =>
    verifySandbox(await FullSandbox.open(config, layer), config);

  if (Deno.build.os !== "linux") return useBasic("only Linux has overlayfs");
  try {
    return { sandbox: await openFull(PrivateLayer.forProject(config.places)) };
  } catch (error) {
    // If an empty layer works, the project's layer is at fault, and not the machine.
    const temporaryLayer = new PrivateLayer(
      join(config.scratchDir, "layers/spare"),
      config.places.home,
    );
    const sandbox = await openFull(temporaryLayer).catch(() => undefined);
    const cause = errorMessage(error);
    if (!sandbox) return useBasic(cause);
    const fallbackReason =
      `the project's private layer cannot be used (${cause}), so what commands write in the home folder lasts only for this conversation`;
    config.warn(
      `In the sandbox, ${fallbackReason}. If the layer is damaged, run \`knack clean\` to remove it.`,
    );
    return { sandbox, fallbackReason };
  }
}

/** Runs a sandboxed shell that tries to create both files. Returns the start of its stderr. */
async function tryWrites(sandbox: Sandbox, allowed: string, forbidden: string): Promise<string> {
  const { argv: [program, ...args], finish } = await sandbox.wrap({}, "probe");
  const { stderr } = await new Deno.Command(program, {
    args: [...args, "/bin/sh", "-c", 'echo >"$0"; echo 2>/dev/null >"$1"', allowed, forbidden],
    cwd: "/",
    clearEnv: true,
    signal: AbortSignal.timeout(PROBE_TIMEOUT_MS),
  }).output();
  await finish(false);
  return oneLine(new TextDecoder().decode(stderr), 200);
}

/**
 * Returns the sandbox if it permits a write to the temp folder and blocks one outside it. Otherwise
 * closes the sandbox and throws.
 */
async function verifySandbox(sandbox: Sandbox, config: SandboxConfig): Promise<Sandbox> {
  const allowed = join(config.tempDir, ".probe");
  const forbidden = join(config.scratchDir, "probe");
  const maxAttempts = sandbox.level === "full" ? MAX_START_ATTEMPTS : 1;
  try {
    let stderr = "";
    for (let attempts = 0; attempts < maxAttempts && !stat(allowed); attempts++) {
      stderr = await tryWrites(sandbox, allowed, forbidden);
    }
    if (!stat(allowed)) throw new Error(`the sandbox does not start (${stderr})`);
    if (stat(forbidden)) throw new Error("the sandbox did not block a test write");
    return sandbox;
  } catch (error) {
    sandbox.close();
    throw error;
  } finally {
    for (const path of [allowed, forbidden]) attempt(() => Deno.removeSync(path));
  }
}
