/**
 * Explains a command's errors by the sandbox's limits. An error's text only proposes a cause. A hint
 * also needs a fact: the path is in a read-only zone, or the host has the socket, file or server.
 */
import { isAbsolute } from "node:path";
import { withAdvice } from "../core/mod.ts";
import { isInside, listDir, realPath, stat, tildePath } from "../fs/mod.ts";
import { listeningPorts } from "../network/mod.ts";
import { findZone, type Note } from "../sandbox/mod.ts";
import { type Evidence, listOperands, MISSING_ERROR, namedPaths } from "./error_paths.ts";
import { explainFailedWrite } from "./write_hints.ts";

const CONNECT_ERROR = /connect|socket|ECONNREFUSED/i;
const REFUSED_ERROR =
  /connection ?refused|ECONNREFUSED|ERR_CONNECTION_REFUSED|(failed to|could(n't| not)) connect/i;
/** The errors of a missing route or name server, and of package managers in offline mode. */
const NO_NETWORK_ERROR = new RegExp(
  [
    "resolve (host|proxy)|resolving '|name resolution|name or service not known|nodename nor",
    "network is unreachable|\\b(ENETUNREACH|ENOTFOUND|EAI_AGAIN|ENOTCACHED)\\b|dns error",
    "dial (tcp|udp):? lookup|ERR_(NAME_NOT_RESOLVED|INTERNET_DISCONNECTED)|TypeError: fetch failed",
    "error: \\w+ downloading (package manifest|tarball)",
  ].join("|"),
  "i",
);
const UV_OFFLINE_ERROR = /network (connectivity is|was) disabled/i;
const SSH_AGENT_ERROR = /connect\w* to (your authentication )?agent|Permission denied \(publickey/i;
const DISPLAY_ERROR =
  /(open|connect to) (the )?(X )?display|Missing X server|without having a XServer|no \$?DISPLAY/i;
const GPU_ERROR =
  /no (CUDA|NVIDIA|HIP)[ -](GPUs|capable device|driver)|communicate with the NVIDIA driver/i;

/** The hints on a sandboxed command's errors. Most failures get none. */
export function explainByLimits(evidence: Evidence): Note[] {
  const socket = socketHint(evidence);
  return [
    explainFailedWrite(evidence),
    socket ?? networkHint(evidence),
    !socket && unseenFileHint(evidence),
    gpuHint(evidence),
  ].filter((hint) => !!hint);
}

function socketHint(evidence: Evidence): Note | undefined {
  const { action, result: { zones }, config: { env, places, tempDir }, errorLines } = evidence;
  const hasError = (error: RegExp): boolean => errorLines.some((line) => error.test(line));
  const displaySocket = `/tmp/.X11-unix/X${/:(\d+)/.exec(env.DISPLAY ?? "")?.[1]}`;

  const socket = [
    ...namedPaths(evidence, CONNECT_ERROR, places.home),
    ...hasError(REFUSED_ERROR) || hasError(MISSING_ERROR) ? listOperands(action, places.home) : [],
    ...hasError(SSH_AGENT_ERROR) ? [env.SSH_AUTH_SOCK ?? ""] : [],
    ...hasError(DISPLAY_ERROR) ? [displaySocket] : [],
  ].filter((path) => isAbsolute(path) && stat(path)?.isSocket).map((path) => realPath(path))
    .find((path) => {
      // In a really writable folder, a socket without a mask is dead or the command's own.
      const zone = findZone(path, zones);
      const isOwn = zone?.access === "write" && !zone.source && evidence.result.allowsJobs;
      return !isOwn && !isInside(path, tempDir) && !action.access.open.includes(path);
    });
  if (socket) {
    const name = tildePath(socket, places.home);
    return {
      text:
        `${name} is a socket of the user's machine, which the sandbox does not let commands use.`,
      forUser: `The sandbox does not let commands use the socket ${name}.`,
      remedy: { purpose: "To use it", open: [name], isLent: true },
    };
  }
  if (!hasError(DISPLAY_ERROR) || action.access.open.includes(displaySocket)) return undefined;
  return withAdvice("The sandbox has no display, and there is none to open.", "Run it headless.");
}

/** Covers the connections that the gateway did not see. It has its own notes for the others. */
function networkHint({ action, route, errorLines }: Evidence): Note | undefined {
  if (route.isDirect) return undefined;
  const remedy = (...hosts: string[]): Note["remedy"] => ({
    purpose: "If it needs that",
    ...route.lease && hosts.length > 0
      ? { hosts: [...action.access.hosts ?? [], ...hosts] }
      : { network: true },
  });
  const refusals = errorLines.filter((line) => REFUSED_ERROR.test(line));
  const numbers = refusals.length > 0 && `${errorLines} ${action.command}`.match(/\b\d{2,5}\b/g);
  const port = numbers && listeningPorts()
    .find((it) => numbers.includes(`${it}`) && !route.lease?.ports.includes(it));
  if (port) {
    const text =
      `Port ${port} is served on the user's machine, and the sandbox has its own loopback.`;
    const forUser = `The sandbox kept the command from port ${port} on your machine.`;
    return { text, forUser, remedy: remedy(`localhost:${port}`) };
  }
  if (route.lease?.problems.size) return undefined;
  if (errorLines.some((line) => UV_OFFLINE_ERROR.test(line))) {
    return {
      text: "The command had no network.",
      remedy: route.lease ? { purpose: "For its index and download hosts", hosts: [] } : remedy(),
    };
  }
  // Node reports a refused connection to a job's port as "fetch failed" too.
  const isOffline = errorLines.some((line) =>
    NO_NETWORK_ERROR.test(line) && !(refusals.length > 0 && line.includes("fetch failed"))
  );
  const text = route.lease
    ? "The command had no network: hosts works only for programs that use HTTP_PROXY."
    : "The command had no network.";
  return isOffline ? { text, forUser: "The command had no network.", remedy: remedy() } : undefined;
}

/** Names a file that the command could not find, although the host has it. */
function unseenFileHint(evidence: Evidence): Note | undefined {
  const { result: { zones }, config: { places: { home }, tempDir }, layer } = evidence;
  const named = namedPaths(evidence, MISSING_ERROR, home);
  const covered = named.find((path) =>
    !stat(path) && layer.findPrivateCopy(path, true) && !layer.findPrivateCopy(path)
  );
  if (covered) {
    const name = tildePath(covered, home);
    const text = `${name} exists only in the private layer, where the user's real folder hides it.`;
    const forUser = `${name} exists only in the sandbox, where your real folder hides it.`;
    return { text, forUser, remedy: { purpose: "To make it real", open: [name] } };
  }
  for (const path of named.filter(stat)) {
    const zone = findZone(path, zones);
    const isReplaced = zone?.path === "/run" ||
      (zone?.source === tempDir && !stat(tempDir + path.slice("/tmp".length)));
    if (isReplaced) {
      const text =
        `${path} exists on the user's machine, but the sandbox has its own ${zone.path}.`;
      const forUser = `The command did not see your ${path}: the sandbox has its own ${zone.path}.`;
      return { text, forUser, remedy: { purpose: "To use it", open: [path] } };
    }
    if (zone?.access === "none") {
      return { text: `${tildePath(path, home)} is hidden by the sandbox, and cannot be opened.` };
    }
  }
}

function gpuHint({ action, errorLines }: Evidence): Note | undefined {
  if (!errorLines.some((line) => GPU_ERROR.test(line))) return undefined;
  const devices = ["/dev", "/dev/dri"].flatMap((dir) =>
    listDir(dir).filter(({ name, isDirectory }) =>
      !isDirectory && /^(nvidia|kfd$|dxg$|renderD)/.test(name)
    )
      .map(({ name }) => `${dir}/${name}`)
  );
  if (devices.length === 0) return { text: "The sandbox has no GPU, and there is none to open." };
  if (devices.every((path) => action.access.open.includes(path))) return undefined;
  return {
    text: "The sandbox has no GPU devices.",
    remedy: { purpose: "To use them", open: devices, isLent: true },
  };
}
