/**
 * knack as a library: skills as tools, on any OpenAI-compatible model, behind your own approver.
 * `examples/library.ts` shows it in use.
 *
 * @module
 */
import type * as z from "zod";
import {
  type Effect,
  type Event,
  fromPublicTool,
  type Outcome,
  type Plan,
  toApproverEffect,
  type Tool,
  type ToolDefinition,
  toPublicEvent,
  toPublicOutcome,
} from "./api/mod.ts";
import {
  type Model,
  outcomeFromError,
  toolFromSchema,
  unlessAborted,
  UsageError,
} from "./core/mod.ts";
import { findPlaces, stat } from "./fs/mod.ts";
import { chooseEndpoint, connectModel, NoModelError } from "./model/mod.ts";
import { Session } from "./session/mod.ts";
import {
  assignToolNames,
  discoverSkills,
  isFreeToolName,
  type Skill as InternalSkill,
} from "./skill/mod.ts";

export type { Effect, Event, Model, Outcome, Plan, Tool };

/** Makes a tool whose arguments are validated against a zod schema. */
export function defineTool<Schema extends z.ZodObject>(definition: ToolDefinition<Schema>): Tool {
  return toolFromSchema<Schema, Plan | Promise<Plan>>(definition);
}

export type Skill = Readonly<Pick<InternalSkill, "name" | "description" | "path" | "warnings">>;

/** A skill as a tool. Each call of it starts a subagent. */
export interface SkillTool {
  readonly skill: Skill;
}

/** The skills in a folder and its subfolders. A skill that cannot be read is left out. */
export function listSkills(dir: string): Skill[] {
  if (!stat(dir)?.isDirectory) throw new UsageError(`${dir} is not a folder.`);
  return discoverSkills([{ dir, source: "flag" }]).skills;
}

/** Wraps a skill from {@link listSkills} for the `tools` option of {@link createAgent}. */
export function skillTool(skill: Skill): SkillTool {
  return { skill };
}

export interface ModelOptions {
  /** Default: OPENAI_BASE_URL. With neither this nor a key, Ollama at OLLAMA_HOST. */
  baseUrl?: string;
  /** Default: OPENAI_API_KEY. */
  apiKey?: string;
  /** Default: OPENAI_MODEL. */
  model?: string;
  api?: "chat" | "responses";
}

/** Connects to a model on an OpenAI-compatible server, with the command line's defaults. */
export async function openModel(
  { baseUrl, apiKey, model, api }: ModelOptions = {},
): Promise<Model> {
  const env = Deno.env.toObject();
  return connectModel(
    await chooseEndpoint({
      baseUrl: baseUrl || env.OPENAI_BASE_URL || undefined,
      apiKey: apiKey || env.OPENAI_API_KEY,
      model: model || env.OPENAI_MODEL || undefined,
      api,
      ollamaHost: env.OLLAMA_HOST,
    }).catch((error) => {
      throw error instanceof NoModelError ? new NoModelError(error.reason, false) : error;
    }),
  );
}

export interface AgentOptions {
  model: Model;
  /** Added to the built-in file tools and `bash`. */
  tools?: readonly (Tool | SkillTool)[];
  /**
   * Called before every command and write. Only `true` allows it. Without this callback, all are
   * refused. A command that may write outside the project has `sandbox: "waived"`, even if it is
   * sandboxed and `open` lists the only such paths. Likewise, one that may reach only `hosts` has
   * `network: true`.
   */
  approve?(request: { agent: string[]; effects: Effect[] }): boolean | Promise<boolean>;
  /** Answers a skill's question. Without it, a skill that asks ends with `needs-input`. */
  answer?(question: string): string | Promise<string>;
  onEvent?(event: Event): void;
  /** The folder to work in. Default: the current one. */
  project?: string;
}

/** One conversation. Dispose of it, best with `using`, to remove its temp folder. */
export interface Agent extends Disposable {
  /**
   * Runs one turn. A call made while another is running waits for it, so a tool or callback of this
   * agent must not await `run`.
   */
  run(prompt: string, signal?: AbortSignal): Promise<Outcome>;
}

/** Starts a conversation. Throws if a tool's name is invalid or already taken. */
export function createAgent(
  { model, tools = [], approve, answer, onEvent, project = "." }: AgentOptions,
): Agent {
  const env = Deno.env.toObject();
  const own = tools.filter((tool) => "plan" in tool);
  const bad = own.find(({ name }, index) =>
    !isFreeToolName(name) || own.findIndex((it) => it.name === name) < index
  );
  if (bad) {
    throw new UsageError(`The tool name "${bad.name}" is taken or not valid. Choose another.`);
  }
  const session = new Session({
    model,
    env,
    onEvent: (event) => onEvent?.(toPublicEvent(event)),
    places: findPlaces(env, project),
    tools: own.map(fromPublicTool),
    // A program's prompt may contain untrusted text, so `@path` must not attach files.
    mentions: false,
    approver: {
      approve: approve &&
        (async ({ agent, actions, grantedHosts }) => {
          const effects = actions.map((action) => toApproverEffect(action, grantedHosts));
          return { choice: await approve({ agent, effects }) === true ? "yes" : "no" };
        }),
      answer: answer && (async (_, question) => await answer(question)),
    },
  });
  const skills = tools.flatMap((tool) =>
    "plan" in tool ? [] : [{ ...tool.skill as InternalSkill }]
  );
  session.setSkills(assignToolNames(skills, own.map((tool) => tool.name)));
  return queueTurns(session);
}

/** Runs a session's turns one at a time, since concurrent turns would share one history. */
function queueTurns(session: Session): Agent {
  const unfinished = new Set<Promise<Outcome>>();
  const disposed = new AbortController();

  async function runAfter(
    earlier: Promise<Outcome>[],
    prompt: string,
    signal: AbortSignal,
  ): Promise<Outcome> {
    if (earlier.length > 0) {
      const stopWaiting = AbortSignal.any([signal, disposed.signal]);
      try {
        await unlessAborted(Promise.allSettled(earlier), stopWaiting);
      } catch (error) {
        return outcomeFromError(error, stopWaiting);
      }
    }
    return toPublicOutcome(await session.send(prompt, signal));
  }

  return {
    run(prompt, signal = new AbortController().signal) {
      const turn: Promise<Outcome> = runAfter([...unfinished], prompt, signal).finally(() =>
        unfinished.delete(turn)
      );
      unfinished.add(turn);
      return turn;
    },
    [Symbol.dispose]() {
      disposed.abort();
      session.close();
    },
  };
}
