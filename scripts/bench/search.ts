/** How often the first request names the skills that a user's message needs. */
import { join } from "node:path";
import { readText } from "../../agent/fs/mod.ts";
import { fieldText, parseFrontmatter } from "../../agent/skill/mod.ts";
import type { Rig } from "./rig.ts";
import type { Sample } from "./skills.ts";

interface Label {
  repo: string;
  path: string;
}

export type Labelled = { request: string } & (Label | { skills: Label[] });

export interface Score {
  /** Requests whose skills all come with their description. */
  described: number;
  missed: string[];
  largest: number;
}

export async function score(
  rig: Rig,
  project: string,
  samples: Sample[],
  requests: Labelled[],
): Promise<Score> {
  function nameOf({ repo, path }: Label): string {
    const end = `${repo.split("/")[1]}/${path}`;
    const sample = samples.find(({ origin }) => origin.endsWith(end));
    if (!sample) throw new Error(`${path} of ${repo} is not among the skills.`);
    const text = readText(join(project, ".agents/skills", sample.folder, "SKILL.md"));
    const name = fieldText(parseFrontmatter(text).fields?.get("name"));
    return /^\S+$/.test(name) ? name : sample.folder;
  }

  const result: Score = { described: 0, missed: [], largest: 0 };
  for (const labelled of requests) {
    const [{ body, bytes }] = (await rig.turn(project, labelled.request)).arrivals;
    const { tools, messages } = JSON.parse(body!);
    const note = messages.at(-1).content.slice(labelled.request.length);
    const isDescribed = (name: string): boolean =>
      tools.some((tool: { function: { name: string } }) => tool.function.name === name) ||
      note.includes(`\n- ${name}: `);
    const isListed = (name: string): boolean =>
      new RegExp(`\\nLess likely:(.*,)? ${RegExp.escape(name)}(,|$)`).test(note);
    const bare = ("skills" in labelled ? labelled.skills : [labelled]).map(nameOf)
      .filter((name) => !isDescribed(name));
    const absent = bare.filter((name) => !isListed(name));
    if (bare.length === 0) result.described++;
    if (absent.length > 0) result.missed.push(`${absent.join(", ")}: ${labelled.request}`);
    result.largest = Math.max(result.largest, bytes);
  }
  return result;
}
