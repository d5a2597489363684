import { isInside, type Places, resolveUserPath, stat } from "../fs/mod.ts";
import { isSecretPath } from "../secrets/mod.ts";
import { type FilePermission, isWrite, type Permission } from "./permissions.ts";

export interface PathPolicyOptions {
  places: Places;
  /** Folders to read unasked, and to write under `--yes`, besides the project's. */
  readable(): Iterable<string>;
  writable: readonly string[];
  /** Paths that only a person can open for writing, since they decide what runs later. */
  guarded(): readonly string[];
}

/** Git runs what its own files name, and an MCP server runs outside the sandbox. */
const GUARDED_NAME = /\/(\.git|\.gitconfig|\.mcp\.json|\.cursor\/mcp\.json)(\/|$)/i;

/** What a path is to the Gate, before any rule: free, ordinary, guarded or knack's own. */
export class PathPolicy {
  readonly #options: PathPolicyOptions;

  constructor(options: PathPolicyOptions) {
    this.#options = options;
  }

  get places(): Places {
    return this.#options.places;
  }

  /** A read that needs no approval. */
  isFree(need: Permission, skill?: { root: string; data: string }): boolean {
    if (need.kind !== "read" || isSecretPath(need.path) || this.isOwn(need.path)) return false;
    const holds = (root: string): boolean => isInside(need.path, root);
    return this.#openFolders(skill).some(holds) || (!!skill && holds(skill.root)) ||
      Iterator.from(this.#options.readable()).some(holds);
  }

  /** Anything but a write outside the open folders. A rule with no pattern reaches this far. */
  isOrdinary(need: Permission, skill?: { data: string }): boolean {
    return !isWrite(need) || this.#openFolders(skill).some((root) => isInside(need.path, root));
  }

  /** A write to what decides what runs later. An opened folder counts with all that is in it. */
  isGuarded(need: Permission): need is FilePermission {
    if (!isWrite(need)) return false;
    const { places, guarded } = this.#options;
    const touches = (path: string): boolean =>
      isInside(need.path, path) || (need.via === "open" && isInside(path, need.path));
    return GUARDED_NAME.test(need.path) ||
      [places.config, places.state, ...guarded()].some(touches);
  }

  /** Whether it names a secret or writes a guarded file. Any word of a command may be a path. */
  isSensitive(need: Permission): boolean {
    if (need.kind !== "run") {
      return ("path" in need && isSecretPath(need.path)) || this.isGuarded(need);
    }
    const paths = need.words.slice(1).map((word) =>
      resolveUserPath(word.replace(/^--[\w-]+=/, ""), this.places)
    );
    return paths.some((path) => isSecretPath(path) && stat(path)?.isFile);
  }

  /** A read of knack's config, which can hold keys. */
  readsConfig(need: Permission): boolean {
    return need.kind === "read" && !need.via && isInside(need.path, this.places.config);
  }

  /** The file of MCP tokens, or one named after it, such as a backup. */
  holdsTokens(need: Permission): boolean {
    return "path" in need && isInside(need.path, this.places.state) &&
      /mcp-logins\.json/i.test(need.path);
  }

  isOwn(path: string): boolean {
    return isInside(path, this.places.config) || isInside(path, this.places.state);
  }

  #openFolders(skill?: { data: string }): string[] {
    const { places, writable } = this.#options;
    return [places.project, ...places.added, ...writable, ...skill ? [skill.data] : []];
  }
}
