/**
 * Measures the bundle against its targets, with a loopback model that answers at once.
 *
 * Usage: deno task bench [start] [step] [search] [cost] [snapshot] [OPTION...]
 *
 *   --skills DIR      clones of public skill repositories, in folders named OWNER+NAME. Without
 *                     it, skills of realistic size are generated and search is not measured
 *   --codex PROGRAM   also measure Codex, in `start` and `cost`
 *   --pi PROGRAM      also measure pi, likewise
 *   --against BUNDLE  also measure another build of knack, in every part but `search`
 *   --tuning          search with the requests that tuning may look at, and print the misses
 *   --rounds N        how many starts to take the median of (9)
 *
 * Programs alternate, so that all see the same machine load, and each has its own home folder.
 * Ratios to an empty `deno run` do not carry over between machines: a slow Deno flatters them.
 */
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { ROOT } from "../run.ts";
import { JOB_SKILL, jobsFor, measureJob, measureSharing } from "./cost.ts";
import {
  BenchmarkHarness,
  median,
  type ReceivedRequest,
  type TurnMeasurements,
} from "./harness.ts";
import { codex, knack, pi, type Program } from "./programs.ts";
import { type LabelledRequest, measureSkillRecall } from "./search.ts";
import { generateSkills, publicSkills, repeatSkills, type SampleSkill } from "./skills.ts";
import { measureWholeTurns, snapshotCost } from "./snapshot.ts";

const { values: flags, positionals: parts } = parseArgs({
  args: Deno.args,
  allowPositionals: true,
  options: {
    skills: { type: "string" },
    against: { type: "string" },
    codex: { type: "string" },
    pi: { type: "string" },
    tuning: { type: "boolean" },
    rounds: { type: "string", default: "9" },
  },
});

const STEPS = 500;
/** Step times are medians of this many steps at the start and at the end of the long turn. */
const SAMPLED_STEPS = 40;
const PROMPT = "Summarise the quarterly invoice report";
const ROUNDS = Number(flags.rounds);

/** `deno task` runs in the repository, and puts the folder that the user was in into INIT_CWD. */
const userPath = (path: string): string => resolve(Deno.env.get("INIT_CWD") ?? ".", path);
const checkouts = flags.skills && userPath(flags.skills);
const bundles = [knack(), ...flags.against ? [knack(userPath(flags.against), "other bundle")] : []];
const rivals = [
  ...flags.codex ? [codex(userPath(flags.codex))] : [],
  ...flags.pi ? [pi(userPath(flags.pi))] : [],
];
if (rivals.length > 0 && Deno.networkInterfaces().some(({ name }) => name !== "lo")) {
  console.error(
    "Codex and pi may contact their makers' servers, which would distort the times.\n" +
      "Start this command with tests/servers/loopback_only.sh, which needs Linux.",
  );
  Deno.exit(2);
}
const publicSamples = checkouts ? publicSkills(checkouts) : [];
const harness = new BenchmarkHarness();

function sampleSkills(count: number): SampleSkill[] {
  if (!checkouts) return generateSkills(count);
  return count <= publicSamples.length
    ? publicSamples.slice(0, count)
    : repeatSkills(checkouts, publicSamples, count);
}

const projects = new Map<number, string>();
function projectWith(count: number): string {
  if (!projects.has(count)) projects.set(count, harness.project(`${count}`, sampleSkills(count)));
  return projects.get(count)!;
}

function printRow(figure: string, measured: string, target = "", isMet?: boolean): void {
  const verdict = isMet === undefined ? "" : isMet ? "met" : "MISSED";
  console.log(`| ${figure} | ${measured} | ${target} | ${verdict} |`);
}

function printAmount(figure: string, value: number, target: number, unit: string): void {
  printRow(figure, `${Math.round(value)} ${unit}`, `at most ${target} ${unit}`, value <= target);
}

/** Prints a time as a multiple of the median empty start. */
function printTime(figure: string, ms: number, empties: number[], target?: number): void {
  const times = ms / median(empties);
  const measured = `${times.toFixed(2)}x (${ms.toFixed(1)} of ${median(empties).toFixed(1)} ms)`;
  printRow(
    figure,
    measured,
    target ? `at most ${target}x` : "",
    target ? times <= target : undefined,
  );
}

/** The figure's name, with the program's unless that is the bundle under test. */
const label = (figure: string, program: Program): string =>
  program === bundles[0] ? figure : `${figure} (${program.name})`;

/** How many of the skills' folder names a request holds. A common word can count by chance. */
function countNamed({ body }: ReceivedRequest, skills: SampleSkill[]): number {
  const words = new Set(body!.replaceAll("\\n", " ").split(/[^\w-]+/));
  return skills.filter(({ folder }) => words.has(folder)).length;
}

/**
 * Measures the first request: the time from starting the process until it has arrived, its size,
 * and the peak resident size by then. The 10,000 skills repeat SKILL.md files under new names.
 */
async function start(): Promise<void> {
  const targets = new Map([[0, undefined], [50, 4.5], [1000, 7], [10_000, 25]]);
  const cases = [...targets.keys()].flatMap((count) =>
    [...bundles, ...count <= 1000 ? rivals : []]
      .map((program) => ({ count, program, runs: [] as TurnMeasurements[] }))
  );
  const [empties, versions, colds]: number[][] = [[], [], []];
  // Two uncounted rounds warm Deno's code cache, the page cache and the skill cache.
  for (let round = -2; round < ROUNDS; round++) {
    for (const { count, program, runs } of cases) {
      const [empty, version] = [await harness.timeEmpty(), await harness.timeVersion()];
      const run = await harness.turn(projectWith(count), PROMPT, [], program);
      if (round < 0) continue;
      empties.push(empty);
      versions.push(version);
      runs.push(run);
    }
  }
  // A cold start has no parsed skills, but keeps Deno's code cache and the page cache.
  for (let round = 0; round < 5; round++) {
    harness.clearSkillCache();
    colds.push((await harness.turn(projectWith(1000), PROMPT)).arrivals[0].wait);
  }

  printTime("`--version`", median(versions), empties, 2);
  for (const { count, program, runs } of cases) {
    const wait = median(runs.map((run) => run.arrivals[0].wait));
    const target = program.isKnack ? targets.get(count) : undefined;
    printTime(label(`first request, ${count} skills`, program), wait, empties, target);
  }
  printTime("first request, 1000 skills, cold", median(colds), empties);
  const byteTargets = new Map([[0, 6500], [1000, 25_000]]);
  for (const { count, program, runs } of cases) {
    const [request] = runs[0].arrivals;
    const named = countNamed(request, sampleSkills(count));
    const figure = label(`first request, ${count} skills, ${named} named`, program);
    const target = program.isKnack && byteTargets.get(count);
    if (target) printAmount(figure, request.bytes, target, "bytes");
    else printRow(figure, `${request.bytes} bytes`);
    if (!program.isKnack || count !== 1000) continue;
    const peak = median(runs.map((run) => run.peakMiB));
    printAmount(label("peak memory, 1000 skills", program), peak, 90, "MiB");
  }
}

/** Measures a sandboxed `echo`, from the model's reply until the next request has arrived. */
async function step(): Promise<void> {
  const calls = Array.from({ length: STEPS }, (_, at) => ({
    name: "bash",
    input: { command: `echo ${at}` },
  }));
  const runs = bundles.map((): ReceivedRequest[][] => []);
  const empties: number[] = [];
  for (let round = 0; round < 3; round++) {
    for (const [index, bundle] of bundles.entries()) {
      runs[index].push(
        (await harness.turn(projectWith(1000), PROMPT, calls, bundle)).arrivals.slice(1),
      );
      for (let i = 0; i < ROUNDS; i++) empties.push(await harness.timeEmpty());
    }
  }
  for (const [index, turns] of runs.entries()) {
    const medianWait = (from: number, to?: number): number =>
      median(turns.flatMap((arrivals) => arrivals.slice(from, to)).map(({ wait }) => wait));
    const suffix = index ? ", in the other bundle" : "";
    printTime(`sandboxed step${suffix}`, medianWait(0, SAMPLED_STEPS), empties, 1);
    printTime(`the same near step ${STEPS}${suffix}`, medianWait(-SAMPLED_STEPS), empties);
    printTime(`a conversation's first command${suffix}`, medianWait(0, 1), empties);
  }
}

function readRequests(set: string): LabelledRequest[] {
  const file = `${ROOT}scripts/data/requests${set}${flags.tuning ? "_tuning" : ""}.json`;
  return JSON.parse(Deno.readTextFileSync(file));
}

/**
 * A request counts if each skill that it needs is a tool or is named beside the message. The
 * requests are model-labelled, and were written before tuning, which used only the `--tuning` sets.
 * Search is by words, so most misses there are in another language than the skill's description.
 */
async function search(): Promise<void> {
  if (!checkouts) return printRow("search", "not measured: pass public skills with --skills");
  for (const [set, figure] of [["", "right skill named"], ["_long", "all of several named"]]) {
    const requests = readRequests(set);
    const { described, missed, largestBytes } = await measureSkillRecall(
      harness,
      projectWith(publicSamples.length),
      publicSamples,
      requests,
    );
    const found = requests.length - missed.length;
    printRow(
      `${figure}, of ${publicSamples.length} skills`,
      `${found} of ${requests.length} (${described} with descriptions; up to ${largestBytes} bytes)`,
      "at least 90%",
      found >= 0.9 * requests.length,
    );
    if (flags.tuning) console.error(missed.join("\n"));
  }
}

/** Measures a two-turn job, and how much of the first request two conversations share. */
async function cost(): Promise<void> {
  for (const count of [0, 10, 50, 1000]) {
    const project = harness.project(`job-${count}`, [JOB_SKILL, ...sampleSkills(count)]);
    for (const program of [...bundles, ...rivals]) {
      for (const [name, job] of Object.entries(jobsFor(program))) {
        const { sent, uncached, uncachedInFollowUp } = await measureJob(
          harness,
          project,
          job,
          program,
        );
        const figure = label(`${name}, ${count} other skills`, program);
        printRow(`${figure}: sent / uncached`, `${sent} / ${uncached} bytes`);
        if (!program.isKnack) continue;
        printAmount(`${figure}: uncached in the follow-up`, uncachedInFollowUp, 2000, "bytes");
      }
    }
  }
  const prompts = ["", "_long"].flatMap((set) => readRequests(set).slice(0, 10))
    .map(({ request }) => request);
  for (const bundle of bundles) {
    for (const count of [50, 1000]) {
      const share = await measureSharing(harness, projectWith(count), prompts, bundle);
      const figure = label(`first request shared, ${count} skills`, bundle);
      printRow(figure, `${(100 * share).toFixed(1)}%`, "at least 80%", share >= 0.8);
    }
  }
}

async function snapshot(): Promise<void> {
  for (const files of [1000, 50_000]) {
    const { first, later, restarted, writeOnly } = await snapshotCost(files);
    const costs = [first, later, restarted, writeOnly].map(Math.round).join(" / ");
    printRow(
      `snapshots, ${files} files: first / later / restarted / write only`,
      `${costs} ms of CPU`,
    );
  }
  for (const [index, turns] of (await measureWholeTurns(harness, 50_000, bundles)).entries()) {
    const figure = `\`knack -p\`, 50000 files${index ? ", in the other bundle" : ""}`;
    const times = [turns[0].cpuMs, median(turns.slice(1).map(({ cpuMs }) => cpuMs))];
    const peaks = turns.map(({ finalPeakMiB }) => finalPeakMiB * 2 ** 20 / 1e6);
    printRow(`${figure}: first / later`, `${times.join(" / ")} ms of CPU`);
    printAmount(`${figure}: peak memory, first`, peaks[0], 200, "MB");
    printAmount(`${figure}: peak memory, later`, Math.max(...peaks.slice(1)), 200, "MB");
  }
}

try {
  console.log("| figure | measured | target | |\n|---|---|---|---|");
  for (const [name, measure] of Object.entries({ start, step, search, cost, snapshot })) {
    if (parts.length === 0 || parts.includes(name)) await measure();
  }
} finally {
  harness.close();
}
