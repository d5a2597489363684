/** Keeps a repository's list of worktrees true, although a command sees other folders than git. */
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { type Env, isInside, lstat, readText, removeTree } from "../fs/mod.ts";
import { type Checkout, findLinkedWorkTree, followDotGit } from "./git_layout.ts";
import type { Note } from "./note.ts";

/**
 * The worktrees that commands have registered in a real repository, but whose folders only the
 * sandbox sees or will not outlast the conversation.
 */
export class PhantomWorktrees {
  /** Maps each one's git directory to its working tree. */
  readonly #entries = new Map<string, string>();

  /** The git directories of the temporary worktrees that the model has been told about. */
  readonly #named = new Set<string>();

  constructor(private readonly home: string, private readonly tempDir: string) {}

  /** Records a new worktree unless it is real, and returns whether it did. */
  add({ gitDir, workTree }: Checkout): boolean {
    if (this.#isReal(gitDir, workTree)) return false;
    this.#entries.set(gitDir, workTree);
    return true;
  }

  /** Unregisters the private worktrees outside the temp folder. Returns a note per new worktree. */
  removePrivate(): Note[] {
    return [...this.#entries].flatMap(([gitDir, workTree]): Note[] => {
      const isTemporary = [workTree, workTree.replace(/^\/tmp(?=\/)/, () => this.tempDir)]
        .some((dir) => isInside(dir, this.tempDir) && lstat(join(dir, ".git")));
      if (isTemporary) {
        return this.#named.has(gitDir) ? [] : [this.#nameTemporary(gitDir, workTree)];
      }
      const head = attempt(() => readText(join(gitDir, "HEAD")).trim()) ?? "";
      const isDetached = /^[\da-f]+$/.test(head);
      const remains = isDetached
        ? `It was at commit ${head}, and on no branch.`
        : "Its branch remains, so leave out -b next time.";
      if (!this.#remove(gitDir, workTree)) return [];
      const wasDeleted = !isInside(workTree, this.home) &&
        ["/tmp", this.tempDir].some((dir) => isInside(workTree, dir));
      const fact =
        `The worktree ${workTree} was made in a folder that only the sandbox sees, so it was removed from the repository.`;
      return wasDeleted ? [] : [{
        text: `${fact} ${remains}`,
        forUser: `${fact} ${isDetached ? remains : "Its branch remains."}`,
        isFailure: true,
        remedy: { purpose: "To make it for real", open: [`${workTree}/`] },
      }];
    });
  }

  /** Unregisters all, including those in the temp folder. */
  removeAll(): void {
    for (const [gitDir, workTree] of this.#entries) this.#remove(gitDir, workTree);
  }

  #nameTemporary(gitDir: string, workTree: string): Note {
    this.#named.add(gitDir);
    return {
      text:
        `The worktree ${workTree} is temporary. It is unregistered when the conversation ends, or by a git worktree prune outside it. Only commits on a branch last.`,
    };
  }

  #isReal(gitDir: string, workTree: string): boolean {
    if (isInside(workTree, this.tempDir)) return false;
    // While the user's git adds a worktree, the entry is locked and the `.git` file may be missing.
    return followDotGit(workTree) === gitDir ||
      (!!lstat(join(gitDir, "locked")) && !!lstat(workTree));
  }

  #remove(gitDir: string, workTree: string): boolean {
    this.#entries.delete(gitDir);
    const isPhantom = attempt(() => Deno.realPathSync(gitDir)) === gitDir &&
      findLinkedWorkTree(gitDir) === workTree && !this.#isReal(gitDir, workTree);
    if (isPhantom) attempt(() => removeTree(gitDir));
    return isPhantom;
  }
}

/**
 * Deletes the empty folder of an opened worktree that the command has removed. Git could not, since
 * the folder was a mount point.
 */
export function deleteRemovedWorktreeFolder({ gitDir, workTree }: Checkout): Note[] {
  if (lstat(gitDir) || !lstat(workTree)?.isDirectory) return [];
  if (!attempt(() => (Deno.removeSync(workTree), true))) return [];
  return [{
    text:
      `The worktree ${workTree} is removed. Git failed only on its empty folder, which knack then deleted.`,
  }];
}

/**
 * Returns the variables that let `git gc` work beside read-only worktrees, after any settings that
 * the user passes in the same way. Expiring reflogs would lock each worktree's HEAD, and fail.
 */
export function keepReflogsEnv(env: Env): Record<string, string> {
  const first = Number(env.GIT_CONFIG_COUNT) || 0;
  const keys = ["gc.reflogExpire", "gc.reflogExpireUnreachable"];
  return Object.fromEntries([
    ["GIT_CONFIG_COUNT", `${first + keys.length}`],
    ...keys.flatMap((key, i) => [
      [`GIT_CONFIG_KEY_${first + i}`, key],
      [`GIT_CONFIG_VALUE_${first + i}`, "never"],
    ]),
  ]);
}
