/** Where `knack add` gets skills from. Nothing in a source is executed. */
import { basename, join } from "node:path";
import { oneLine, UsageError } from "../core/mod.ts";
import { absolute, type Places, realPath, stat } from "../disk/mod.ts";

export interface Fetched {
  /** The folder or URL, fit to be recorded. */
  source: string;
  /** Nothing outside this folder may be taken. */
  root: string;
  /** Where in it to look for skills. */
  dir: string;
  commit?: string;
}

const GIT_URL = /^((https?|ssh|git|file):\/\/|[\w.-]+@[\w.-]+:)/;
const GITHUB_TREE = /^(https:\/\/github\.com\/[^/]+\/[^/]+)\/tree\/([^/]+)(?:\/(.*))?$/;

/** @param scratch An empty folder to clone into. */
export async function fetchSource(
  typed: string,
  places: Places,
  scratch: string,
  signal: AbortSignal,
): Promise<Fetched> {
  const path = realPath(absolute(typed, places));
  const isBareRepository = stat(join(path, "HEAD")) && stat(join(path, "objects"));
  if (stat(path)?.isDirectory && !isBareRepository) return { source: path, root: path, dir: path };

  const [, given, ref, inner = ""] = GITHUB_TREE.exec(typed) ?? /^([^#]*)(?:#(.+))?$/.exec(typed) ??
    [];
  const isShorthand = /^\w[\w-]*\/[\w.-]+$/.test(given);
  if (!isBareRepository && !isShorthand && !GIT_URL.test(given)) {
    throw new UsageError(`${typed} is not a folder, a git URL or owner/repo.`);
  }
  const url = isBareRepository ? path : isShorthand ? `https://github.com/${given}` : given;
  const source = (isBareRepository ? path : typed).replace(/^(https?:\/\/)[^/]*@/, "$1");

  // A skill at the top of a repository takes its folder's name if it has no other.
  const root = join(
    realPath(scratch),
    basename(url.replace(/(\.git)?\/*$/, "")).replace(/^\.*$/, "skill"),
  );
  await git(
    [
      "clone",
      "--quiet",
      "--depth=1",
      "--template=",
      ...ref ? [`--branch=${ref}`] : [],
      "--",
      url,
      root,
    ],
    source,
    signal,
  );
  return {
    source,
    root,
    dir: join(root, inner),
    commit: await git(["-C", root, "rev-parse", "HEAD"], source, signal),
  };
}

async function git(args: string[], source: string, signal: AbortSignal): Promise<string> {
  const run = async (): Promise<Deno.CommandOutput> =>
    await new Deno.Command("git", {
      args: ["-c", "core.hooksPath=/dev/null", "-c", "protocol.ext.allow=never", ...args],
      env: { GIT_TERMINAL_PROMPT: "0", GIT_LFS_SKIP_SMUDGE: "1" },
      stdin: "null",
      signal,
    }).output();
  const { success, stdout, stderr } = await run().catch(() => {
    throw new Error("git is not installed. Install it, or download the skill and give its folder.");
  });
  signal.throwIfAborted();
  const [said, complained] = [stdout, stderr].map((bytes) =>
    new TextDecoder().decode(bytes).trim()
  );
  if (success) return said;
  throw new Error(
    `Could not fetch ${source}: ${
      oneLine(complained, 300)
    }\nCheck the address and your access to it.`,
  );
}
