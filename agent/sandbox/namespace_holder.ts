/** The process that keeps a conversation's namespaces alive between commands. */
import { attempt, oneLine } from "../core/mod.ts";
import { shellJoin } from "../shell/mod.ts";
import type { PidNamespace } from "./processes.ts";
import { exitLogPath, reaperArgv } from "./reaper.ts";
import type { SandboxConfig } from "./sandbox.ts";

const HOLDER_EXITED = "the sandbox's namespace holder process has exited";

/**
 * A shell that owns a conversation's mount, PID, IPC and network namespaces, and runs the scripts
 * that knack writes to its stdin.
 *
 * However knack exits, the pipe closes and the shell exits, and with it PID 1 of the namespace. The
 * kernel then kills every background job.
 */
export class NamespaceHolder implements PidNamespace {
  readonly #config: SandboxConfig;
  readonly #child: Deno.ChildProcess;
  readonly #stdin: WritableStreamDefaultWriter<Uint8Array>;
  readonly #stdout: ReadableStreamDefaultReader<Uint8Array>;
  #queue: Promise<unknown> = Promise.resolve();
  /** The host's PID for the namespace's PID 1. */
  pid = 0;
  isAlive = true;

  private constructor(config: SandboxConfig, peerPid?: number) {
    this.#config = config;
    this.#child = new Deno.Command(config.findProgram("setsid"), {
      args: ["/bin/sh", "-c", 'exec "$@" 2>&1 3>&1', "sh", ...holderArgv(config, peerPid)],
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
    const holder = new NamespaceHolder(config, peerPid);
    try {
      holder.pid = Number(/"child-pid": (\d+)/.exec(await holder.run(":"))?.[1]);
      return holder;
    } catch (error) {
      holder.close();
      throw error;
    }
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
    const namespaces = ["--user", "--mount", "--ipc", "--pid", ...useHostNetwork ? [] : ["--net"]];
    return nsenterArgv(this.#config, this.pid, namespaces);
  }

  /** Returns the prefix that starts a program on the holder's loopback, with the host's files. */
  enterNetworkArgv(): string[] {
    return nsenterArgv(this.#config, this.pid, ["--user", "--net"]);
  }

  /** Runs shell code in the holder, one script at a time. Resolves or rejects with the output. */
  run(script: string): Promise<string> {
    const done = this.#queue.then(() => this.#execute(script));
    this.#queue = done.catch(() => {});
    return done;
  }

  /** Returns a quoted mount(8) command line with these arguments, to pass to {@link run}. */
  mountCommand(...args: string[]): string {
    return shellJoin([this.#config.findProgram("mount"), "--no-mtab", "--internal-only", ...args]);
  }

  async kill(pids: number[]): Promise<void> {
    await this.run(`kill -KILL ${pids.join(" ")}`).catch(() => {});
  }

  /** Kills the holder, and with it every process in its PID namespace. */
  close(): void {
    if (this.isAlive) attempt(() => Deno.kill(this.pid || this.#child.pid, "SIGKILL"));
    this.isAlive = false;
    this.#stdin.close().catch(() => {});
    this.#stdout.cancel().catch(() => {});
  }

  /** Sends one script and reads the reply, which is the output, NUL, the exit status, NUL. */
  async #execute(script: string): Promise<string> {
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
      if (status === "0") return output;
      // After a failed start, the error follows bubblewrap's JSON.
      throw new Error(oneLine(output.replace(/^\{[^}]*\}/m, ""), 200) || HOLDER_EXITED);
    } finally {
      this.#child.unref();
    }
  }
}

/**
 * The argv of a holder. Bubblewrap creates the namespaces, since it brings the loopback up, and
 * since an AppArmor profile that permits user namespaces names only bubblewrap. It prints the PID.
 */
function holderArgv(config: SandboxConfig, peerPid?: number): string[] {
  const { findProgram, scratchDir } = config;
  const reaper = reaperArgv(exitLogPath(scratchDir, "sandbox"));
  return [
    peerPid ? nsenterArgv(config, peerPid, ["--user"]) : [],
    [findProgram("bwrap"), ...peerPid ? [] : ["--unshare-user", "--uid", "0", "--gid", "0"]],
    ["--unshare-pid", "--as-pid-1", "--unshare-ipc", "--unshare-net", "--cap-add", "ALL"],
    ["--dev-bind", "/", "/", "--info-fd", "3"],
    peerPid ? nsenterArgv(config, peerPid, ["--mount"]) : [],
    [findProgram("unshare"), "--mount-proc", "--propagation", "unchanged"],
    // PID 1 must collect orphans. Bash does so while it waits for input, and dash does not.
    reaper.length > 0 ? [...reaper, "/bin/sh"] : [findProgram("bash"), "--norc"],
  ].flat();
}

/** Returns the argv prefix that joins some namespaces of a process. */
function nsenterArgv({ findProgram }: SandboxConfig, pid: number, namespaces: string[]): string[] {
  return [findProgram("nsenter"), "--preserve-credentials", `--target=${pid}`, ...namespaces];
}
