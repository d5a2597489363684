import { attempt } from "../core/mod.ts";
import { type SandboxConfig, writeStandaloneProgram } from "../sandbox/mod.ts";
import RELAY_SOURCE from "./relay.ts" with { type: "text" };

/** The HTTP proxy's port on the sandbox's loopback. It is above Linux's ephemeral ports. */
export const PROXY_PORT = 61128;

/**
 * Socket activation. Most conversations make no connection, and Perl starts in a tenth of Deno's
 * time. So it answers the first request, for the proxy's port, and becomes the relay only when a
 * connection or another request arrives.
 */
const ACTIVATOR_SCRIPT = `$^F = 9;
sysread STDIN, my $request, 99;
socket my $server, 2, 1, 0;
setsockopt $server, 1, 2, 1; # SO_REUSEADDR
bind $server, pack "S n C4 x8", 2, ${PROXY_PORT}, 127, 0, 0, 1 and listen $server, 4096 or exit;
syswrite STDOUT, "1\\n";
vec(my $waiting, 0, 8) = 1 | 1 << fileno $server;
select $waiting, undef, undef, undef;
exec @ARGV, fileno $server`;

/** Runs `relay.ts` in the sandbox's network namespace. The relay ends when knack does. */
export class RelayProcess {
  readonly #child: Deno.ChildProcess;
  readonly #stdin: WritableStreamDefaultWriter<Uint8Array>;
  readonly #stdout: ReadableStreamDefaultReader<Uint8Array>;
  /** Whether each requested port could be opened. */
  readonly #ports = new Map<number, Promise<boolean>>();
  #queue: Promise<unknown> = Promise.resolve();
  isAlive = true;

  /** @param enterArgv The argv prefix that starts a program in the network namespace. */
  constructor(config: SandboxConfig, enterArgv: string[], socketPath: string) {
    const { argv, env } = writeStandaloneProgram(config, "relay.ts", RELAY_SOURCE);
    const perl = attempt(() => config.findProgram("/usr/bin/perl"));
    this.#child = new Deno.Command(config.findProgram("setsid"), {
      args: [...enterArgv, ...perl ? [perl, "-e", ACTIVATOR_SCRIPT] : [], ...argv, socketPath],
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
    this.open(PROXY_PORT);
  }

  /** Listens on a loopback port, unless it already does. Resolves to false if that has failed. */
  async open(port: number): Promise<boolean> {
    if (!this.#ports.has(port)) this.#ports.set(port, this.#request(`open ${port}`));
    return await this.#ports.get(port) || (this.#ports.delete(port), false);
  }

  /** Stops listening on all ports but these and the proxy's. */
  async retain(ports: number[]): Promise<void> {
    const unused = [...this.#ports.keys()].filter((it) => it !== PROXY_PORT && !ports.includes(it));
    for (const port of unused) this.#ports.delete(port);
    await Promise.all(unused.map((port) => this.#request(`close ${port}`)));
  }

  close(): void {
    this.isAlive = false;
    attempt(() => this.#child.kill("SIGKILL"));
    Promise.allSettled([this.#stdin.close(), this.#stdout.cancel()]);
  }

  #request(line: string): Promise<boolean> {
    const answer = this.#queue.then(async () => {
      // An idle relay must not keep a library user's program from exiting.
      this.#child.ref();
      await this.#stdin.write(new TextEncoder().encode(`${line}\n`));
      return new TextDecoder().decode((await this.#stdout.read()).value) === "1\n";
    }).catch(() => false).finally(() => this.#child.unref());
    return this.#queue = answer;
  }
}
