/** How often the right skill is named in the first request, among the skills of a corpus. */
import { basename, dirname } from "node:path";
import { parseFrontmatter, textOf } from "../../agent/skill/mod.ts";
import type { Rig } from "./rig.ts";

interface Entry {
  repo: string;
  path: string;
  frontmatter: string;
}

export interface Labelled {
  request: string;
  repo: string;
  path: string;
}

/** @param corpus JSON lines of `repo`, `path` and `frontmatter`. */
export async function missedRequests(
  rig: Rig,
  corpus: string,
  requests: Labelled[],
): Promise<{ skills: number; described: number; missed: string[] }> {
  const entries: Entry[] = corpus.trim().split("\n").map((line) => JSON.parse(line));
  const folders = new Map<string, Entry>();
  for (const entry of entries) {
    const folder = basename(dirname(entry.path)).replace(/^\.$/, "skill");
    folders.set(folders.has(folder) ? `${folder}-${folders.size}` : folder, entry);
  }
  const project = rig.project(
    "corpus",
    [...folders].map(([folder, { frontmatter }]) => [folder, `${frontmatter}\nThe body.\n`]),
  );

  const missed: string[] = [];
  let described = 0;
  for (const { request, repo, path } of requests) {
    const [folder, entry] = [...folders].find(([, it]) => it.repo === repo && it.path === path)!;
    const names = [textOf(parseFrontmatter(entry.frontmatter).fields?.get("name")), folder];
    const { tools, messages } = JSON.parse((await rig.turn(project, request)).arrivals[0].body!);
    const note = messages.at(-1).content;
    const isDescribed = (name: string): boolean =>
      tools.some((tool: { function: { name: string } }) => tool.function.name === name) ||
      note.includes(`\n- ${name}: `);
    const isListed = (name: string): boolean =>
      new RegExp(`\\nLess likely:(.*,)? ${RegExp.escape(name)}(,|$)`).test(note);
    if (names.some(isDescribed)) described++;
    else if (!names.some(isListed)) missed.push(`${names[0]}: ${request}`);
  }
  return { skills: entries.length, described, missed };
}
