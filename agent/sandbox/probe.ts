/** Finds the best sandbox that this machine gives, and proves that it confines. */
import { join } from "node:path";
import { attempt, errorMessage, oneLine } from "../core/mod.ts";
import { stat } from "../fs/mod.ts";
import { createBasicSandbox } from "./basic.ts";
import { FullSandbox } from "./full.ts";
import { PrivateLayer } from "./layer.ts";
import { MAX_START_ATTEMPTS, type Sandbox, type SandboxConfig } from "./sandbox.ts";

const PROBE_MS = 20_000;

export interface SandboxSelection {
  sandbox: Sandbox;
  /** Why it is less than the full sandbox with the project's own layer. */
  fallbackReason?: string;
}

/** Why nothing can confine a command here, if so. It runs before any approval, and leaves no trace. */
export function whySandboxUnavailable(site: SandboxConfig): Promise<string | undefined> {
  return proven(createBasicSandbox(site, { caches: [] }), site).then(() => undefined, errorMessage);
}

/** For a machine on which the basic sandbox has been proven. */
export async function selectSandbox(site: SandboxConfig): Promise<SandboxSelection> {
  let why = "only Linux has overlays";
  if (Deno.build.os === "linux") {
    try {
      return {
        sandbox: await proven(
          await FullSandbox.open(site, PrivateLayer.forProject(site.places)),
          site,
        ),
      };
    } catch (error) {
      why = errorMessage(error);
    }
    // If a new layer works, the fault lies with the project's.
    const sandbox = await FullSandbox.open(
      site,
      new PrivateLayer(join(site.scratchDir, "layers/spare")),
    )
      .then((it) => proven(it, site)).catch(() => undefined);
    if (sandbox) {
      why =
        `the project's private layer cannot be used (${why}), so what commands write in the home folder lasts only for this conversation`;
      site.warn(`In the sandbox, ${why}. If the layer is damaged, knack clean removes it.`);
      return { sandbox, fallbackReason: why };
    }
  }
  return { sandbox: createBasicSandbox(site), fallbackReason: why };
}

/** Gives what the attempt said. */
async function tryWrites(sandbox: Sandbox, ...paths: [string, string]): Promise<string> {
  const { argv: [program, ...args], finish: settle } = await sandbox.wrap({});
  const { stderr } = await new Deno.Command(program, {
    args: [...args, "/bin/sh", "-c", 'echo >"$0"; echo 2>/dev/null >"$1"', ...paths],
    cwd: "/",
    clearEnv: true,
    signal: AbortSignal.timeout(PROBE_MS),
  }).output();
  await settle("", false);
  return oneLine(new TextDecoder().decode(stderr), 200);
}

/** Proves that a command can write where it should, and cannot where it should not. */
async function proven<T extends Sandbox>(
  sandbox: T,
  { scratchDir: scratch, tempDir: temp }: SandboxConfig,
): Promise<T> {
  const [inside, outside] = [join(temp, ".probe"), join(scratch, "probe")];
  try {
    let said = "";
    for (
      let left = sandbox.level === "full" ? MAX_START_ATTEMPTS : 1;
      left && !stat(inside);
      left--
    ) {
      said = await tryWrites(sandbox, inside, outside);
    }
    if (!stat(inside)) throw new Error(`the sandbox does not start (${said})`);
    if (stat(outside)) throw new Error("the sandbox let a test write through");
    return sandbox;
  } catch (error) {
    sandbox.close();
    throw error;
  } finally {
    for (const path of [inside, outside]) attempt(() => Deno.removeSync(path));
  }
}
