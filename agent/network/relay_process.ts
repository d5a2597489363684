import { attempt } from "../core/mod.ts";
import { type SandboxConfig, writeStandaloneProgram } from "../sandbox/mod.ts";
import RELAY_SOURCE from "./relay.ts" with { type: "text" };

/** Runs `relay.ts` in the sandbox's network namespace. The relay ends when knack does. */
export class RelayProcess {
  readonly #child: Deno.ChildProcess;
  readonly #stdin: WritableStreamDefaultWriter<Uint8Array>;
  readonly #stdout: ReadableStreamDefaultReader<Uint8Array>;
  #queue: Promise<unknown> = Promise.resolve();
  isAlive = true;

  /** @param enterArgv The argv prefix that starts a program in the network namespace. */
  constructor(config: SandboxConfig, enterArgv: string[], socketPath: string) {
    const { argv, env } = writeStandaloneProgram(config, "relay.ts", RELAY_SOURCE);
    this.#child = new Deno.Command(config.findProgram("setsid"), {
      args: [...enterArgv, ...argv, socketPath],
      cwd: "/",
      env,
      clearEnv: true,
      stdin: "piped",
      stdout: "piped",
      stderr: "null",
    }).spawn();
    this.#stdin = this.#child.stdin.getWriter();
    this.#stdout = this.#child.stdout.getReader();
    this.#child.status.then(() => this.isAlive = false);
  }

  /** Opens or closes a loopback port. Resolves to the port that is now open, or else to 0. */
  request(verb: "open" | "close", port: number): Promise<number> {
    const answer = this.#queue.then(async () => {
      // An idle relay must not keep a library user's program from exiting.
      this.#child.ref();
      await this.#stdin.write(new TextEncoder().encode(`${verb} ${port}\n`));
      return Number(new TextDecoder().decode((await this.#stdout.read()).value));
    }).catch(() => 0).finally(() => this.#child.unref());
    return this.#queue = answer;
  }

  close(): void {
    attempt(() => this.#child.kill("SIGKILL"));
    Promise.allSettled([this.#stdin.close(), this.#stdout.cancel()]);
  }
}
