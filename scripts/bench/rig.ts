/** Runs the bundle against a loopback model, and notes when each request arrives. */
import { join } from "node:path";
import { removeTree } from "../../agent/fs/mod.ts";
import { BUNDLE, RUN_FLAGS } from "../run.ts";
import type { Sample } from "./skills.ts";

export interface Arrival {
  /** Milliseconds since the program was started, or since the last reply. */
  wait: number;
  bytes: number;
  /** Kept for the first request only. */
  body?: string;
}

export interface Run {
  arrivals: Arrival[];
  /** The most memory that it had held by its last request. Linux only. */
  peakMiB: number;
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

export class Rig {
  readonly #root = Deno.makeTempDirSync({ prefix: "knack-bench-" });
  readonly #env = {
    HOME: join(this.#root, "home"),
    PATH: Deno.env.get("PATH") ?? "",
    DENO_NO_UPDATE_CHECK: "1",
  };

  constructor() {
    Deno.writeTextFileSync(join(this.#root, "empty.js"), "");
  }

  project(name: string, skills: Sample[]): string {
    const dir = join(this.#root, name);
    Deno.mkdirSync(dir);
    for (const { folder, install } of skills) install(join(dir, ".agents/skills", folder));
    return dir;
  }

  forgetCatalogs(): void {
    removeTree(join(this.#env.HOME, ".cache/knack/catalogs"));
  }

  empty(): Promise<number> {
    return this.#time([join(this.#root, "empty.js")]);
  }

  version(): Promise<number> {
    return this.#time([BUNDLE, "--version"]);
  }

  /** One turn, in which the model makes these calls one by one and then answers. */
  async turn(
    project: string,
    prompt: string,
    calls: { name: string; input: object }[] = [],
    bundle = BUNDLE,
  ): Promise<Run> {
    const run: Run = { arrivals: [], peakMiB: NaN };
    let since = 0;
    await using server = Deno.serve(
      { hostname: "127.0.0.1", port: 0, onListen() {} },
      async (request) => {
        const bytes = await request.bytes();
        const wait = performance.now() - since;
        const step = run.arrivals.length;
        run.arrivals.push({
          wait,
          bytes: bytes.length,
          body: step ? undefined : new TextDecoder().decode(bytes),
        });
        const call = calls[step];
        if (!call && Deno.build.os === "linux") {
          run.peakMiB =
            Number(/VmHWM:\s*(\d+)/.exec(Deno.readTextFileSync(`/proc/${child.pid}/status`))?.[1]) /
            1024;
        }
        const delta = call
          ? {
            tool_calls: [{
              index: 0,
              id: `call${step}`,
              function: { name: call.name, arguments: JSON.stringify(call.input) },
            }],
          }
          : { content: "Done." };
        since = performance.now();
        const events = `data: ${
          JSON.stringify({ choices: [{ delta, finish_reason: "stop" }] })
        }\n\ndata: [DONE]\n\n`;
        return new Response(events, { headers: { "content-type": "text/event-stream" } });
      },
    );
    const url = `http://127.0.0.1:${server.addr.port}`;
    since = performance.now();
    const child = this.#start(
      [bundle, "--base-url", url, "--model", "bench", "--yes", "--max-steps", "1000", "-p", prompt],
      project,
      url,
    );
    const { success, stderr } = await child.output();
    const said = new TextDecoder().decode(stderr);
    if (!success || /unconfined|exit code/.test(said)) {
      throw new Error(`The run does not count:\n${said.slice(0, 1000)}`);
    }
    return run;
  }

  close(): void {
    removeTree(this.#root);
  }

  #start(args: string[], cwd = this.#root, ollama = ""): Deno.ChildProcess {
    const env = { ...this.#env, OLLAMA_HOST: ollama };
    return new Deno.Command(Deno.execPath(), {
      args: [...RUN_FLAGS, ...args],
      cwd,
      env,
      clearEnv: true,
      stdin: "null",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
  }

  async #time(args: string[]): Promise<number> {
    const start = performance.now();
    if (!(await this.#start(args).output()).success) throw new Error(`${args.join(" ")} failed.`);
    return performance.now() - start;
  }
}
