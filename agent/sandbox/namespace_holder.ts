/** The process that keeps a conversation's namespaces alive between commands. */
import { attempt, oneLine } from "../core/mod.ts";
import { shellJoin, shellQuote } from "../shell/mod.ts";
import type { PidNamespace, SandboxConfig } from "./sandbox.ts";

/** The holder's file descriptor that keeps the private network namespace alive. */
const NETWORK_FD = 9;
const HOLDER_EXITED = "the sandbox's namespace holder process has exited";

/**
 * Returns shell code that creates a network namespace and opens it as `NETWORK_FD`. It uses
 * bubblewrap because that brings the loopback up, which would otherwise need the `ip` program.
 */
const createNetworkScript = (bwrap: string): string =>
  `coproc NET { exec ${
    shellQuote(bwrap)
  } --unshare-net --dev-bind / / /bin/sh -c 'echo $$; read _'; }
  read -r pid <&"\${NET[0]}" && exec ${NETWORK_FD}</proc/$pid/ns/net && echo >&"\${NET[1]}" && wait`;

/**
 * A bash process that owns a conversation's mount, PID, IPC and network namespaces, and runs the
 * scripts that knack writes to its stdin.
 *
 * It is PID 1 of its PID namespace. However knack exits, the pipe closes and bash exits, and the
 * kernel then kills every background job.
 */
export class NamespaceHolder implements PidNamespace {
  readonly #config: SandboxConfig;
  readonly #child: Deno.ChildProcess;
  readonly #stdin: WritableStreamDefaultWriter<Uint8Array>;
  readonly #stdout: ReadableStreamDefaultReader<Uint8Array>;
  #queue: Promise<unknown> = Promise.resolve();
  isAlive = true;

  private constructor(config: SandboxConfig, peerPid?: number) {
    const { findProgram } = config;
    const unshare = [
      findProgram("unshare"),
      ...["--mount", "--pid", "--ipc", "--kill-child", "--mount-proc"],
    ];
    const launcher = peerPid
      ? [...nsenterArgv(config, peerPid), ...unshare, "--propagation", "unchanged"]
      : [...unshare, "--user", "--map-root-user", "--propagation", "slave"];
    this.#config = config;
    this.#child = new Deno.Command(findProgram("setsid"), {
      args: ["/bin/sh", "-c", 'exec "$@" 2>&1', "sh", ...launcher, findProgram("bash"), "--norc"],
      cwd: "/",
      clearEnv: true,
      stdin: "piped",
      stdout: "piped",
    }).spawn();
    this.#stdin = this.#child.stdin.getWriter();
    this.#stdout = this.#child.stdout.getReader();
    this.#child.status.then(() => this.isAlive = false);
  }

  /**
   * Starts a holder. Throws if the namespaces cannot be created.
   *
   * @param peerPid The holder of another running knack. The new holder joins that holder's user
   *   namespace and copies its mount namespace, so that the two share their overlays.
   */
  static async start(config: SandboxConfig, peerPid?: number): Promise<NamespaceHolder> {
    const script = createNetworkScript(config.findProgram("bwrap"));
    const holder = new NamespaceHolder(config, peerPid);
    try {
      await holder.run(script);
      return holder;
    } catch (error) {
      holder.close();
      throw error;
    }
  }

  /** The host PID of the `unshare` process, whose child is the shell. */
  get pid(): number {
    return this.#child.pid;
  }

  get procDir(): string {
    return this.pathInNamespace("/proc");
  }

  /** Returns a path through which knack sees `path` as it is in the holder's mount namespace. */
  pathInNamespace(path: string): string {
    return `/proc/${this.pid}/root${path}`;
  }

  /** Returns the `nsenter` argv prefix that starts a program in the holder's namespaces. */
  enterArgv(useHostNetwork: boolean): string[] {
    return [
      ...nsenterArgv(this.#config, this.pid),
      `--ipc=/proc/${this.pid}/ns/ipc`,
      `--pid=/proc/${this.pid}/ns/pid_for_children`,
      ...useHostNetwork ? [] : [`--net=${this.procDir}/1/fd/${NETWORK_FD}`],
    ];
  }

  /** Runs shell code in the holder, one script at a time. Rejects with the output if it fails. */
  run(script: string): Promise<void> {
    const done = this.#queue.then(() => this.#execute(script));
    this.#queue = done.catch(() => {});
    return done;
  }

  /** Returns a quoted mount(8) command line with these arguments, to pass to {@link run}. */
  mountCommand(...args: string[]): string {
    return shellJoin([this.#config.findProgram("mount"), "--no-mtab", "--internal-only", ...args]);
  }

  kill(pids: number[]): Promise<void> {
    return this.run(`kill -KILL ${pids.join(" ")}`).catch(() => {});
  }

  /** Kills the holder, and with it every process in its PID namespace. */
  close(): void {
    this.isAlive = false;
    attempt(() => this.#child.kill("SIGKILL"));
    this.#stdin.close().catch(() => {});
    this.#stdout.cancel().catch(() => {});
  }

  /** Sends one script and reads the reply, which is the output, NUL, the exit status, NUL. */
  async #execute(script: string): Promise<void> {
    if (!this.isAlive) throw new Error(HOLDER_EXITED);
    // An idle holder must not keep the event loop alive, or a library user's program never exits.
    this.#child.ref();
    try {
      const request = `{ ${script}\n} </dev/null; printf '\\0%s\\0' $?\n`;
      await this.#stdin.write(new TextEncoder().encode(request)).catch(() => {});
      let reply = "";
      while (reply.split("\0").length < 3) {
        const { done, value } = await this.#stdout.read();
        if (done) break;
        reply += new TextDecoder().decode(value);
      }
      const [output, status] = reply.split("\0");
      if (status !== "0") throw new Error(oneLine(output, 200) || HOLDER_EXITED);
    } finally {
      this.#child.unref();
    }
  }
}

/** Returns the argv prefix that joins the user and mount namespaces of a process. */
function nsenterArgv({ findProgram }: SandboxConfig, pid: number): string[] {
  const namespaces = [`--user=/proc/${pid}/ns/user`, `--mount=/proc/${pid}/ns/mnt`];
  return [findProgram("nsenter"), "--preserve-credentials", ...namespaces];
}
