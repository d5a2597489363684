/** A trial is one run of an ordinary session in a temporary project, for either kind of eval. */
import { join } from "node:path";
import type { Model } from "../core/mod.ts";
import { ensurePrivateDir, realPath, removeTree } from "../fs/mod.ts";
import type { RecordingFolders } from "../model/mod.ts";
import { Session, type SessionOptions } from "../session/mod.ts";
import { assignToolNames, type Skill } from "../skill/mod.ts";

/** The inputs that are common to all evals of one `knack eval` run. */
export interface EvalContext {
  /** The skill under test. */
  skill: Skill;
  /** The other installed skills, which are offered to the model too. */
  otherSkills: readonly Skill[];
  options: Omit<SessionOptions, "model">;
  /** A recording stores paths relative to `folders`, so that it replays anywhere. */
  models(folders: RecordingFolders): Pick<SessionOptions, "model" | "contextWindow" | "profileFor">;
  /**
   * With `--record`, stores `text` in the recording under `key`. With `--replay`, returns the text
   * that was stored under `key`, for comparison. Otherwise returns undefined.
   */
  compare(key: string, text: string): string | undefined;
  /** The agent definitions of the skill's plugin. */
  agents?: Skill[];
  signal: AbortSignal;
}

/** The tokens (input plus output) and the wall-clock time that an eval used. */
export interface EvalCost {
  tokens: number;
  seconds: number;
}

interface Trial extends Disposable {
  session: Session;
  model: Model;
  project: string;
  /** The cost so far. */
  cost(): EvalCost;
}

/**
 * Starts a session in an empty temporary project, with empty skill data. Disposing of the trial
 * deletes both.
 *
 * @param label Prefixes the trial's agent ids, to keep its replies apart in a recording.
 */
export function startTrial(
  context: EvalContext,
  label: string,
  skills: Skill[],
  overrides: Partial<SessionOptions>,
): Trial {
  const root = realPath(Deno.makeTempDirSync({ prefix: "knack-eval-" }));
  const project = ensurePrivateDir(join(root, "project"));
  const places = {
    ...context.options.places,
    project,
    added: [],
    data: join(root, "data"),
    cache: join(root, "cache"),
    // Hide the author's personal CLAUDE.md and AGENTS.md, which could help the skill pass.
    claude: join(root, "claude"),
    codex: join(root, "codex"),
  };
  const models = context.models({ project, skill: context.skill.dir });
  const model = withThreadPrefix(models.model, label);
  const startedAt = performance.now();
  let tokens = 0;
  const session = new Session({
    ...context.options,
    ...overrides,
    places,
    model,
    contextWindow: models.contextWindow,
    profileFor(skill) {
      const profile = models.profileFor?.(skill);
      return profile && {
        ...profile,
        open: () =>
          profile.open().then((it) => ({ ...it, model: withThreadPrefix(it.model, label) })),
      };
    },
    onEvent(event, agentId): void {
      if (event.type === "usage") tokens += event.input + event.output;
      overrides.onEvent?.(event, agentId);
    },
  });
  session.setSkills(assignToolNames(skills.map((skill) => ({ ...skill }))), {
    agents: context.agents ?? [],
    hookPlugins: [],
  });
  function close(): void {
    globalThis.removeEventListener("unload", close);
    session.close();
    removeTree(root);
  }
  globalThis.addEventListener("unload", close);
  return {
    session,
    model,
    project,
    cost: () => ({ tokens, seconds: Math.round(performance.now() - startedAt) / 1000 }),
    [Symbol.dispose]: close,
  };
}

function withThreadPrefix(model: Model, prefix: string): Model {
  return {
    reply: (request, signal) =>
      model.reply({ ...request, thread: `${prefix}/${request.thread}` }, signal),
  };
}

/** Escapes a leading slash, so that a session does not run `prompt` as a slash command. */
export function escapeSlashCommand(prompt: string): string {
  return prompt.replace(/^\//, "\\/");
}

/**
 * Stores an eval's wording when recording. In a replay, throws if the wording has changed since,
 * because the recorded replies and grades would belong to a different test.
 */
export function checkWordingUnchanged(context: EvalContext, label: string, wording: unknown): void {
  const current = JSON.stringify(wording);
  const recorded = context.compare(`${label}/wording`, current) ?? current;
  if (recorded !== current) {
    throw new Error(
      `The ${label} has changed since it was recorded. Record it again with --record.`,
    );
  }
}
