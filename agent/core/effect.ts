/** Paths are absolute, with symlinks resolved. */
export interface ReadEffect {
  kind: "read";
  path: string;
}

export interface WriteEffect {
  kind: "write";
  path: string;
  /** Null when the file does not exist yet. */
  before: string | null;
  after: string;
}

export interface RunEffect {
  kind: "run";
  command: string;
  cwd: string;
  stdin?: string;
  network: boolean;
  /** `waived`: this call asks to leave the sandbox. `absent`: there is none to run in. */
  sandbox: "on" | "waived" | "absent";
}

/** Something that a tool call would do, as data that can be judged and shown. */
export type Effect = ReadEffect | WriteEffect | RunEffect;

/** A decision on a plan's effects, and who or what made it. */
export type Verdict =
  | { allowed: true; by: "default" | "rule" | "saved" | "yes" | "user" }
  | { allowed: false; by: "rule" | "ceiling" | "user" | "nobody"; reason: string };

/** Decides on effects before they happen. */
export type Permit = (effects: Effect[], signal: AbortSignal) => Promise<Verdict>;

/** The command, or the verb and the path. */
export function describeEffect(effect: Effect): string {
  return effect.kind === "run" ? effect.command : `${effect.kind} ${effect.path}`;
}
