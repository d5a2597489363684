/**
 * The transport for an MCP server that runs as a child process. It replaces the SDK's stdio
 * transport, which kills only the process that it started (often just a launcher such as `npx`),
 * and starts every server twice to detect its protocol revision.
 */
import {
  type JSONRPCMessage,
  parseJSONRPCMessage,
  serializeMessage,
  type Transport,
} from "@modelcontextprotocol/client";
import { resolve } from "node:path";
import { attempt, withTimeout } from "../core/mod.ts";
import { COMMAND_MARKER_VARIABLE, killMarkedOnExit } from "../sandbox/mod.ts";
import { ensurePrivateDir, findProgram, isInside, stat } from "../fs/mod.ts";
import type { StdioTarget } from "./launch_config.ts";
import type { MessageRepairer } from "./repair.ts";

/** Limits, in characters, one message over HTTP, or a stdio server's output since knack wrote. */
export const MAX_RESPONSE_BYTES = 32 * 2 ** 20;
/** The error for output over {@link MAX_RESPONSE_BYTES}. It follows "The MCP server NAME". */
export const RESPONSE_TOO_LARGE = `sent more than ${MAX_RESPONSE_BYTES / 2 ** 20} MB at once`;

const MAX_LOG_CHARACTERS = 8000;
/** How long to wait for a server to exit after SIGTERM, and for its pipes to close afterwards. */
const GRACE_PERIOD_MS = 500;
const SETSID = "/usr/bin/setsid";

/** Kills process group `$1` when stdin closes, which happens even if knack gets SIGKILL. */
const WATCHDOG_SCRIPT = 'read _; kill -s TERM -- "-$1" && sleep 1 && kill -s KILL -- "-$1"';

/** Runs a server in its own process group, and exchanges newline-delimited JSON-RPC with it. */
export class StdioTransport implements Transport {
  onmessage?: (message: JSONRPCMessage) => void;
  onclose?: () => void;
  /** The end of the server's stderr. */
  stderr = "";
  /** The end of the lines on stdout that were not JSON-RPC messages. */
  strayStdout = "";
  /** Do not rename: the SDK recognises a stdio transport by the properties `pid` and `stderr`. */
  pid?: number;
  /** What the server did that ended the connection, such as "exited with code 1". */
  closeReason?: string;
  #stdin?: WritableStreamDefaultWriter<Uint8Array>;
  #watchdog?: Deno.ChildProcess;
  #killEscapedProcesses?: () => void;
  #receivedSinceSend = 0;
  #isClosed = false;
  readonly #onUnload = (): void => void this.close();

  constructor(private readonly target: StdioTarget, private readonly repairer: MessageRepairer) {}

  start(): Promise<void> {
    const { argv: [program, ...args], cwd, env, dataDir } = this.target;
    if (dataDir) ensurePrivateDir(dataDir);
    // The data folder starts empty, so a plugin cannot ship a working folder inside it.
    if (dataDir && isInside(cwd, dataDir)) ensurePrivateDir(cwd);
    if (!stat(cwd)?.isDirectory) throw new Error(`its folder ${cwd} does not exist`);
    const path = findProgram(program.includes("/") ? resolve(cwd, program) : program, env);
    if (!path) throw new Error(`${program} is not installed, or is not executable`);
    const marker = crypto.randomUUID();
    const child = new Deno.Command(path, {
      args,
      cwd,
      env: { ...env, [COMMAND_MARKER_VARIABLE]: marker },
      clearEnv: true,
      detached: true,
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    this.pid = child.pid;
    this.#stdin = child.stdin.getWriter();
    this.#watchdog = new Deno.Command("/bin/sh", {
      args: ["-c", WATCHDOG_SCRIPT, "knack-watchdog", String(child.pid)],
      env: { PATH: "/usr/bin:/bin" },
      clearEnv: true,
      detached: true,
      stdin: "piped",
      stdout: "null",
      stderr: "null",
    }).spawn();
    // A server's child, such as a browser, can leave the process group. On Linux, such a process is
    // found by the marker variable that it inherits.
    if (stat(SETSID)) this.#killEscapedProcesses = killMarkedOnExit(marker, SETSID);
    globalThis.addEventListener("unload", this.#onUnload);
    this.#readUntilExit(child);
    return Promise.resolve();
  }

  send(message: JSONRPCMessage): Promise<void> {
    this.#receivedSinceSend = 0;
    this.repairer.noteSent(message);
    // The write blocks if the server has stopped reading, so do not await it. That failure is
    // reported as an exit or a timeout.
    this.#stdin?.write(new TextEncoder().encode(serializeMessage(message))).catch(() => {});
    return Promise.resolve();
  }

  /** Kills the server's process group synchronously, so this also works in an `unload` handler. */
  close(): Promise<void> {
    if (this.#isClosed) return Promise.resolve();
    this.#isClosed = true;
    globalThis.removeEventListener("unload", this.#onUnload);
    this.#stdin?.close().catch(() => {});
    if (this.pid) killProcessGroup(this.pid);
    this.#killEscapedProcesses?.();
    attempt(() => this.#watchdog?.kill("SIGKILL"));
    this.#watchdog?.stdin.close().catch(() => {});
    this.onclose?.();
    return Promise.resolve();
  }

  async #readUntilExit(child: Deno.ChildProcess): Promise<void> {
    const reading = Promise.allSettled([
      this.#readStdout(child.stdout),
      this.#readStderr(child.stderr),
    ]);
    const { code, signal } = await child.status;
    // A descendant may keep the pipes open, so limit the wait for the remaining output.
    await withTimeout(GRACE_PERIOD_MS, reading);
    this.#closeWithReason(signal ? `was killed by ${signal}` : `exited with code ${code}`);
  }

  #closeWithReason(reason: string): void {
    if (!this.#isClosed) this.closeReason = reason;
    this.close();
  }

  async #readStdout(stdout: ReadableStream<Uint8Array<ArrayBuffer>>): Promise<void> {
    let partialLine = "";
    for await (const text of stdout.pipeThrough(new TextDecoderStream())) {
      this.#receivedSinceSend += text.length;
      if (this.#receivedSinceSend > MAX_RESPONSE_BYTES) {
        return this.#closeWithReason(RESPONSE_TOO_LARGE);
      }
      const lines = text.split("\n");
      lines[0] = partialLine + lines[0];
      partialLine = lines.pop()!;
      const logLines: string[] = [];
      for (const line of lines) {
        const message = /^\s*\{/.test(line) &&
          attempt(() => parseJSONRPCMessage(this.repairer.repair(JSON.parse(line))));
        if (message) this.onmessage?.(message);
        else if (line) logLines.push(line);
      }
      if (logLines.length > 0) this.#appendStray(`${logLines.join("\n")}\n`);
    }
    // A message that the server's exit cut short is not worth showing.
    if (!/^\s*\{/.test(partialLine)) this.#appendStray(partialLine);
  }

  async #readStderr(stderr: ReadableStream<Uint8Array<ArrayBuffer>>): Promise<void> {
    for await (const text of stderr.pipeThrough(new TextDecoderStream())) {
      this.stderr = (this.stderr + text).slice(-MAX_LOG_CHARACTERS);
    }
  }

  #appendStray(text: string): void {
    this.strayStdout = (this.strayStdout + text).slice(-MAX_LOG_CHARACTERS);
  }
}

/** Sends SIGTERM, blocks until the leader exits or the grace period ends, then sends SIGKILL. */
function killProcessGroup(pid: number): void {
  if (!attempt(() => (Deno.kill(-pid, "SIGTERM"), true))) return;
  // Timers do not fire while knack is exiting, so sleep synchronously.
  const sleepCell = new Int32Array(new SharedArrayBuffer(4));
  for (let waitedMs = 0; waitedMs < GRACE_PERIOD_MS && isRunning(pid); waitedMs += 5) {
    Atomics.wait(sleepCell, 0, 0, 5);
  }
  attempt(() => Deno.kill(-pid, "SIGKILL"));
}

/** False for a zombie, which an exited child remains until the event loop reaps it. */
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
