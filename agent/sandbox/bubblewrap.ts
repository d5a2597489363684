/** Translates zones into the bubblewrap command line that enforces them. */
import LANDLOCK_SOURCE from "./landlock.ts" with { type: "text" };
import { join } from "node:path";
import { stat, writeAtomic } from "../fs/mod.ts";
import type { SandboxConfig, SandboxPolicy } from "./sandbox.ts";
import { buildSeccompFilter, type SeccompOptions } from "./seccomp.ts";
import { type StandaloneProgram, writeStandaloneProgram } from "./standalone.ts";
import type { AccessZone } from "./zones.ts";

const BIND_FLAGS = { write: "--bind", read: "--ro-bind", device: "--dev-bind" };

interface BubblewrapOptions {
  /** Sorted with parents first, since bubblewrap mounts them in this order. */
  zones: AccessZone[];
  /** The bubblewrap flags that create namespaces, such as `--unshare-pid`. */
  namespaceFlags: string[];
  /** Whether the host's sockets are masked, so that the command may create Unix sockets. */
  hasSocketMasks: boolean;
  /** Variables for the confined command only. The programs that confine it do not get them. */
  env: Record<string, string>;
}

/** Builds the command lines of one conversation. */
export class Bubblewrap {
  #landlockArgv?: Promise<string[] | undefined>;

  constructor(private readonly config: SandboxConfig) {}

  /** Returns the argv prefix that runs a program on a read-only root with the zones on top. */
  async argv(policy: SandboxPolicy, options: BubblewrapOptions): Promise<string[]> {
    const { config } = this;
    const { zones, namespaceFlags, hasSocketMasks, env } = options;
    // Abstract sockets have no file to mask, and belong to the network that the command shares.
    const landlockArgv = hasSocketMasks && policy.network
      ? await (this.#landlockArgv ??= testLandlock(
        writeStandaloneProgram(config, "landlock.ts", LANDLOCK_SOURCE),
      ))
      : [];
    if (!landlockArgv && policy.lentPaths?.some(({ kind }) => kind === "socket")) {
      throw new Error("Before Linux 6.12, a call cannot have both a socket and network: true.");
    }
    const denyUnixSockets = !hasSocketMasks || !landlockArgv;
    const isRoot = Deno.uid() === 0;
    const hiddenFolders = zones.filter((zone) => zone.access === "none" && zone.isFolder);
    const mountFlags = ({ path, access, source = path, isFolder }: AccessZone): string[] => {
      if (access !== "none") return [BIND_FLAGS[access], source, path];
      return isFolder ? ["--tmpfs", path] : ["--ro-bind", "/dev/null", path];
    };
    return [
      landlockArgv ?? [],
      isRoot || denyUnixSockets
        ? bwrapWithSeccomp(config, { ignoreChown: isRoot, denyUnixSockets })
        : [config.findProgram("bwrap")],
      [...namespaceFlags, "--cap-drop", "ALL", "--ro-bind", "/", "/"],
      ["--dev", "/dev", "--proc", "/proc"],
      // Writes to /proc/sys are checked by uid, so root could change sysctls without capabilities.
      isRoot ? ["--ro-bind", "/proc/sys", "/proc/sys"] : [],
      ...zones.map(mountFlags),
      // Each tmpfs becomes read-only last, since zones inside it need mount points created there.
      ...hiddenFolders.map(({ path }) => ["--remount-ro", path]),
      ...Object.entries(env).map(([name, value]) => ["--setenv", name, value]),
      ["--chdir", config.places.project, "--"],
    ].flat();
  }
}

/**
 * Returns the argv that starts bubblewrap with a seccomp filter. Bubblewrap reads the filter from a
 * file descriptor, which `Deno.Command` cannot pass, so a shell opens the file.
 */
function bwrapWithSeccomp(config: SandboxConfig, options: SeccompOptions): string[] {
  const file = join(config.scratchDir, `seccomp-${options.denyUnixSockets ? "closed" : "open"}`);
  if (!stat(file)) writeAtomic(file, buildSeccompFilter(options));
  return ["/bin/sh", "-c", 'exec "$@" 9<"$0"', file, config.findProgram("bwrap"), "--seccomp", "9"];
}

/** Returns `argv` if this kernel can block the host's abstract sockets, and otherwise undefined. */
async function testLandlock({ argv, env }: StandaloneProgram): Promise<string[] | undefined> {
  const { success } = await new Deno.Command(argv[0], {
    args: [...argv.slice(1), "/bin/sh", "-c", ":"],
    cwd: "/",
    env,
    clearEnv: true,
  }).output();
  return success ? argv : undefined;
}
