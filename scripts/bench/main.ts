/**
 * Measures the bundle against its targets. docs/performance.md gives the method.
 * Usage: deno task bench [start] [step] [search] [cost] [snapshot] [--skills DIR]
 * [--against BUNDLE] [--tuning] [--rounds N]
 */
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { BUNDLE, ROOT } from "../run.ts";
import { JOB_SKILL, JOBS, measureJob, measureSharing } from "./cost.ts";
import {
  BenchmarkHarness,
  median,
  type ReceivedRequest,
  type TurnMeasurements,
} from "./harness.ts";
import { type LabelledRequest, measureSkillRecall } from "./search.ts";
import { generateSkills, publicSkills, repeatSkills, type SampleSkill } from "./skills.ts";
import { measureWholeTurns, snapshotCost } from "./snapshot.ts";

const { values: flags, positionals: parts } = parseArgs({
  args: Deno.args,
  allowPositionals: true,
  options: {
    skills: { type: "string" },
    against: { type: "string" },
    tuning: { type: "boolean" },
    rounds: { type: "string", default: "15" },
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
const otherBundle = flags.against && userPath(flags.against);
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

/** Measures the time, memory and size of the first request. */
async function start(): Promise<void> {
  const sizes = [[0, undefined], [50, 4.5], [1000, 7], [10_000, 25]].map(([count, target]) => ({
    count: count!,
    target,
    project: projectWith(count!),
    runs: [] as TurnMeasurements[],
    otherWaits: [] as number[],
  }));
  const [empties, versions, colds]: number[][] = [[], [], []];
  // Two uncounted rounds warm Deno's code cache, the page cache and the skill cache.
  for (let round = -2; round < ROUNDS; round++) {
    for (const { project, runs, otherWaits } of sizes) {
      const [empty, version] = [await harness.timeEmpty(), await harness.timeVersion()];
      const run = await harness.turn(project, PROMPT);
      const otherRun = otherBundle && await harness.turn(project, PROMPT, [], otherBundle);
      if (round < 0) continue;
      if (otherRun) otherWaits.push(otherRun.arrivals[0].wait);
      empties.push(empty);
      versions.push(version);
      runs.push(run);
    }
  }
  for (let round = 0; round < 5; round++) {
    harness.clearSkillCache();
    colds.push((await harness.turn(sizes[2].project, PROMPT)).arrivals[0].wait);
  }

  printTime("`--version`", median(versions), empties, 2);
  for (const { count, target, runs, otherWaits } of sizes) {
    const waits = runs.map((run) => run.arrivals[0].wait);
    printTime(`first request, ${count} skills`, median(waits), empties, target);
    if (otherBundle) printTime("the same, in the other bundle", median(otherWaits), empties);
  }
  printTime("first request, 1000 skills, cold", median(colds), empties);
  printAmount(
    "peak memory, 1000 skills",
    median(sizes[2].runs.map((run) => run.peakMiB)),
    90,
    "MiB",
  );
  const bytes = sizes.map(({ runs }) => runs[0].arrivals[0].bytes);
  printAmount("first request, bundled skills only", bytes[0], 6500, "bytes");
  printAmount("first request, 1000 skills", bytes[2], 25_000, "bytes");
}

/** Measures a sandboxed command. The bundles alternate, so that both see the same machine load. */
async function step(): Promise<void> {
  const calls = Array.from({ length: STEPS }, (_, at) => ({
    name: "bash",
    input: { command: `echo ${at}` },
  }));
  const bundles = [BUNDLE, ...otherBundle ? [otherBundle] : []];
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
  const jobProjects = [50, 100].map((count) => ({
    count,
    project: harness.project(`job-${count}`, [JOB_SKILL, ...sampleSkills(count)]),
  }));
  const prompts = ["", "_long"].flatMap((set) => readRequests(set).slice(0, 10))
    .map(({ request }) => request);
  for (const bundle of [BUNDLE, ...otherBundle ? [otherBundle] : []]) {
    const suffix = bundle === BUNDLE ? "" : ", in the other bundle";
    for (const { count, project } of jobProjects) {
      for (const [name, job] of Object.entries(JOBS)) {
        const { sent, uncached, uncachedInFollowUp } = await measureJob(
          harness,
          project,
          job,
          bundle,
        );
        const figure = `${name}, ${count} skills${suffix}`;
        printRow(`${figure}: sent / uncached`, `${sent} / ${uncached} bytes`);
        printAmount(`${figure}: uncached in the follow-up`, uncachedInFollowUp, 2000, "bytes");
      }
    }
    for (const count of [50, 100, 1000]) {
      const share = await measureSharing(harness, projectWith(count), prompts, bundle);
      const figure = `first request shared, ${count} skills${suffix}`;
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
  const bundles = [BUNDLE, ...otherBundle ? [otherBundle] : []];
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
