import { call } from "../support/server.js";

export const bash = (command, more) => call("bash", { command, ...more });
export const script = (script, more) => call("run_script", { script, ...more });

/** What a command printed, without what knack adds. */
export const printed = (result) => result.replace(/\n?(stderr:|exit code \d+)[^]*$/, "");

/** Makes this a machine on which no overlay can be mounted. */
export function withoutOverlays(world) {
  const mount = world.write("../bin/mount", "#!/bin/sh\necho unknown filesystem type >&2; exit 32");
  Deno.chmodSync(mount, 0o755);
  world.env.PATH = `${world.root}/bin:${world.env.PATH}`;
}

/** One conversation's commands. It has ended when this returns. */
export async function conversation(world, calls, options) {
  const results = await world.calls(calls, options);
  world.last.close();
  return results;
}

/** A number of seconds by which a `sleep` can be found among all processes. */
export const newMark = () => `600.${Math.floor(Math.random() * 1e9)}`;

/** Shell code that waits until a command succeeds. */
export const waitFor = (command) =>
  `for i in $(seq 600); do ${command} 2>/dev/null && break; sleep .1; done`;
