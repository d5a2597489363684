/**
 * Measures the bytes that a job sends, and how many of them no prompt cache can serve. The job has
 * two turns: a skill and eleven steps, then a follow-up that needs none. Every agent gets the same
 * prompts, files and steps, and the commands really run. The replies are scripted, so the figures
 * say nothing of how many steps a real model would take with each agent.
 */
import { join } from "node:path";
import type { BenchmarkHarness, ReceivedRequest } from "./harness.ts";
import {
  LAYOUTS,
  parseRequest,
  promptBytes,
  type RequestBody,
  sharedFraction,
  uncachedBytes,
} from "./prefix_cache.ts";
import type { JobTools, Program, ScriptedCall } from "./programs.ts";
import type { SampleSkill } from "./skills.ts";

const SKILL = "sales-report";
const PROMPT = "Write the quarterly sales report from sales.csv, with totals by region";
const FOLLOW_UP = "Thanks. Now make the summary a bit shorter.";
const INSTRUCTION = "Run scripts/total.sh, and check each figure against the source file.";

/** The job's own skill, with a body of 4 KB, so that the job is the same with any other skills. */
export const JOB_SKILL: SampleSkill = {
  folder: SKILL,
  origin: "",
  install(dir) {
    const description = "Writes a sales report from a CSV file. Use for totals by region.";
    const body = `${INSTRUCTION}\n`;
    Deno.mkdirSync(join(dir, "scripts"), { recursive: true });
    Deno.writeTextFileSync(
      join(dir, "SKILL.md"),
      `---\nname: ${SKILL}\ndescription: ${description}\n---\n${body.repeat(60)}`,
    );
    Deno.writeTextFileSync(join(dir, "scripts/total.sh"), "wc -l sales.csv\n");
  },
};

const SALES = Array.from({ length: 60 }, (_, row) => `region-${row % 4},item-${row},${row * 17}\n`);

const steps = (tools: JobTools): ScriptedCall[] => [
  tools.list("*.csv"),
  tools.read("sales.csv"),
  tools.runScript(SKILL, "scripts/total.sh"),
  ...[0, 1, 2, 3].map((region) => tools.search(`region-${region}`, "sales.csv")),
  tools.write("report.md", `# Sales\n\n${SALES.join("")}`),
  tools.edit("report.md", "# Sales", "# Quarterly sales"),
  tools.read("report.md"),
  tools.run("wc report.md"),
];

/** Text that reaches the model only if the skill was read and the steps worked. */
const EVIDENCE = [INSTRUCTION, "60 sales.csv", "# Quarterly sales\\n"];

const delegate = (task: string): ScriptedCall => ({
  name: "use_skill",
  input: { name: SKILL, task },
});

/** The model's replies in the first turn and in the follow-up. `undefined` is an answer. */
type Job = (ScriptedCall | undefined)[][];

/** The ways in which `program` can do the job. Only knack runs a skill as a subagent. */
export function jobsFor({ tools, isKnack }: Program): Record<string, Job> {
  const loaded = [[tools.loadSkill(SKILL), ...steps(tools)], []];
  const called = [[delegate(PROMPT), ...steps(tools), undefined], [delegate(FOLLOW_UP), undefined]];
  return { "skill loaded": loaded, ...isKnack && { "skill called": called } };
}

/** All but `sent` are for the layout in which they are larger. */
export interface JobCost {
  sent: number;
  uncached: number;
  uncachedInFollowUp: number;
}

const parseBody = ({ body }: ReceivedRequest): RequestBody => parseRequest(body!);
const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

/** Runs a job in a project with {@link JOB_SKILL}, resuming it for the follow-up. */
export async function measureJob(
  harness: BenchmarkHarness,
  project: string,
  [firstReplies, followUpReplies]: Job,
  program: Program,
): Promise<JobCost> {
  Deno.writeTextFileSync(join(project, "sales.csv"), SALES.join(""));
  const first = await harness.turn(project, PROMPT, firstReplies, program);
  const second = await harness.turn(project, FOLLOW_UP, followUpReplies, program, true);
  Deno.removeSync(join(project, "report.md"));
  const requests = [...first.arrivals, ...second.arrivals];
  const missing = EVIDENCE.find((text) => !requests.some(({ body }) => body!.includes(text)));
  if (missing) throw new Error(`${program.name} never sent "${missing}", so a step failed.`);
  if (!second.arrivals[0].body!.includes(PROMPT)) {
    throw new Error(`${program.name} did not continue its conversation.`);
  }
  const bodies = requests.map(parseBody);
  const byLayout = LAYOUTS.map((layout) => uncachedBytes(bodies, layout));
  return {
    sent: sum(bodies.map(promptBytes)),
    uncached: Math.max(...byLayout.map(sum)),
    uncachedInFollowUp: Math.max(...byLayout.map((it) => sum(it.slice(first.arrivals.length)))),
  };
}

/**
 * Starts a conversation with each prompt, and returns the least that two in a row share. A first
 * message of over about 1.5 KB can lower that below the target.
 */
export async function measureSharing(
  harness: BenchmarkHarness,
  project: string,
  prompts: string[],
  program: Program,
): Promise<number> {
  const bodies: RequestBody[] = [];
  for (const prompt of prompts) {
    bodies.push(parseBody((await harness.turn(project, prompt, [], program)).arrivals[0]));
  }
  return Math.min(...bodies.slice(1).map((body, index) => sharedFraction(bodies[index], body)));
}
