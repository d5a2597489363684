/** Asks git for the settings that name other files: includes, hook folders and working trees. */
import { dirname, isAbsolute, join, resolve } from "node:path";
import { attempt } from "../core/mod.ts";
import { type Env, findProgram, isInside, type Places, readText, realPath } from "../fs/mod.ts";

/** Config files, which need not exist, and every `core.hooksPath` that they set. */
export interface GitSettings {
  files: string[];
  hooksPaths: string[];
}

interface Setting {
  /** Undefined for a setting from the environment. */
  file?: string;
  key: string;
  value: string;
}

const PATH_KEYS = "^(core\\.(hookspath|worktree)|include(if\\..*)?\\.path)$";

/**
 * Reads config files one by one with `git config --file`. Unlike a query of the repository, that
 * works when git rejects the repository, and finds the includes whose condition is false for now.
 * Without git, every file seems empty.
 */
export class GitConfigReader {
  /** Keyed by file. The text is compared, since inode numbers and times can repeat. */
  readonly #cache = new Map<string, { text: string; settings: Setting[] }>();
  #startupSettings?: Setting[];

  constructor(private readonly places: Places, private readonly env: Env) {}

  /** The system's and the user's config files, without their includes. */
  globalFiles(): string[] {
    const { env, places: { home } } = this;
    const files = [
      env.GIT_CONFIG_SYSTEM ?? "/etc/gitconfig",
      env.GIT_CONFIG_GLOBAL ?? join(home, ".gitconfig"),
      join(env.XDG_CONFIG_HOME || join(home, ".config"), "git/config"),
      // Where the system's file is depends on how git was built.
      ...this.#outsideRepository().flatMap(({ file }) => file ?? []),
    ];
    return files.filter(isAbsolute);
  }

  /** The settings that apply to every repository, including those from the environment. */
  globalSettings(): GitSettings {
    return this.settings(this.globalFiles(), this.#outsideRepository().filter(({ file }) => !file));
  }

  /** Returns the settings in these config files, and in the files that they include. */
  settings(configFiles: string[], variables: Setting[] = []): GitSettings {
    const files = new Set(configFiles);
    const hooksPaths = new Set<string>();
    const add = ({ file = "/", key, value }: Setting): void => {
      if (key === "core.hookspath") hooksPaths.add(value);
      // `..` starts from the real folder, which also ends a cycle of includes through a symlink.
      if (key.startsWith("include")) files.add(resolve(realPath(dirname(file)), value));
    };
    variables.forEach(add);
    for (const file of files) this.#read(file, /hookspath|include/i).forEach(add);
    return { files: [...files], hooksPaths: [...hooksPaths] };
  }

  /** The working tree that a git directory names in `core.worktree`, as a submodule's does. */
  workTree(gitDir: string): string | undefined {
    const setting = this.#read(join(gitDir, "config"), /worktree/i)
      .findLast(({ key }) => key === "core.worktree");
    return setting && attempt(() => realPath(resolve(gitDir, setting.value)));
  }

  /** Whether git may read the `config.worktree` files of a repository. */
  hasWorktreeConfig(commonDir: string): boolean {
    return /worktreeconfig/i.test(readConfigText(join(commonDir, "config")));
  }

  #outsideRepository(): Setting[] {
    return this.#startupSettings ??= this.#query([]);
  }

  /** Git's syntax cannot escape or split a key, so a file without `keyword` needs no process. */
  #read(file: string, keyword: RegExp): Setting[] {
    const text = readConfigText(file);
    if (!keyword.test(text)) return [];
    if (this.#cache.get(file)?.text !== text) {
      this.#cache.set(file, { text, settings: this.#query(["--file", file]) });
    }
    return this.#cache.get(file)!.settings;
  }

  #query(source: string[]): Setting[] {
    const { env, places: { project, added } } = this;
    // This git runs unconfined, so it must not be one that a command could have written.
    const isTrustedDir = (dir: string): boolean =>
      isAbsolute(dir) && ![project, ...added].some((root) => isInside(realPath(dir), root));
    const git = findProgram("git", env, isTrustedDir);
    if (!git) return [];
    const variables = Object.entries(env).flatMap(([name, value]) =>
      value !== undefined && /^(HOME$|XDG_CONFIG_HOME$|GIT_CONFIG_)/.test(name)
        ? [[name, value]]
        : []
    );
    const options = ["--no-includes", "--show-origin", "--path", "-z", "--get-regexp", PATH_KEYS];
    const output = attempt(() =>
      new Deno.Command(git, {
        args: ["config", ...source, ...options],
        cwd: "/",
        clearEnv: true,
        env: { ...Object.fromEntries(variables), GIT_DIR: "/dev/null" },
      }).outputSync().stdout
    );
    const entries = new TextDecoder().decode(output)
      .matchAll(/(?:file:([^\0]*)|[^\0]*)\0([^\n]*)\n([^\0]*)\0/g);
    return [...entries].map(([, file, key, value]) => ({ file, key, value }))
      .filter(({ value }) => value !== "");
  }
}

/** Empty if the file cannot be read. Thousands of branches can make it larger than most text. */
export function readConfigText(file: string): string {
  return attempt(() => readText(file, 2 ** 26)) ?? "";
}
