import { attempt, entries, stat } from "../disk/mod.ts";

export interface Launch {
  argv: string[];
  cwd: string;
  env: Record<string, string>;
  /** Text to feed it, or `true` to hand over knack's own input. */
  stdin?: string | true;
  seconds: number;
  /** A sandbox ends every process inside it. Without one, strays are looked for. */
  contained: boolean;
  /** The chunk is valid only during the call. */
  onOutput(stream: "stdout" | "stderr", chunk: Uint8Array): void;
}

export interface Exit {
  code: number;
  /** The limit in seconds, if it ended the command. */
  timedOut?: number;
}

export interface Finished extends Exit {
  stdout: string;
  stderr: string;
  /** How the command was confined. */
  sandboxed: boolean;
  network: boolean;
}

const SETSID = "/usr/bin/setsid";
const MARK = "KNACK_COMMAND";
/** How long to wait for the pipes to close once the command has ended. */
const DRAIN_MS = 500;

/**
 * Runs a program in a session of its own, so with no terminal. However it ends, nothing that it
 * started is left running.
 */
export async function runProcess(launch: Launch, signal: AbortSignal): Promise<Exit> {
  signal.throwIfAborted();
  const { argv, cwd, stdin, seconds } = launch;
  // `detached` has Deno copy its whole process first, which takes several times as long as setsid.
  const detached = !stat(SETSID);
  const [program, ...args] = detached ? argv : [SETSID, ...argv];
  const mark = crypto.randomUUID();
  const child = new Deno.Command(program, {
    args,
    cwd,
    env: { ...launch.env, [MARK]: mark },
    clearEnv: true,
    detached,
    stdin: stdin === true ? "inherit" : stdin ? "piped" : "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();

  let running = true;
  const end = (): void => {
    // The group may not exist yet, so the child itself goes first.
    if (running) attempt(() => child.kill("SIGKILL"));
    attempt(() => Deno.kill(-child.pid, "SIGKILL"));
    if (!launch.contained) endStrays(`${MARK}=${mark}`);
  };
  let timedOut: number | undefined;
  const limit = seconds === Infinity
    ? undefined
    : setTimeout(() => (timedOut = seconds, end()), seconds * 1000);
  signal.addEventListener("abort", end);
  globalThis.addEventListener("unload", end);

  // A command need not read its input, so a broken pipe is no fault.
  if (stdin && stdin !== true) new Blob([stdin]).stream().pipeTo(child.stdin).catch(() => {});
  const readers = {
    stdout: child.stdout.getReader({ mode: "byob" }),
    stderr: child.stderr.getReader({ mode: "byob" }),
  };
  const reading = Promise.allSettled((["stdout", "stderr"] as const).map(async (name) => {
    try {
      // One buffer serves every read. New ones would pile up faster than they are collected.
      for (let buffer = new ArrayBuffer(2 ** 16);;) {
        const { done, value } = await readers[name].read(new Uint8Array(buffer));
        if (done) break;
        launch.onOutput(name, value);
        buffer = value.buffer;
      }
    } finally {
      await readers[name].cancel();
    }
  }));

  const { code } = await child.status;
  running = false;
  clearTimeout(limit);
  signal.removeEventListener("abort", end);
  globalThis.removeEventListener("unload", end);
  end();
  const drain = setTimeout(
    () => Object.values(readers).forEach((reader) => reader.cancel()),
    DRAIN_MS,
  );
  await reading;
  clearTimeout(drain);
  signal.throwIfAborted();
  return { code, timedOut };
}

/** Ends descendants that left the process group. Linux shows them by the mark that they inherited. */
function endStrays(mark: string): void {
  for (const { name } of entries("/proc")) {
    if (!/^\d+$/.test(name)) continue;
    if (attempt(() => Deno.readTextFileSync(`/proc/${name}/environ`))?.includes(mark)) {
      attempt(() => Deno.kill(Number(name), "SIGKILL"));
    }
  }
}
