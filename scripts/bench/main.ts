/**
 * Measures the bundle against its targets. docs/performance.md gives the method.
 * Usage: deno task bench [--corpus FILE] [--tuning] [--rounds N]
 */
import { parseArgs } from "node:util";
import { attempt } from "../../agent/disk/mod.ts";
import { ROOT } from "../run.ts";
import { type Arrival, median, Rig, type Run } from "./rig.ts";
import { missedRequests } from "./search.ts";

const { values: flags } = parseArgs({
  args: Deno.args,
  options: {
    corpus: { type: "string", default: `${ROOT}../shared/corpus/frontmatter.jsonl` },
    tuning: { type: "boolean" },
    rounds: { type: "string", default: "15" },
  },
});

const STEPS = 500;
/** How many steps at each end of the long run give its medians. */
const EDGE = 40;
const PROMPT = "Summarise the quarterly invoice report";
const WORDS =
  `invoice report chart deploy review schema backup audit translate summarise migrate forecast
  customer ticket release pipeline contract image video budget roster survey network cluster`.split(
    /\s+/,
  );

function skills(count: number): [string, string][] {
  return Array.from({ length: count }, (_, index) => {
    const words = Array.from(
      { length: 40 },
      (_, at) => at % 8 ? WORDS[(index * (at + 1) + at * at) % WORDS.length] : `topic${index + at}`,
    );
    const description = `Use when ${words.join(" ")}`.slice(0, 199).padEnd(199, "s").replace(
      / $/,
      "s",
    );
    return [
      `skill-${index}`,
      `---\nname: skill-${index}\ndescription: ${description}.\n---\n\n${
        "Do the step.\n".repeat(150)
      }`,
    ];
  });
}

function row(
  figure: string,
  value: number,
  target: number,
  unit: string,
  detail = "",
  atLeast = false,
): void {
  const verdict = (atLeast ? value >= target : value <= target) ? "met" : "MISSED";
  const measured = `${
    Number.isInteger(value) ? value : value.toFixed(unit === "x" ? 2 : 0)
  }${unit}`;
  console.log(
    `| ${figure} | ${measured}${detail && ` (${detail})`} | ${
      atLeast ? "≥" : "≤"
    } ${target}${unit} | ${verdict} |`,
  );
}

using rig = new Rig();
const sizes = [[0, NaN], [50, 5], [1000, 8], [10_000, 40]].map(([count, target]) => ({
  count,
  target,
  project: rig.project(`${count}`, skills(count)),
  runs: [] as Run[],
}));
const empties: number[] = [];
const versions: number[] = [];
// Round 0 fills Deno's code cache and the file cache, and is not counted.
for (let round = 0; round <= Number(flags.rounds); round++) {
  for (const size of sizes) {
    const [empty, version, run] = [
      await rig.empty(),
      await rig.version(),
      await rig.turn(size.project, PROMPT),
    ];
    if (round === 0) continue;
    empties.push(empty);
    versions.push(version);
    size.runs.push(run);
  }
}

const baseline = median(empties);
const timed = (figure: string, ms: number, target: number): void =>
  row(figure, ms / baseline, target, "x", `${ms.toFixed(1)} ms`);
console.log(
  `An empty Deno start takes ${
    baseline.toFixed(1)
  } ms.\n\n| figure | measured | target | |\n|---|---|---|---|`,
);
timed("`--version`", median(versions), 2);
for (const { count, target, runs } of sizes.slice(1)) {
  timed(
    `first request, ${count} skills`,
    median(runs.map((run) => run.arrivals[0].wait)),
    target,
  );
}

const long = async (name: string, input: (step: number) => object): Promise<Arrival[]> =>
  (await rig.turn(
    sizes[2].project,
    PROMPT,
    Array.from({ length: STEPS }, (_, step) => ({ name, input: input(step) })),
  )).arrivals.slice(1);
const ends = (arrivals: Arrival[]): number[] =>
  [arrivals.slice(0, EDGE), arrivals.slice(-EDGE)].map((some) => median(some.map((it) => it.wait)));
const [early, late] = ends(await long("bash", (step) => ({ command: `echo ${step}` })));
// A call of an unknown argument does no work, so its growth is that of the request alone.
const [idleEarly, idleLate] = ends(await long("bash", (step) => ({ nothing: step })));
timed("sandboxed `bash` step, 1000 skills", early, 0.6);
const span = (from: number, to: number): string => `${from.toFixed(1)} to ${to.toFixed(1)} ms`;
console.log(
  `| from the first steps to step ${STEPS} | ${span(early, late)} | a step that runs nothing: ${
    span(idleEarly, idleLate)
  } | |`,
);

row("peak memory, 1000 skills", median(sizes[2].runs.map((run) => run.peakMiB)), 110, " MiB");
row("first request, bundled skills only", sizes[0].runs[0].arrivals[0].bytes, 5500, " B");
row(
  "first request, largest of the above",
  Math.max(...sizes.map(({ runs }) => runs[0].arrivals[0].bytes)),
  40_000,
  " B",
);

const corpus = attempt(() => Deno.readTextFileSync(flags.corpus));
if (corpus) {
  const requests = JSON.parse(
    Deno.readTextFileSync(`${ROOT}scripts/data/requests${flags.tuning ? "_tuning" : ""}.json`),
  );
  const { skills, described, missed } = await missedRequests(rig, corpus, requests);
  row(
    `right skill named, of ${skills}`,
    100 - 100 * missed.length / requests.length,
    90,
    "%",
    `${requests.length} requests, ${described} with its description`,
    true,
  );
  if (flags.tuning) console.log(`\nMissed:\n${missed.join("\n")}`);
} else console.log("\nSearch was not measured: give a corpus with --corpus.");
