/**
 * Decides which parts of a git repository the sandbox makes writable, and which it protects. A
 * command that could change git's config or hooks could make the user's next `git` run any code.
 */
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { type Env, isInside, lstat, type Places, stat } from "../fs/mod.ts";
import { watchGitPointers } from "./git_guard.ts";
import { type Checkout, followDotGit, listWorktrees, realPaths } from "./git_layout.ts";
import { GitSurveyor } from "./git_survey.ts";
import { deleteRemovedWorktreeFolder, keepReflogsEnv, PhantomWorktrees } from "./git_worktrees.ts";
import type { Note } from "./note.ts";

/** What a command may do with the repositories of the project, added folders and opened paths. */
export interface GitAccess {
  /** The git directories that a commit writes to. They can be outside the project. */
  writable: string[];
  /** Existing paths to mount read-only, wherever they are, unless the call opens exactly that. */
  readOnly: string[];
  /** Variables that git needs in the sandbox. */
  env: Record<string, string>;
}

/** Repairs the damage to a repository that no mount can prevent, and returns what it repaired. */
export type GitRepair = (hasCommandEnded: boolean) => Note[];

/** The repositories of one conversation. */
export class GitRepositories {
  readonly #surveyor: GitSurveyor;
  readonly #phantoms: PhantomWorktrees;

  constructor(private readonly config: { places: Places; env: Env; tempDir: string }) {
    this.#surveyor = new GitSurveyor(config.places, config.env);
    this.#phantoms = new PhantomWorktrees(config.places.home, config.tempDir);
  }

  /** Also creates the missing hook folders, which a command could otherwise create and fill. */
  access(openedPaths: readonly string[] = []): GitAccess {
    const survey = this.#surveyor.survey(openedPaths);
    const { granted, refused, isWritable } = survey;
    if (survey.repositories.length === 0) return { writable: [], readOnly: [], env: {} };
    const { files, hookDirs, worktreeConfigs } = this.#surveyor.controlPaths(survey);
    const isCreatable = (path: string): boolean => isWritable(path) && !lstat(path);
    for (const dir of realPaths(hookDirs).filter(isCreatable)) {
      attempt(() => Deno.mkdirSync(dir, { recursive: true }));
    }
    for (const file of worktreeConfigs.filter(isCreatable)) {
      attempt(() => Deno.writeTextFileSync(file, "", { createNew: true }));
    }
    // Git prunes a worktree that it cannot see, and unregisters one that it fails to delete.
    const outsideWorktrees = survey.commonDirs.flatMap(listWorktrees).filter((it) =>
      !survey.ownGitDirs.includes(it.gitDir) && !isWritable(it.workTree) &&
      !isInside(it.workTree, this.config.tempDir) && followDotGit(it.workTree) === it.gitDir
    );
    // `git config --global` may change the private copy of the user's config.
    const privateFiles = realPaths(this.#surveyor.reader.globalFiles()).filter((it) =>
      !isWritable(it)
    );
    const readOnly = new Set([
      ...realPaths([...files, ...hookDirs]).filter((path) => !privateFiles.includes(path)),
      ...outsideWorktrees.flatMap(({ workTree, gitDir }) => [workTree, gitDir]),
      // In a private folder, a commit would otherwise seem to succeed.
      ...refused.map(({ dir }) => dir),
    ]);
    return {
      writable: granted,
      readOnly: [...readOnly].filter((path) => this.#isMountable(path)),
      env: {
        ...outsideWorktrees.length > 0 && keepReflogsEnv(this.config.env),
        // Git's search for `.git` would stop where the project's mount meets an overlay.
        ...survey.isBelowRoot && { GIT_DISCOVERY_ACROSS_FILESYSTEM: "1" },
      },
    };
  }

  /** The paths that decide which programs git runs, including those that do not exist yet. */
  protectedPaths(): string[] {
    const survey = this.#surveyor.survey();
    const { files, hookDirs } = this.#surveyor.controlPaths(survey);
    const guarded = survey.commonDirs
      .flatMap((dir) => [join(dir, "commondir"), join(dir, "worktrees")]);
    return realPaths([...files, ...hookDirs, ...guarded]);
  }

  /** The config files that apply to every repository. */
  globalConfigFiles(): string[] {
    return this.#surveyor.reader.globalFiles();
  }

  /** The config file of the repository that a folder is in, if there is one. */
  configFile(dir: string): string | undefined {
    const store = this.#surveyor.repositoriesAt(dir)[0]?.stores[0];
    return store && realPaths([join(store.dir, "config")])[0];
  }

  /** Records the repositories' state before a command. Call the result during and after it. */
  guard(openedPaths: readonly string[] = []): GitRepair {
    const before = this.#surveyor.survey(openedPaths);
    const repairPointers = watchGitPointers(this.#surveyor, before, openedPaths);
    const key = ({ gitDir, workTree }: Checkout): string => `${gitDir}\0${workTree}`;
    // A worktree that was there before, or was once real, is the user's even if it goes missing.
    const existing = before.commonDirs.flatMap(listWorktrees);
    const settled = new Set(existing.map(key));
    const opened = existing.filter(({ workTree }) => openedPaths.includes(workTree));
    return (hasCommandEnded) => {
      const { repairs, now } = repairPointers();
      for (const worktree of now.commonDirs.flatMap(listWorktrees)) {
        if (settled.has(key(worktree)) || now.isWritable(worktree.workTree)) continue;
        if (!this.#phantoms.add(worktree)) settled.add(key(worktree));
      }
      return [
        ...repairs.map((text): Note => ({ text, isFailure: true })),
        ...hasCommandEnded
          ? [...this.#phantoms.removePrivate(), ...opened.flatMap(deleteRemovedWorktreeFolder)]
          : [],
      ];
    };
  }

  /** Called when the conversation ends, before the temp folder is deleted. */
  close(): void {
    this.#phantoms.removeAll();
  }

  /** `core.hooksPath` can name anything: often /dev/null, or a folder around the whole sandbox. */
  #isMountable(path: string): boolean {
    const { places, tempDir } = this.config;
    const info = stat(path);
    return !!(info?.isFile || info?.isDirectory) &&
      ![places.home, tempDir, "/tmp"].some((dir) => isInside(dir, path));
  }
}
