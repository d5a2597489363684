/** The sandbox check of `knack doctor`: the level in use, and the facts that explain a lower one. */
import { statfsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { attempt } from "../../core/mod.ts";
import { probeSandbox } from "../../exec/mod.ts";
import { exists, findProgram, isInside, realPath, removeTree } from "../../fs/mod.ts";
import { commandSettings } from "../config.ts";
import type { CliContext } from "../context.ts";
import { diagnoseSandbox, type MachineFacts, UBUNTU_BWRAP_PROFILE } from "./sandbox_diagnosis.ts";

/** A `DoctorCheck` without its name. */
interface SandboxReport {
  state: "ok" | "note" | "fail";
  found: string;
  fix?: string;
}

const FULL_LEVEL =
  "full: installs and tools' state in a private layer, Unix sockets and background jobs";

/** Runs the sandbox's probe. If no fact explains a failure, reports its error without a fix. */
export async function reportSandbox(context: CliContext): Promise<SandboxReport> {
  const { places, env, flags } = context;
  // The config has its own check, so if it is invalid, use the defaults rather than fail twice.
  const { requireSandbox } = commandSettings(attempt(() => context.config) ?? {}, places);
  const sandbox = !flags["no-sandbox"];
  const { level, reason } = await probeSandbox({ places, env, sandbox });
  if (!reason) {
    return { state: "ok", found: `${FULL_LEVEL}; a test write outside the project was stopped` };
  }

  const { cause, fix } = sandbox && Deno.build.os === "linux"
    ? diagnoseSandbox(reason, await gatherFacts(context, level === "full")) ?? {}
    : {};
  const summary = {
    full: `${FULL_LEVEL}; but`,
    basic: "basic, with no private layer, Unix sockets or background jobs:",
    none: `none, so commands ${requireSandbox ? "are refused" : "run unconfined"}:`,
  }[level ?? "none"];
  return {
    state: !level && requireSandbox ? "fail" : "note",
    found: `${summary} ${cause ? `${cause}. In detail: ` : ""}${reason}.`,
    fix,
  };
}

/** @param isOnTemporaryLayer Whether the full level works, but not with the project's layer. */
async function gatherFacts(
  context: CliContext,
  isOnTemporaryLayer: boolean,
): Promise<MachineFacts> {
  const { places, env } = context;
  const mounts = readProc("self/mounts").split("\n").map((line) => {
    const [, escaped = "", type] = line.split(" ");
    const path = escaped.replace(/\\(\d{3})/g, (_, code) => String.fromCharCode(parseInt(code, 8)));
    return { path, type };
  }).sort((a, b) => a.path.length - b.path.length);
  const describeFolder = (path: string): MachineFacts["home"] => ({
    path,
    fileSystem: mounts.findLast((mount) => isInside(path, mount.path))?.type ?? "",
    isFull: isDiskFull(path),
  });
  const disabledProfile = join("/etc/apparmor.d/disable", basename(UBUNTU_BWRAP_PROFILE));
  return {
    isRoot: Deno.uid() === 0,
    kernelRelease: Deno.osRelease(),
    hasOverlayfs: /\boverlay$/m.test(readProc("filesystems")),
    hasZeroUserNamespaces: readProc("sys/user/max_user_namespaces") === "0",
    deniesUnprivilegedClone: readProc("sys/kernel/unprivileged_userns_clone") === "0",
    hasAppArmorRestriction: readProc("sys/kernel/apparmor_restrict_unprivileged_userns") === "1",
    hasUbuntuBwrapProfile: exists(UBUNTU_BWRAP_PROFILE) && !exists(disabledProfile),
    bwrapPath: realPath(findProgram("bwrap", env) ?? "/usr/bin/bwrap"),
    hasSeccompFilter: /^Seccomp:\s*2$/m.test(readProc("self/status")),
    // Ordinary hosts mount file systems on empty folders under /proc/fs and /proc/sys/fs.
    hasMaskedProc: mounts.some(({ path }) => /^\/proc\/(?!(sys\/)?fs\/)/.test(path)),
    home: describeFolder(places.home),
    data: describeFolder(places.data),
    isLayerDamaged: isOnTemporaryLayer && await doesEmptyLayerWork(context),
  };
}

function readProc(name: string): string {
  return attempt(() => Deno.readTextFileSync(`/proc/${name}`).trim()) ?? "";
}

/** Whether the file system that holds `path`, or would hold it, has no blocks or inodes left. */
function isDiskFull(path: string): boolean {
  if (!exists(path)) return isDiskFull(dirname(path));
  const usage = attempt(() => statfsSync(path));
  // A total of 0 means that the file system has no such limit.
  return !!usage && ((usage.blocks > 0 && !usage.bavail) || (usage.files > 0 && !usage.ffree));
}

/** Probes a new layer beside the project's, which tells a damaged layer from an unfit folder. */
async function doesEmptyLayerWork({ places, env }: CliContext): Promise<boolean> {
  const data = attempt(() => Deno.makeTempDirSync({ dir: places.data }));
  if (!data) return false;
  try {
    return !(await probeSandbox({ places: { ...places, data }, env, sandbox: true })).reason;
  } finally {
    removeTree(data);
  }
}
