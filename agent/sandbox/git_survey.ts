/** Works out which repositories a command reaches, and which of their paths must not change. */
import { isAbsolute, join, resolve } from "node:path";
import { type Env, isInside, listDir, type Places, stat } from "../fs/mod.ts";
import { GitConfigReader } from "./git_config.ts";
import {
  type Checkout,
  describeRepository,
  findRepositories,
  followDotGit,
  type GitStore,
  isGitDir,
  listSubmoduleDirs,
  realPaths,
  type Repository,
} from "./git_layout.ts";

/** The repositories that one command can reach, as they are now. */
export interface GitSurvey {
  /** Those at and above the project, the added folders and the opened paths. */
  repositories: Repository[];
  /** The git directories of the project and the added folders. */
  ownGitDirs: string[];
  /** Whether one of those folders is below its repository's root, on the same file system. */
  isBelowRoot: boolean;
  /** The stores that the command may write to. */
  granted: string[];
  /** The stores that its git would use, but that it may not write to. */
  refused: GitStore[];
  /** The writable git directories that have a config of their own, including submodules'. */
  commonDirs: string[];
  /** Whether the command's writes to a real path are real, unless the path is protected. */
  isWritable(path: string): boolean;
}

/** The paths that decide which programs git runs. They need not exist, and may be symlinks. */
export interface GitControlPaths {
  /** Config files, hooks that are symlinks, and the files that point to a git directory. */
  files: string[];
  hookDirs: string[];
  /** The `config.worktree` files that git would read if they existed. */
  worktreeConfigs: string[];
}

/** Surveys the repositories of one conversation. It reads files, and changes none. */
export class GitSurveyor {
  readonly reader: GitConfigReader;
  /** The time of the first survey, and the inodes of the stores that the project had then. */
  #baseline?: { time: number; inodes: string[] };

  constructor(private readonly places: Places, private readonly env: Env) {
    this.reader = new GitConfigReader(places, env);
  }

  survey(openedPaths: readonly string[] = []): GitSurvey {
    const roots = [this.places.project, ...this.places.added];
    const found = roots.map((dir) => this.repositoriesAt(dir));
    const opened = openedPaths.flatMap((path) => this.repositoriesAt(path));
    const own = found.flatMap(([nearest]) => nearest ?? []);
    this.#baseline ??= { time: Date.now(), inodes: storeDirs(own).map(inodeKey) };

    const isAllowed = (store: GitStore): boolean =>
      roots.some((root) => isInside(store.dir, root)) || this.#isGenuine(store);
    const inUse = [...own, ...opened.filter(({ workTree }) => openedPaths.includes(workTree))];
    const granted = inUse.flatMap(({ stores }) =>
      stores.filter((store) => isAllowed(stores[0]) && isAllowed(store)).map(({ dir }) => dir)
    );
    const isWritable = (path: string): boolean =>
      [...roots, ...openedPaths, ...granted].some((dir) => isInside(path, dir));
    const repositories = [...found.flat(), ...opened];
    const ownGitDirs = own.map(({ gitDir }) => gitDir);
    const stores = storeDirs(repositories).filter((dir) => isWritable(dir) && isGitDir(dir));
    const submodules = [...new Set([...stores, ...ownGitDirs.filter(isWritable)])]
      .flatMap(listSubmoduleDirs);
    return {
      repositories,
      ownGitDirs,
      isBelowRoot: roots.some((dir, i) => {
        const workTree = found[i][0]?.workTree ?? dir;
        return workTree !== dir && stat(workTree)?.dev === stat(dir)?.dev;
      }),
      granted: [...new Set(granted)],
      refused: inUse.flatMap(({ stores }) => stores).filter(({ dir }) => !isWritable(dir)),
      commonDirs: [...new Set([...stores, ...submodules])],
      isWritable,
    };
  }

  /** The repositories at and above `dir`, nearest first. The user's GIT_DIR comes before all. */
  repositoriesAt(dir: string): Repository[] {
    const { GIT_DIR, GIT_WORK_TREE = "." } = this.env;
    const found = findRepositories(dir, this.reader);
    if (dir !== this.places.project || !GIT_DIR) return found;
    const [gitDir] = realPaths([resolve(dir, GIT_DIR)]);
    const [workTree] = realPaths([resolve(dir, GIT_WORK_TREE)]);
    if (!gitDir || !workTree || gitDir === found[0]?.gitDir) return found;
    return [describeRepository({ workTree, gitDir }, this.reader), ...found];
  }

  /** The checkouts that the writable git directories name in their config: mostly submodules. */
  namedCheckouts({ commonDirs }: GitSurvey): Checkout[] {
    return commonDirs.flatMap((gitDir) => {
      const workTree = this.reader.workTree(gitDir);
      return workTree && followDotGit(workTree) === gitDir ? [{ workTree, gitDir }] : [];
    });
  }

  /** Outer repositories count too, or `git init` in a subfolder would unprotect their hooks. */
  controlPaths(survey: GitSurvey): GitControlPaths {
    const paths: GitControlPaths = { files: [], hookDirs: [], worktreeConfigs: [] };
    if (survey.repositories.length === 0) return paths;
    const global = this.reader.globalSettings();
    paths.files.push(...global.files);
    const added = new Set<string>();
    const add = (commonDir: string, gitDir: string, workTree?: string): void => {
      const worktreeConfig = join(gitDir, "config.worktree");
      const local = this.reader.settings([join(commonDir, "config"), worktreeConfig]);
      const hookDirs = [...global.hooksPaths, ...local.hooksPaths]
        .filter((path) => workTree || isAbsolute(path)).map((it) => resolve(workTree ?? "/", it));
      paths.files.push(...local.files);
      paths.hookDirs.push(join(commonDir, "hooks"), ...hookDirs);
      if (this.reader.hasWorktreeConfig(commonDir)) paths.worktreeConfigs.push(worktreeConfig);
      added.add(gitDir);
    };
    for (const { workTree, gitDir } of this.namedCheckouts(survey)) add(gitDir, gitDir, workTree);
    for (const { workTree, gitDir, commonDir, stores } of survey.repositories) {
      const isLinked = gitDir !== commonDir;
      // A mount inside a worktree or its git directory would make `git worktree remove` fail.
      const isRemovable = isLinked && !survey.ownGitDirs.includes(gitDir) &&
        survey.isWritable(workTree);
      if (stores.length > 0) add(commonDir, isRemovable ? commonDir : gitDir, workTree);
      if (isRemovable) continue;
      if (stat(join(workTree, ".git"))?.isFile) paths.files.push(join(workTree, ".git"));
      if (isLinked) paths.files.push(join(gitDir, "commondir"), join(gitDir, "gitdir"));
    }
    for (const dir of survey.commonDirs.filter((it) => !added.has(it))) add(dir, dir);
    for (const dir of new Set(paths.hookDirs)) {
      paths.files.push(
        ...listDir(dir).filter((it) => it.isSymlink).map((it) => join(dir, it.name)),
      );
    }
    return paths;
  }

  /**
   * Whether the user made the link to a store. One without a link back must have been the project's
   * before the first command, or be newer than that: a command cannot create one outside.
   */
  #isGenuine({ dir, owner }: GitStore): boolean {
    if (owner !== "none") return owner === "this";
    const { time, inodes } = this.#baseline!;
    const info = stat(dir);
    return inodes.includes(inodeKey(dir)) || Number(info?.birthtime ?? info?.ctime) > time;
  }
}

/** Returns the folders of the repositories' stores, each once. */
export function storeDirs(repositories: Repository[]): string[] {
  return [...new Set(repositories.flatMap(({ stores }) => stores.map(({ dir }) => dir)))];
}

/** Identifies a folder even after a move, such as `git init --separate-git-dir` makes. */
function inodeKey(dir: string): string {
  const info = stat(dir);
  return `${info?.dev}:${info?.ino}`;
}
