/** Runs an agent against a loopback model server, and records when each request arrives. */
import { join } from "node:path";
import { attempt } from "../../agent/core/mod.ts";
import { removeTree } from "../../agent/fs/mod.ts";
import { BUNDLE, ROOT, RUN_FLAGS } from "../run.ts";
import { knack, type Program, type ScriptedCall } from "./programs.ts";
import { reply } from "./replies.ts";
import type { SampleSkill } from "./skills.ts";

const MS_PER_CLOCK_TICK = 10;
const KEPT_BODIES = 20;

/** One request, as the model server received it. */
export interface ReceivedRequest {
  /** Milliseconds since the program was started, or since the previous reply. */
  wait: number;
  bytes: number;
  /** Kept only for the first `KEPT_BODIES` requests of a turn. */
  body?: string;
}

/** The measurements of one turn. */
export interface TurnMeasurements {
  arrivals: ReceivedRequest[];
  /** The process's peak resident size at its last request. NaN except on Linux. */
  peakMiB: number;
  /** The same up to its exit, which includes the snapshot at the end of the turn. */
  finalPeakMiB: number;
  /** The CPU time of the process and its children. NaN except on Linux. */
  cpuMs: number;
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** A temp folder with projects and home folders, in which to time Deno and agents. */
export class BenchmarkHarness {
  readonly #root = Deno.makeTempDirSync({ prefix: "knack-bench-" });
  /** Codex needs a home outside the system's temp folder, to which its sandbox can write. */
  readonly #rivalRoot = Deno.makeTempDirSync({ dir: join(ROOT, "dist"), prefix: "bench-" });

  constructor() {
    Deno.writeTextFileSync(join(this.#root, "empty.js"), "");
  }

  /** Creates a project with these skills, and returns its folder. */
  project(name: string, skills: SampleSkill[]): string {
    const dir = join(this.#root, name);
    Deno.mkdirSync(dir);
    for (const { folder, install } of skills) install(join(dir, ".agents/skills", folder));
    return dir;
  }

  clearSkillCache(): void {
    removeTree(join(this.#home(knack()), ".cache/knack/catalogs"));
  }

  /** The milliseconds that Deno takes to run an empty file. */
  timeEmpty(): Promise<number> {
    return this.#time([join(this.#root, "empty.js")]);
  }

  /** The milliseconds that `knack --version` takes. */
  timeVersion(): Promise<number> {
    return this.#time([BUNDLE, "--version"]);
  }

  /**
   * Runs one turn, in which the model makes `calls` one by one and then answers. It also answers
   * for an `undefined` call, which ends a subagent's run.
   */
  async turn(
    project: string,
    prompt: string,
    calls: (ScriptedCall | undefined)[] = [],
    program = knack(),
    isFollowUp = false,
  ): Promise<TurnMeasurements> {
    const run: TurnMeasurements = { arrivals: [], peakMiB: NaN, finalPeakMiB: NaN, cpuMs: NaN };
    let since = 0;
    await using server = Deno.serve(
      { hostname: "127.0.0.1", port: 0, onListen() {} },
      async (request) => {
        if (request.method !== "POST") return new Response(null, { status: 404 });
        const bytes = await request.bytes();
        const wait = performance.now() - since;
        const step = run.arrivals.length;
        const body = step < KEPT_BODIES ? new TextDecoder().decode(bytes) : undefined;
        run.arrivals.push({ wait, bytes: bytes.length, body });
        if (step === calls.length) run.peakMiB = peakMiB(child.pid);
        since = performance.now();
        return reply(request.url, calls[step], `call${step}`);
      },
    );
    const url = `http://127.0.0.1:${server.addr.port}`;
    const home = this.#home(program);
    const argv = program.prepare({ home, url, prompt, isFollowUp });
    since = performance.now();
    const child = this.#spawn(argv, project, {
      HOME: home,
      OPENAI_BASE_URL: url,
      OLLAMA_HOST: url,
    });
    const cpuBefore = childrenCpuMs();
    const sampler = setInterval(
      () => run.finalPeakMiB = peakMiB(child.pid) || run.finalPeakMiB,
      10,
    );
    const { success, stderr } = await child.output();
    clearInterval(sampler);
    run.cpuMs = childrenCpuMs() - cpuBefore;
    const log = new TextDecoder().decode(stderr);
    if (!success || program.isKnack && /unconfined|exit code/.test(log)) {
      throw new Error(`${program.name} failed or was not sandboxed:\n${log.slice(0, 1000)}`);
    }
    return run;
  }

  close(): void {
    removeTree(this.#root);
    removeTree(this.#rivalRoot);
  }

  /** Bundles that shared a home would invalidate each other's skill cache at every run. */
  #home({ name, isKnack }: Program): string {
    return join(isKnack ? this.#root : this.#rivalRoot, `home-${name.replaceAll(" ", "-")}`);
  }

  #spawn(
    [program, ...args]: string[],
    cwd: string,
    env: Record<string, string>,
  ): Deno.ChildProcess {
    return new Deno.Command(program, {
      args,
      cwd,
      env: { PATH: Deno.env.get("PATH") ?? "", DENO_NO_UPDATE_CHECK: "1", ...env },
      clearEnv: true,
      stdin: "null",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
  }

  async #time(args: string[]): Promise<number> {
    const argv = [Deno.execPath(), ...RUN_FLAGS, ...args];
    const env = { HOME: this.#home(knack()) };
    const start = performance.now();
    const { success } = await this.#spawn(argv, this.#root, env).output();
    if (!success) throw new Error(`${args.join(" ")} failed.`);
    return performance.now() - start;
  }
}

/** NaN if the process has ended, or the system has no /proc. */
function peakMiB(pid: number): number {
  const status = attempt(() => Deno.readTextFileSync(`/proc/${pid}/status`)) ?? "";
  return Number(/VmHWM:\s*(\d+)/.exec(status)?.[1]) / 1024;
}

/** The CPU time of this process's ended children: `cutime` and `cstime` in proc_pid_stat(5). */
function childrenCpuMs(): number {
  const stat = attempt(() => Deno.readTextFileSync("/proc/self/stat")) ?? "";
  const [user, system] = stat.slice(stat.lastIndexOf(")")).split(" ").slice(14);
  return (Number(user) + Number(system)) * MS_PER_CLOCK_TICK;
}
