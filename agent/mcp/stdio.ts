/**
 * A server as a child process. The SDK's own transport ends only the process that it started, which
 * is often a launcher such as `npx`, and starts every server twice to learn its protocol revision.
 */
import {
  deserializeMessage,
  type JSONRPCMessage,
  serializeMessage,
  type Transport,
} from "@modelcontextprotocol/client";
import { resolve } from "node:path";
import { attempt } from "../core/mod.ts";
import { COMMAND_MARKER_VARIABLE, killMarkedOnExit } from "../exec/mod.ts";
import { findProgram, stat } from "../fs/mod.ts";
import type { StdioTarget } from "./launch_config.ts";

/** The most that a server may send before it is spoken to again. */
export const MAX_RESPONSE_BYTES = 32 * 2 ** 20;
export const RESPONSE_TOO_LARGE = `sent more than ${MAX_RESPONSE_BYTES / 2 ** 20} MB at once`;

const KEPT_CHARACTERS = 8000;
const GRACE_MS = 500;
const SETSID = "/usr/bin/setsid";

/** Ends a process group when its own input closes, which happens however knack ends. */
const WATCHDOG = 'read _; kill -s TERM -- "-$1" && sleep 1 && kill -s KILL -- "-$1"';

export class StdioTransport implements Transport {
  onmessage?: (message: JSONRPCMessage) => void;
  onclose?: () => void;
  /** The end of its stderr, and of what it wrote to stdout that was no message. */
  stderr = "";
  /** With `stderr`, this is how the SDK knows a transport for stdio. */
  pid?: number;
  /** What it did that ended the connection. */
  fate?: string;
  #input?: WritableStreamDefaultWriter<Uint8Array>;
  #watchdog?: Deno.ChildProcess;
  #endStrays?: () => void;
  #received = 0;
  #closed = false;
  readonly #onUnload = (): void => void this.close();

  constructor(private readonly program: StdioTarget) {}

  start(): Promise<void> {
    const { argv: [name, ...args], cwd, env } = this.program;
    if (!stat(cwd)?.isDirectory) throw new Error(`its folder ${cwd} does not exist`);
    const path = findProgram(name.includes("/") ? resolve(cwd, name) : name, env);
    if (!path) throw new Error(`${name} is not installed, or is not a program`);
    const mark = crypto.randomUUID();
    const child = new Deno.Command(path, {
      args,
      cwd,
      env: { ...env, [COMMAND_MARKER_VARIABLE]: mark },
      clearEnv: true,
      detached: true,
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    this.pid = child.pid;
    this.#input = child.stdin.getWriter();
    this.#watchdog = new Deno.Command("/bin/sh", {
      args: ["-c", WATCHDOG, "knack-watchdog", String(child.pid)],
      env: { PATH: "/usr/bin:/bin" },
      clearEnv: true,
      detached: true,
      stdin: "piped",
      stdout: "null",
      stderr: "null",
    }).spawn();
    // A browser that a server starts leaves the group. Linux shows it by the mark that it inherits.
    if (stat(SETSID)) this.#endStrays = killMarkedOnExit(mark, SETSID);
    globalThis.addEventListener("unload", this.#onUnload);
    this.#follow(child);
    return Promise.resolve();
  }

  send(message: JSONRPCMessage): Promise<void> {
    this.#received = 0;
    // Not awaited: a server that has stopped reading shows as one that ends, or keeps silent.
    this.#input?.write(new TextEncoder().encode(serializeMessage(message))).catch(() => {});
    return Promise.resolve();
  }

  /** The server and all that it started are gone when this returns, so it also serves at exit. */
  close(): Promise<void> {
    if (this.#closed) return Promise.resolve();
    this.#closed = true;
    globalThis.removeEventListener("unload", this.#onUnload);
    this.#input?.close().catch(() => {});
    if (this.pid) endGroup(this.pid);
    this.#endStrays?.();
    attempt(() => this.#watchdog?.kill("SIGKILL"));
    this.#watchdog?.stdin.close().catch(() => {});
    this.onclose?.();
    return Promise.resolve();
  }

  async #follow(child: Deno.ChildProcess): Promise<void> {
    const reading = Promise.allSettled([this.#read(child.stdout), this.#readErrors(child.stderr)]);
    const { code, signal } = await child.status;
    // Something that it started may hold the pipes open.
    await Promise.race([reading, new Promise((resolve) => setTimeout(resolve, GRACE_MS))]);
    this.#end(signal ? `was ended by ${signal}` : `exited with code ${code}`);
  }

  #end(fate: string): void {
    if (!this.#closed) this.fate = fate;
    this.close();
  }

  async #read(stdout: ReadableStream<Uint8Array<ArrayBuffer>>): Promise<void> {
    let unfinished = "";
    for await (const text of stdout.pipeThrough(new TextDecoderStream())) {
      if ((this.#received += text.length) > MAX_RESPONSE_BYTES) {
        return this.#end(RESPONSE_TOO_LARGE);
      }
      const lines = text.split("\n");
      lines[0] = unfinished + lines[0];
      unfinished = lines.pop()!;
      const noise: string[] = [];
      for (const line of lines) {
        const message = /^\s*\{/.test(line) && attempt(() => deserializeMessage(line));
        if (message) this.onmessage?.(message);
        else if (line) noise.push(line);
      }
      if (noise.length > 0) this.#keep(`${noise.join("\n")}\n`);
    }
  }

  async #readErrors(stderr: ReadableStream<Uint8Array<ArrayBuffer>>): Promise<void> {
    for await (const text of stderr.pipeThrough(new TextDecoderStream())) this.#keep(text);
  }

  #keep(text: string): void {
    this.stderr = (this.stderr + text).slice(-KEPT_CHARACTERS);
  }
}

/** Asks a process group to end, gives its leader a moment to do so, and then ends it. */
function endGroup(pid: number): void {
  if (!attempt(() => (Deno.kill(-pid, "SIGTERM"), true))) return;
  const pause = new Int32Array(new SharedArrayBuffer(4));
  for (let waited = 0; waited < GRACE_MS && isRunning(pid); waited += 5) {
    Atomics.wait(pause, 0, 0, 5);
  }
  attempt(() => Deno.kill(-pid, "SIGKILL"));
}

/** A child that has ended stays a zombie until the event loop turns. */
function isRunning(pid: number): boolean {
  const state = attempt(() =>
    Deno.build.os === "linux"
      ? Deno.readTextFileSync(`/proc/${pid}/stat`).replace(/^.*\) /s, "")
      : new TextDecoder().decode(
        new Deno.Command("/bin/ps", { args: ["-o", "stat=", "-p", String(pid)] }).outputSync()
          .stdout,
      )
  );
  return /^\s*[^Z\s]/.test(state ?? "");
}
