/** Handles a call's `open` argument: paths to write to for real, and sockets and devices to use. */
import { extname, join } from "node:path";
import { errorWithAdvice, type LentPath } from "../core/mod.ts";
import { type Env, isInside, realPath, resolveUserPath, stat } from "../fs/mod.ts";
import { CREDENTIAL_PATHS, SETTINGS_FILES_WITH_TOKENS } from "../secrets/mod.ts";
import { parseShellLine } from "../shell/mod.ts";
import type { SandboxConfig } from "./sandbox.ts";
import { alwaysHiddenPaths, prepareSecretFiles } from "./secret_files.ts";

/** One validated path from a call's `open` argument. */
export interface OpenedPath {
  /** Absolute, with symlinks resolved. */
  path: string;
  /** What the path is, or what to create if it does not exist yet. */
  kind: "file" | "folder" | LentPath["kind"];
}

/** The root folder, and the kernel's virtual file systems. */
const SYSTEM_PATH = /^\/((proc|sys|dev)(\/|$)|$)/;
/** A socket or device by its name. A file created in its place would obstruct the server. */
const MISSING_SOCKET = /^\/dev\/|\.sock(et)?$|\/\.s\.PGSQL\.\d+$|\/\.X11-unix\//;
/** The user's terminals. A command that had one could answer knack's prompts. */
const TERMINAL_DEVICE = /^\/dev\/(console|ptmx|pts\/\d+|ttys?\d*|vcs\w*)$/;

const SERVICES: [LentPath["service"], RegExp][] = [
  ["gpg-agent", /\/S\.gpg-agent[^/]*$/],
  ["containers", /\/(docker|podman|containerd)\.sock$/],
  ["desktop", /\/\.X11-unix\/|\/(wayland-\d+|bus|system_bus_socket)$/],
  ["gpu", /^\/dev\/(nvidia|dri\/|kfd$|dxg$)/],
];

/** Returns the paths that a line may create by a redirect, `touch`, `tee`, `cp` or `mkdir`. */
function findCreatedPaths(line: string): { files: string[]; folders: string[] } {
  const { redirects, commands } = parseShellLine(line);
  const files = redirects.map(({ target }) => target.value);
  const folders: string[] = [];
  for (const words of commands) {
    const [name, ...args] = words.map(({ value }) => value);
    const hasOneSource = args.length === 2 && !args.some((arg) => /^-|[*?]/.test(arg));
    if (name === "mkdir") folders.push(...args);
    if (name === "touch" || name === "tee") files.push(...args);
    if (name === "cp" && hasOneSource && !args[1].endsWith("/")) files.push(args[1]);
  }
  return { files, folders };
}

function expandVariables(typed: string, env: Env): string {
  return typed.replace(
    /^\$\{?(HOME|SSH_AUTH_SOCK|XDG_RUNTIME_DIR)\b\}?/,
    (written, name) => env[name] ?? written,
  );
}

/** Resolves a path as the model wrote it, with `~`, some variables and symlinks. */
export function resolveWrittenPath(typed: string, { env, places }: SandboxConfig): string {
  return realPath(resolveUserPath(expandVariables(typed, env), places));
}

/**
 * Resolves the requested paths, and guesses from each name and from the command line whether it
 * means a file or a folder. Throws for a path that no approval can open: a system path, a
 * terminal, a credential, or knack's config, state or data.
 */
export function resolveOpenedPaths(
  requested: readonly string[],
  line: string,
  config: SandboxConfig,
): OpenedPath[] {
  if (requested.length === 0) return [];
  const resolve = (typed: string): string => resolveWrittenPath(typed, config);
  const forbidden = [
    ...alwaysHiddenPaths(config),
    ...CREDENTIAL_PATHS.filter((path) => !SETTINGS_FILES_WITH_TOKENS.includes(path))
      .map((path) => join(config.places.home, path)),
    ...Object.keys(prepareSecretFiles(config).redactedCopies),
  ];
  const { files, folders } = findCreatedPaths(line);
  const opened = requested.map((typed): OpenedPath => {
    const path = resolve(typed);
    const info = stat(path);
    if (info?.isSocket) return { path, kind: "socket" };
    const isDevice = info?.isCharDevice || info?.isBlockDevice;
    if (isDevice && !TERMINAL_DEVICE.test(path)) return { path, kind: "device" };
    if (
      !info && (expandVariables(typed, config.env).startsWith("$") || MISSING_SOCKET.test(path))
    ) {
      throw new Error(`Cannot open ${typed}: it does not exist on this machine.`);
    }
    if (!typed.trim() || SYSTEM_PATH.test(path)) {
      throw errorWithAdvice(`Cannot open "${typed}".`, "Name one file, folder, socket or device.");
    }
    if (forbidden.some((place) => isInside(path, realPath(place)))) {
      throw new Error(`Cannot open ${path}: it holds credentials or knack's own files.`);
    }
    const looksLikeFile = extname(path) || /\/\.\w+rc$/.test(path) ||
      files.map(resolve).includes(path);
    const isFolder = typed.endsWith("/") || folders.map(resolve).includes(path) || !looksLikeFile;
    return { path, kind: isFolder ? "folder" : "file" };
  });
  return [...new Map(opened.map((it) => [it.path, it])).values()];
}

export function isLent(opened: OpenedPath): opened is OpenedPath & LentPath {
  return opened.kind === "socket" || opened.kind === "device";
}

/** Returns the sockets and devices among the opened paths, with what is known to be behind each. */
export function findLentPaths(opened: readonly OpenedPath[], env: Env): LentPath[] {
  const identify = (path: string): LentPath["service"] => {
    if (env.SSH_AUTH_SOCK && realPath(env.SSH_AUTH_SOCK) === path) return "ssh-agent";
    if (stat(path)?.isBlockDevice) return "disk";
    return SERVICES.find(([, pattern]) => pattern.test(path))?.[0];
  };
  return opened.filter(isLent).map((it) => ({ ...it, service: identify(it.path) }));
}
