/**
 * Skills for the benchmark: public ones from checkouts, or generated ones of similar size.
 *
 * The manual's figures use these GitHub repositories: K-Dense-AI/claude-scientific-skills,
 * NomaDamas/k-skill, anthropics/claude-plugins-official, expo/skills, getsentry/skills,
 * github/awesome-copilot, laolaoshiren/claude-code-skills-zh, obra/superpowers,
 * takusaotome/claude-skills-library, wshobson/agents.
 */
import { basename, dirname, join } from "node:path";
import { listDir, walkAllFiles } from "../../agent/fs/mod.ts";

/** A skill that the benchmark can install into a project. */
export interface SampleSkill {
  /** The name of the skill's folder, unique among the samples. */
  folder: string;
  /** The path of the skill's SKILL.md, relative to the folder of checkouts. Empty if generated. */
  origin: string;
  /** Writes the skill's files into `dir`. */
  install(dir: string): void;
}

/** Every skill under `root`, with all its files, in a fixed order that mixes the repositories. */
export function publicSkills(root: string): SampleSkill[] {
  const folders = new Set<string>();
  const samples = [...skillFiles(root)].map(
    (origin): SampleSkill => {
      const name = basename(dirname(origin));
      const folder = folders.has(name) ? `${name}-${folders.size}` : name;
      folders.add(folder);
      return { folder, origin, install: (dir) => copy(join(root, dirname(origin)), dir) };
    },
  );
  // Multiples of the golden ratio spread evenly, so any prefix samples every repository fairly.
  const rank = (index: number): number => (index * 0.6180339887) % 1;
  return [...samples.keys()].sort((a, b) => rank(a) - rank(b)).map((index) => samples[index]);
}

/** Yields the relative path of each SKILL.md. Skips symlinks, so that no skill is counted twice. */
function* skillFiles(root: string, dir = ""): Generator<string> {
  for (const { name, isFile, isDirectory } of listDir(join(root, dir))) {
    if (isFile && name === "SKILL.md") yield join(dir, name);
    if (isDirectory && name !== ".git") yield* skillFiles(root, join(dir, name));
  }
}

function copy(from: string, to: string): void {
  for (const name of walkAllFiles(from)) {
    Deno.mkdirSync(dirname(join(to, name)), { recursive: true });
    Deno.copyFileSync(join(from, name), join(to, name));
  }
}

/** Makes `count` skills by repeating the samples' SKILL.md files under new names. */
export function repeatSkills(root: string, samples: SampleSkill[], count: number): SampleSkill[] {
  return Array.from({ length: count }, (_, index) => {
    const { folder, origin } = samples[index % samples.length];
    const name = `${folder}-${index}`;
    const text = (): string =>
      Deno.readTextFileSync(join(root, origin)).replace(/^name:.*/m, `name: ${name}`);
    return { folder: name, origin, install: (dir) => writeSkill(dir, text()) };
  });
}

function writeSkill(dir: string, text: string): void {
  Deno.mkdirSync(dir, { recursive: true });
  Deno.writeTextFileSync(join(dir, "SKILL.md"), text);
}

const WORDS =
  `invoice report chart deploy review schema backup audit translate summarise migrate forecast
  customer ticket release pipeline contract image video budget roster survey network cluster`
    .split(/\s+/);

/** As in public skills, most have plain fields, and some need a YAML parser. */
const FRONTMATTERS = [
  (text: string) => `description: ${text}`,
  (text: string) => `description: '${text}'\nlicense: MIT`,
  (text: string) => `description: ${text}\nmetadata:\n  author: someone\n  version: "1.0"`,
  (text: string) => `description: >\n  ${text}\nallowed-tools:\n  - Read\n  - Bash(git:*)`,
  (text: string) => `description: "${text}"`,
];

/** Makes `count` skills with descriptions of about 300 characters and bodies of 2 to 16 KB. */
export function generateSkills(count: number): SampleSkill[] {
  return Array.from({ length: count }, (_, index) => {
    const prose = (length: number): string =>
      Array.from(
        { length },
        (_, at) =>
          at % 3 ? `topic${(index * 7 + at * at) % 5000}` : WORDS[(index * at) % 97] ?? "the",
      ).join(" ");
    const folder = `skill-${index}`;
    const front = FRONTMATTERS[index % FRONTMATTERS.length](`Use when ${prose(20 + index % 35)}.`);
    const body = `## A step\n\n${prose(220)}.\n\n`.repeat(1 + index % 8);
    const text = `---\nname: ${folder}\n${front}\n---\n\n${body}`;
    return { folder, origin: "", install: (dir) => writeSkill(dir, text) };
  });
}
