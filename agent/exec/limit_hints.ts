/**
 * Explains a command's errors by the sandbox's limits. An error's text only proposes a cause. A hint
 * also needs a fact: the path is in a read-only zone, or the host has the socket, file or server.
 */
import { accessSync, constants } from "node:fs";
import { dirname, isAbsolute, resolve } from "node:path";
import { attempt, type CommandAction } from "../core/mod.ts";
import {
  isInside,
  listDir,
  realPath,
  resolveUserPath,
  shortPath,
  stat,
  tildePath,
} from "../fs/mod.ts";
import { listeningPorts } from "../network/mod.ts";
import {
  findLinkedWorkTree,
  findZone,
  formatPathList,
  type Note,
  PrivateLayer,
  type SandboxConfig,
} from "../sandbox/mod.ts";
import { GIT_CONFIG_ERROR, gitConfigFiles } from "./git_hints.ts";
import type { Route } from "./host_access.ts";
import { commandFolders } from "./line_folders.ts";
import type { CommandResult } from "./report.ts";

const READ_ONLY_ERROR = /read-only file system|\bEROFS\b/i;
/** What a command gets when it removes or replaces a mount point. */
const BUSY_ERROR = /resource busy|\bEBUSY\b/i;
const MISSING_ERROR =
  /no such file|\bENOENT\b|permission denied|not found|does not exist|cannot find/i;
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

interface Evidence {
  action: CommandAction;
  result: CommandResult;
  config: SandboxConfig;
  layer: PrivateLayer;
  route: Route;
  unsavedPaths: readonly string[];
  /** The folders of the command's own and loaded skills. */
  skillDirs: string[];
  /** The lines that may be error messages. */
  errorLines: string[];
}

/** The hints on a sandboxed command's errors. Most failures get none. */
export function explainByLimits(evidence: Evidence): Note[] {
  const socket = socketHint(evidence);
  return [
    unsavedPathHint(evidence) ?? writeHint(evidence) ?? missingFolderHint(evidence),
    socket ?? networkHint(evidence),
    !socket && unseenFileHint(evidence),
    gpuHint(evidence),
  ].filter((hint) => !!hint);
}

/** The absolute paths that the matching error lines may name, each line's last first. */
function namedPaths({ action, errorLines }: Evidence, error: RegExp, home: string): string[] {
  const cwd = commandFolders(action, home).at(-1)?.dir ?? action.cwd;
  return errorLines.filter((line) => error.test(line)).slice(0, 20).flatMap((line) => {
    // The first field names the program that complains.
    const message = line.replace(/^[^\s:]+: /, "");
    const quoted = [...message.matchAll(/(?<!\w)['"‘`]([^'"’`]+)['"’`]/g)].map(([, path]) => path);
    const fields = message.split(": ").filter((field) => /^\.*\/|^\S+$/.test(field));
    const words = message.match(/(?<=^|[\s=(]|unix:\/*)\/[^\s:'",;?)]*[^\s:'",;?).]/g) ?? [];
    return [...words, ...fields, ...quoted].reverse()
      .flatMap((name) => attempt(() => realPath(resolve(cwd, name))) ?? []);
  });
}

/** Every word of the command line, read as a path. */
function listOperands({ parsed, cwd }: CommandAction, home: string): string[] {
  return parsed.commands.flat().map(({ value }) => resolveUserPath(value, { project: cwd, home }));
}

/** A mount on a path also pins the folders around it, and a rename cannot cross those. */
function unsavedPathHint(evidence: Evidence): Note | undefined {
  const { action, unsavedPaths, config: { places: { home } } } = evidence;
  const blocked = new RegExp(
    `${READ_ONLY_ERROR.source}|${BUSY_ERROR.source}|cross-device link`,
    "i",
  );
  if (unsavedPaths.length === 0) return undefined;
  const named = namedPaths(evidence, blocked, home).filter((path) => path !== action.cwd);
  const overlaps = (a: string, b: string): boolean => isInside(a, b) || isInside(b, a);
  const names = unsavedPaths.filter((unsaved) => named.some((path) => overlaps(path, unsaved)))
    .map((path) => tildePath(shortPath(path, action.cwd), home));
  if (names.length === 0) return undefined;
  return {
    text: `/undo could not bring back ${
      formatPathList(names)
    }, so only a command that the user approves can change or move that.`,
    remedy: { purpose: "To change it", open: names },
  };
}

/** A redirect into a missing folder fails as "No such file", and creating the folder would too. */
function missingFolderHint(evidence: Evidence): Note | undefined {
  const { action, result: { zones }, config: { places: { home } } } = evidence;
  const named = namedPaths(evidence, MISSING_ERROR, home);
  const folder = action.parsed.redirects.filter(({ kind }) => kind !== "read")
    .map(({ target }) => resolveUserPath(target.value, { project: action.cwd, home }))
    .filter((path) => named.includes(path)).map((path) => dirname(path))
    .find((dir) => !stat(dir) && (findZone(dir, zones)?.access ?? "read") === "read");
  if (!folder || !isWritableByUser(folder)) return undefined;
  const name = tildePath(folder, home);
  return {
    text: `${name} does not exist, and its place is read-only in the sandbox.`,
    remedy: { purpose: "To write there", open: [name] },
  };
}

function writeHint(evidence: Evidence): Note | undefined {
  const { action, result: { zones, stderr }, config, skillDirs } = evidence;
  const { home } = config.places;
  const isMountPoint = (path: string): boolean =>
    findZone(path, zones)?.path === path && !!stat(path);
  // `sed -i` names only its temporary file.
  const inBusyErrors = [
    ...namedPaths(evidence, BUSY_ERROR, home),
    // Removing an opened path is a write to its read-only parent.
    ...namedPaths(evidence, READ_ONLY_ERROR, home).filter((path) =>
      action.access.open.includes(path)
    ),
  ];
  const busy = inBusyErrors.find(isMountPoint) ??
    listOperands(action, home).find((path) =>
      isMountPoint(path) && inBusyErrors.some((named) => dirname(named) === dirname(path))
    );
  const named = namedPaths(evidence, READ_ONLY_ERROR, home);
  const path = named.find((it) => findZone(it, zones)?.access !== "write") ?? busy;
  if (!path) {
    // The error names no path, or one that is relative to a folder which a script has entered.
    const isUnexplained = stderr.split("\n").filter((line) => !GIT_CONFIG_ERROR.test(line))
      .some((line) => READ_ONLY_ERROR.test(line) && !/[\s'"]\//.test(line.replace(/^\S+/, "")));
    const remedy = { purpose: "To write outside the project", open: [] };
    return isUnexplained ? { text: "The sandbox refused a write.", remedy } : undefined;
  }

  const zone = findZone(path, zones);
  const name = tildePath(path, home);
  // Git's hints cover this.
  if (gitConfigFiles(action, config).includes(path.replace(/\.lock$/, ""))) return undefined;
  if (zone?.access === "none" || (zone?.source && zone.path === path && !zone.isFolder)) {
    return { text: `${name} is protected by the sandbox, and cannot be opened.` };
  }
  if ([...skillDirs, ...config.skillDirs()].some((dir) => isInside(path, dir))) {
    return { text: `${name} is in a skill's folder, and read-only. Write results to the project.` };
  }
  const folder = folderToOpen(path, path === busy, home);
  // Opening the folder of one of git's own files leaves that file read-only.
  const gitFile = config.git.protectedPaths().find((it) => [it, `${it}.lock`].includes(path));
  const wanted = gitFile ? [dirname(gitFile), gitFile] : [folder];
  const isOpen = wanted.every((it) => action.access.open.includes(it));
  if (!isWritableByUser(folder) || isOpen) return undefined;
  const text = path === busy
    ? `${name} is mounted into the sandbox, so it cannot be removed or replaced.`
    : `${name} is read-only in the sandbox.`;
  return {
    text,
    remedy: { purpose: "To write there", open: wanted.map((it) => tildePath(it, home)) },
  };
}

/** The narrowest path whose opening is likely to let the command finish. */
function folderToOpen(path: string, mustBeParent: boolean, home: string): string {
  const worktreeGitDir = /^.+\/worktrees\/[^/]+(?=\/)/.exec(path)?.[0];
  const repository = (worktreeGitDir && findLinkedWorkTree(worktreeGitDir)) ??
    /^(.+)\/\.git\/(?!hooks)/.exec(path)?.[1];
  const isParentTooWide = !mustBeParent && [home, "/", "/tmp"].includes(dirname(path));
  return repository ?? (isParentTooWide ? path : dirname(path));
}

/** Whether the user's own permissions allow writing there. Opening cannot add to those. */
function isWritableByUser(path: string): boolean {
  if (!stat(path)) return isWritableByUser(dirname(path));
  return !!attempt(() => (accessSync(path, constants.W_OK), true));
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
      remedy: { purpose: "To use it", open: [name], isLent: true },
    };
  }
  if (!hasError(DISPLAY_ERROR) || action.access.open.includes(displaySocket)) return undefined;
  return { text: "The sandbox has no display, and there is none to open. Run it headless." };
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
    return { text, remedy: remedy(`localhost:${port}`) };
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
  return isOffline ? { text, remedy: remedy() } : undefined;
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
    return { text, remedy: { purpose: "To make it real", open: [name] } };
  }
  for (const path of named.filter(stat)) {
    const zone = findZone(path, zones);
    const isReplaced = zone?.path === "/run" ||
      (zone?.source === tempDir && !stat(tempDir + path.slice("/tmp".length)));
    if (isReplaced) {
      const text =
        `${path} exists on the user's machine, but the sandbox has its own ${zone.path}.`;
      return { text, remedy: { purpose: "To use it", open: [path] } };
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
