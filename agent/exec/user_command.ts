import { withTimeout } from "../core/mod.ts";
import type { Env } from "../fs/mod.ts";

/** How long to wait for the last output. A background job can keep the pipes open indefinitely. */
const DRAIN_MS = 100;

/**
 * Runs a command that the user typed (`!command`) in their own shell, with knack's stdin and
 * environment, and without a sandbox or approval. Resolves to its exit code.
 *
 * @param options.onOutput Receives stdout and stderr as they arrive, and nothing after the result.
 */
export async function runUserCommand(
  command: string,
  { env, cwd, onOutput }: { env: Env; cwd: string; onOutput(text: string): void },
): Promise<number> {
  const child = new Deno.Command(env.SHELL || "/bin/sh", {
    args: ["-c", command],
    cwd,
    stdin: "inherit",
    stdout: "piped",
    stderr: "piped",
  }).spawn();

  let isRunning = true;
  // Keep reading after the command has ended, or a background job would block on a full pipe.
  async function relay(stream: typeof child.stdout): Promise<void> {
    for await (const text of stream.pipeThrough(new TextDecoderStream())) {
      if (isRunning) onOutput(text);
    }
  }
  const relayed = Promise.all([relay(child.stdout), relay(child.stderr)]);
  const { code } = await child.status;
  await withTimeout(DRAIN_MS, relayed);
  isRunning = false;
  return code;
}
