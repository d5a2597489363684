/** Measures the bytes that a job sends, and how many of them no prompt cache can serve. */
import { join } from "node:path";
import type { BenchmarkHarness, ReceivedRequest, ScriptedCall } from "./harness.ts";
import { LAYOUTS, type RequestBody, sharedFraction, uncachedBytes } from "./prefix_cache.ts";
import type { SampleSkill } from "./skills.ts";

const SKILL = "sales-report";
const PROMPT = "Write the quarterly sales report from sales.csv, with totals by region";
const FOLLOW_UP = "Thanks. Now make the summary a bit shorter.";

/** The job's own skill, with a body of 4 KB, so that the job is the same with any other skills. */
export const JOB_SKILL: SampleSkill = {
  folder: SKILL,
  origin: "",
  install(dir) {
    const description = "Writes a sales report from a CSV file. Use for totals by region.";
    const body = "Run scripts/total.sh, and check each figure against the source file.\n";
    Deno.mkdirSync(join(dir, "scripts"), { recursive: true });
    Deno.writeTextFileSync(
      join(dir, "SKILL.md"),
      `---\nname: ${SKILL}\ndescription: ${description}\n---\n${body.repeat(60)}`,
    );
    Deno.writeTextFileSync(join(dir, "scripts/total.sh"), "wc -l sales.csv\n");
  },
};

const SALES = Array.from({ length: 60 }, (_, row) => `region-${row % 4},item-${row},${row * 17}\n`);

const STEPS: ScriptedCall[] = [
  { name: "glob", input: { pattern: "*.csv" } },
  { name: "read_file", input: { path: "sales.csv" } },
  { name: "bash", input: { command: "sh scripts/total.sh" } },
  ...[0, 1, 2, 3].map((region) => ({
    name: "grep",
    input: { pattern: `region-${region}`, path: "sales.csv" },
  })),
  { name: "write_file", input: { path: "report.md", content: `# Sales\n\n${SALES.join("")}` } },
  { name: "edit_file", input: { path: "report.md", old: "# Sales", new: "# Quarterly sales" } },
  { name: "read_file", input: { path: "report.md" } },
  { name: "bash", input: { command: "wc report.md" } },
];

const delegate = (task: string): ScriptedCall => ({
  name: "use_skill",
  input: { name: SKILL, task },
});

/** The model's replies in the first turn and in the follow-up. `undefined` is an answer. */
export const JOBS: Record<string, (ScriptedCall | undefined)[][]> = {
  "skill loaded": [[{ name: "load_skill", input: { name: SKILL } }, ...STEPS], []],
  "skill called": [[delegate(PROMPT), ...STEPS, undefined], [delegate(FOLLOW_UP), undefined]],
};

/** All but `sent` are for the layout in which they are larger. */
export interface JobCost {
  sent: number;
  uncached: number;
  uncachedInFollowUp: number;
}

const parseBody = ({ body }: ReceivedRequest): RequestBody => JSON.parse(body!);
const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

/** Runs a job of {@link JOBS} in a project with {@link JOB_SKILL}, resuming it for the follow-up. */
export async function measureJob(
  harness: BenchmarkHarness,
  project: string,
  [firstReplies, followUpReplies]: typeof JOBS[string],
  bundle: string,
): Promise<JobCost> {
  Deno.writeTextFileSync(join(project, "sales.csv"), SALES.join(""));
  const first = await harness.turn(project, PROMPT, firstReplies, bundle);
  const second = await harness.turn(project, FOLLOW_UP, followUpReplies, bundle, ["--continue"]);
  Deno.removeSync(join(project, "report.md"));
  const requests = [...first.arrivals, ...second.arrivals];
  const byLayout = LAYOUTS.map((layout) => uncachedBytes(requests.map(parseBody), layout));
  return {
    sent: sum(requests.map(({ bytes }) => bytes)),
    uncached: Math.max(...byLayout.map(sum)),
    uncachedInFollowUp: Math.max(...byLayout.map((it) => sum(it.slice(first.arrivals.length)))),
  };
}

/** Starts a conversation with each prompt, and returns the least that two in a row share. */
export async function measureSharing(
  harness: BenchmarkHarness,
  project: string,
  prompts: string[],
  bundle: string,
): Promise<number> {
  const bodies: RequestBody[] = [];
  for (const prompt of prompts) {
    bodies.push(parseBody((await harness.turn(project, prompt, [], bundle)).arrivals[0]));
  }
  return Math.min(...bodies.slice(1).map((body, index) => sharedFraction(bodies[index], body)));
}
