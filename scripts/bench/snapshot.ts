/** Measures the CPU time and memory that snapshots add to a turn. */
import process from "node:process";
import { join } from "node:path";
import { sleep } from "../../agent/core/mod.ts";
import { findPlaces, removeTree } from "../../agent/fs/mod.ts";
import { parseShellLine } from "../../agent/shell/mod.ts";
import { UndoHistory } from "../../agent/snapshot/mod.ts";
import { type BenchmarkHarness, median, type TurnMeasurements } from "./harness.ts";
import type { Program } from "./programs.ts";

const FILE_BYTES = 2000;
const FILES_PER_FOLDER = 50;
const ROUNDS = 5;

/** Milliseconds of CPU for a whole turn that changes one file. */
export interface SnapshotCost {
  /** The first turn with a command ever, which copies the project. */
  first: number;
  /** A later turn with ten commands. */
  later: number;
  /** Such a later turn, as the first turn after a restart. */
  restarted: number;
  /** A turn with a file tool's write and no command. */
  writeOnly: number;
}

/** Measures turns in a new git repository with this many files. */
export async function snapshotCost(files: number): Promise<SnapshotCost> {
  const root = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "knack-bench-" }));
  try {
    const places = findPlaces({ HOME: join(root, "home") }, join(root, "project"));
    await makeProject(places.project, files);
    const path = join(places.project, "changed.txt");
    const change = (): void => Deno.writeTextFileSync(path, crypto.randomUUID());
    const { signal } = new AbortController();
    const start = (): UndoHistory =>
      new UndoHistory({
        places,
        conversation: "bench",
        warn(text): never {
          throw new Error(text);
        },
      });

    const turn = async (history: UndoHistory, commands: number): Promise<number> => {
      const before = process.cpuUsage();
      history.beginTurn("Go.");
      for (let count = 0; count < commands; count++) {
        await history.track(
          [{
            kind: "command",
            command: "make",
            parsed: parseShellLine("make"),
            cwd: places.project,
            access: { network: false, open: [], sandbox: "on" },
          }],
          "main",
          signal,
          change,
        );
      }
      if (commands === 0) {
        await history.track(
          [{ kind: "write", path, before: "", after: "" }],
          "main",
          signal,
          change,
        );
      }
      await history.endTurn();
      const { user, system } = process.cpuUsage(before);
      return (user + system) / 1000;
    };

    const running = start();
    return {
      first: await turn(running, 1),
      later: await medianTime(() => turn(running, 10)),
      restarted: await medianTime(() => turn(start(), 10)),
      writeOnly: await medianTime(() => turn(running, 0)),
    };
  } finally {
    removeTree(root);
  }
}

/**
 * Runs `knack -p` with one command that changes a file, in a repository with this many files. The
 * bundles alternate. Returns each one's turns, of which the first copies the project.
 */
export async function measureWholeTurns(
  harness: BenchmarkHarness,
  files: number,
  bundles: Program[],
): Promise<TurnMeasurements[][]> {
  const project = harness.project(`files-${files}`, []);
  await makeProject(project, files);
  const calls = [{ name: "bash", input: { command: "date +%N > changed.txt" } }];
  const turns = bundles.map((): TurnMeasurements[] => []);
  // A turn in an empty project warms Deno's code cache.
  const empty = harness.project(`empty-${files}`, []);
  for (const bundle of bundles) await harness.turn(empty, "Go.", calls, bundle);
  for (let round = 0; round <= ROUNDS; round++) {
    for (const [index, bundle] of bundles.entries()) {
      turns[index].push(await harness.turn(project, "Go.", calls, bundle));
    }
  }
  return turns;
}

/** Creates a repository that tracks `files` files and has a .gitignore of ordinary length. */
async function makeProject(project: string, files: number): Promise<void> {
  for (let index = 0; index < files; index++) {
    const dir = join(project, `src/part-${Math.floor(index / FILES_PER_FOLDER)}`);
    if (index % FILES_PER_FOLDER === 0) Deno.mkdirSync(dir, { recursive: true });
    Deno.writeTextFileSync(join(dir, `file-${index}.ts`), `${index}\n`.padEnd(FILE_BYTES, "x"));
  }
  const rules = Array.from({ length: 15 }, (_, index) => `*.out${index}\nbuild${index}/\n`);
  Deno.writeTextFileSync(join(project, ".gitignore"), rules.join(""));
  for (const args of [["init", "-q"], ["add", "-A"]]) {
    await new Deno.Command("git", { args, cwd: project }).output();
  }
  // A file from the last second or two is read again by the next snapshot, as in no real project.
  await sleep(2000);
}

async function medianTime(measure: () => Promise<number>): Promise<number> {
  const times: number[] = [];
  for (let round = 0; round < ROUNDS; round++) times.push(await measure());
  return median(times);
}
