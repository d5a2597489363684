/** Classifies paths before any rule: readable by default, writable, or protected. */
import { isInside, type Places, resolveUserPath, stat } from "../fs/mod.ts";
import { isSecretPath } from "../secrets/mod.ts";
import { type FilePermission, isWritePermission, type Permission } from "./permissions.ts";

/**
 * The readable, writable and protected paths beyond the defaults. Deny rules are not among them.
 */
export interface PathPolicyOptions {
  places: Places;
  /** Further folders that can be read without approval, such as those of skills. */
  readable(): Iterable<string>;
  /** Further folders that, like the project, are readable by default and writable under `--yes`. */
  writable: readonly string[];
  /** Further protected paths. They decide what runs later, so a file tool's write always asks. */
  protectedPaths(): readonly string[];
}

/** Git runs the programs that its config and hooks name, and MCP servers run unsandboxed. */
const PROTECTED_NAME = /\/(\.git|\.gitconfig|\.mcp\.json|\.cursor\/mcp\.json)(\/|$)/i;

/** The Gate's built-in knowledge of paths, which the user's rules build on. */
export class PathPolicy {
  readonly #options: PathPolicyOptions;

  constructor(options: PathPolicyOptions) {
    this.#options = options;
  }

  get places(): Places {
    return this.#options.places;
  }

  /**
   * Whether `permission` is a read of a non-secret file in a writable folder or a skill's folder.
   */
  isReadableByDefault(permission: Permission, skill?: { root: string; data: string }): boolean {
    if (permission.kind !== "read") return false;
    const { path } = permission;
    if (isSecretPath(path) || this.isKnackFile(path)) return false;
    const containsPath = (root: string): boolean => isInside(path, root);
    return this.#writableFolders(skill).some(containsPath) ||
      (!!skill && containsPath(skill.root)) ||
      Iterator.from(this.#options.readable()).some(containsPath);
  }

  /** Whether `permission` is a write outside the project and the other writable folders. */
  isOutsideWrite(permission: Permission, skill?: { data: string; pluginData?: string }): boolean {
    return isWritePermission(permission) &&
      !this.#writableFolders(skill).some((root) => isInside(permission.path, root));
  }

  /**
   * Whether `permission` writes a file that decides what runs later, or opens a folder with one.
   */
  isProtectedWrite(permission: Permission): permission is FilePermission {
    if (!isWritePermission(permission)) return false;
    const { path, via } = permission;
    const { places, protectedPaths } = this.#options;
    const overlaps = (protectedPath: string): boolean =>
      isInside(path, protectedPath) || (via === "open" && isInside(protectedPath, path));
    return PROTECTED_NAME.test(path) ||
      [places.config, places.state, ...protectedPaths()].some(overlaps);
  }

  /** Whether `permission` is a protected write, or names a secret file, even as an argument. */
  isSensitive(permission: Permission): boolean {
    if (permission.kind !== "run") {
      return ("path" in permission && isSecretPath(permission.path)) ||
        this.isProtectedWrite(permission);
    }
    return permission.words.slice(1)
      .map((word) => resolveUserPath(word.replace(/^--[\w-]+=/, ""), this.places))
      .some((path) => isSecretPath(path) && stat(path)?.isFile);
  }

  /** Whether `permission` is a file tool's read in knack's config folder, which can hold keys. */
  isConfigRead(permission: Permission): boolean {
    return permission.kind === "read" && !permission.via &&
      isInside(permission.path, this.places.config);
  }

  /** Whether `permission` names a path in the state folder that contains `mcp-logins.json`. */
  isMcpTokenAccess(permission: Permission): boolean {
    return "path" in permission && isInside(permission.path, this.places.state) &&
      /mcp-logins\.json/i.test(permission.path);
  }

  isKnackFile(path: string): boolean {
    return isInside(path, this.places.config) || isInside(path, this.places.state);
  }

  /** Whether a path is in knack's config, state, data or cache folder. */
  isInKnackFolder(path: string): boolean {
    const { data, cache } = this.places;
    return this.isKnackFile(path) || isInside(path, data) || isInside(path, cache);
  }

  #writableFolders(skill?: { data: string; pluginData?: string }): string[] {
    const { places, writable } = this.#options;
    const dataDirs = [skill?.data, skill?.pluginData].filter((dir) => dir !== undefined);
    return [places.project, ...places.added, ...writable, ...dataDirs];
  }
}
