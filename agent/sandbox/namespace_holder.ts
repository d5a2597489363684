/**
 * The process that holds a conversation's namespaces: its mounts, its processes and its loopback.
 * It is a shell that reads knack's orders from a pipe, and the first process of its space. When knack
 * ends, however it ends, the pipe closes, the shell leaves, and the kernel ends every job.
 */
import { attempt, oneLine } from "../core/mod.ts";
import { shellJoin, shellQuote } from "../shell/mod.ts";
import type { PidNamespace, SandboxConfig } from "./sandbox.ts";

/** The descriptor in the holder that keeps the private network alive. */
const NETWORK_FD = 9;

/** bwrap makes a network with its loopback up, which would otherwise need the `ip` program. */
const makeNetwork = (bwrap: string): string =>
  `coproc NET { exec ${
    shellQuote(bwrap)
  } --unshare-net --dev-bind / / /bin/sh -c 'echo $$; read _'; }
  read -r pid <&"\${NET[0]}" && exec ${NETWORK_FD}</proc/$pid/ns/net && echo >&"\${NET[1]}" && wait`;

export class NamespaceHolder implements PidNamespace {
  readonly #site: SandboxConfig;
  readonly #child: Deno.ChildProcess;
  readonly #orders: WritableStreamDefaultWriter<Uint8Array>;
  readonly #replies: ReadableStreamDefaultReader<Uint8Array>;
  #queue: Promise<unknown> = Promise.resolve();
  isAlive = true;

  /** @param peer The holder of another running knack, whose mounts this one is to share. */
  private constructor(site: SandboxConfig, peer?: number) {
    const { findProgram: program } = site;
    const unshare = [
      program("unshare"),
      "--mount",
      "--pid",
      "--ipc",
      "--kill-child",
      "--mount-proc",
    ];
    const start = peer
      ? [...enter(site, peer), ...unshare, "--propagation", "unchanged"]
      : [...unshare, "--user", "--map-root-user", "--propagation", "slave"];
    this.#site = site;
    this.#child = new Deno.Command(program("setsid"), {
      args: ["/bin/sh", "-c", 'exec "$@" 2>&1', "sh", ...start, program("bash"), "--norc"],
      cwd: "/",
      clearEnv: true,
      stdin: "piped",
      stdout: "piped",
    }).spawn();
    this.#orders = this.#child.stdin.getWriter();
    this.#replies = this.#child.stdout.getReader();
    this.#child.status.then(() => this.isAlive = false);
  }

  static async start(site: SandboxConfig, peer?: number): Promise<NamespaceHolder> {
    const order = makeNetwork(site.findProgram("bwrap"));
    const holder = new NamespaceHolder(site, peer);
    await holder.run(order).catch((error) => (holder.close(), Promise.reject(error)));
    return holder;
  }

  get pid(): number {
    return this.#child.pid;
  }

  get procDir(): string {
    return this.inside("/proc");
  }

  /** The way to a path as the holder sees it, with its mounts. */
  inside(path: string): string {
    return `/proc/${this.pid}/root${path}`;
  }

  /** The words to put before a program to start it among the conversation's processes. */
  entry(hostNetwork: boolean): string[] {
    return [
      ...enter(this.#site, this.pid),
      `--ipc=/proc/${this.pid}/ns/ipc`,
      `--pid=/proc/${this.pid}/ns/pid_for_children`,
      ...hostNetwork ? [] : [`--net=${this.procDir}/1/fd/${NETWORK_FD}`],
    ];
  }

  /** Carries out shell code, after the orders before it. Throws its output if it fails. */
  run(order: string): Promise<void> {
    const done = this.#queue.then(() => this.#exchange(order));
    this.#queue = done.catch(() => {});
    return done;
  }

  /** The line that runs `mount` with these words. */
  mountLine(...words: string[]): string {
    return shellJoin([this.#site.findProgram("mount"), "--no-mtab", "--internal-only", ...words]);
  }

  kill(pids: number[]): Promise<void> {
    return this.run(`kill -KILL ${pids.join(" ")}`).catch(() => {});
  }

  close(): void {
    this.isAlive = false;
    attempt(() => this.#child.kill("SIGKILL"));
    this.#orders.close().catch(() => {});
    this.#replies.cancel().catch(() => {});
  }

  async #exchange(order: string): Promise<void> {
    if (!this.isAlive) throw new Error("its holder has ended");
    // Only while it has an order may the holder keep a program that uses the library from ending.
    this.#child.ref();
    try {
      const line = `{ ${order}\n} </dev/null; printf '\\0%s\\0' $?\n`;
      await this.#orders.write(new TextEncoder().encode(line)).catch(() => {});
      let reply = "";
      while (reply.split("\0").length < 3) {
        const { done, value } = await this.#replies.read();
        if (done) break;
        reply += new TextDecoder().decode(value);
      }
      const [said, status] = reply.split("\0");
      if (status !== "0") throw new Error(oneLine(said, 200) || "its holder has ended");
    } finally {
      this.#child.unref();
    }
  }
}

function enter({ findProgram: program }: SandboxConfig, pid: number): string[] {
  const spaces = [`--user=/proc/${pid}/ns/user`, `--mount=/proc/${pid}/ns/mnt`];
  return [program("nsenter"), "--preserve-credentials", ...spaces];
}
