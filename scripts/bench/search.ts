/** Measures how often the first request names the skills that a user's message needs. */
import { join } from "node:path";
import { readText } from "../../agent/fs/mod.ts";
import { fieldText, parseFrontmatter } from "../../agent/skill/mod.ts";
import type { BenchmarkHarness } from "./harness.ts";
import type { SampleSkill } from "./skills.ts";

/** Identifies a public skill by its repository ("owner/name") and the path of its SKILL.md. */
interface Label {
  repo: string;
  path: string;
}

/** A user's message, with the skill or skills that it needs. */
export type LabelledRequest = { request: string } & (Label | { skills: Label[] });

export interface SearchScore {
  /** The number of requests for which every needed skill was sent with its description. */
  described: number;
  /** One line for each request with a needed skill that was not even named. */
  missed: string[];
  largestBytes: number;
}

/** Sends each labelled request through knack, and checks which skills reach the model. */
export async function measureSkillRecall(
  harness: BenchmarkHarness,
  project: string,
  samples: SampleSkill[],
  requests: LabelledRequest[],
): Promise<SearchScore> {
  function skillName({ repo, path }: Label): string {
    const end = `${repo.split("/")[1]}/${path}`;
    const sample = samples.find(({ origin }) => origin.endsWith(end));
    if (!sample) throw new Error(`${path} of ${repo} is not among the skills.`);
    const text = readText(join(project, ".agents/skills", sample.folder, "SKILL.md"));
    const name = fieldText(parseFrontmatter(text).fields?.get("name"));
    return /^\S+$/.test(name) ? name : sample.folder;
  }

  const result: SearchScore = { described: 0, missed: [], largestBytes: 0 };
  for (const labelled of requests) {
    const [{ body, bytes }] = (await harness.turn(project, labelled.request)).arrivals;
    const { tools, messages } = JSON.parse(body!);
    const note = messages.at(-1).content.slice(labelled.request.length);
    const isDescribed = (name: string): boolean =>
      tools.some((tool: { function: { name: string } }) => tool.function.name === name) ||
      note.includes(`\n- ${name}: `);
    const isListed = (name: string): boolean =>
      new RegExp(`\\nLess likely:(.*,)? ${RegExp.escape(name)}(,|$)`).test(note);
    const undescribed = ("skills" in labelled ? labelled.skills : [labelled]).map(skillName)
      .filter((name) => !isDescribed(name));
    const absent = undescribed.filter((name) => !isListed(name));
    if (undescribed.length === 0) result.described++;
    if (absent.length > 0) result.missed.push(`${absent.join(", ")}: ${labelled.request}`);
    result.largestBytes = Math.max(result.largestBytes, bytes);
  }
  return result;
}
