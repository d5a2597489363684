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
import { type Model, toolFromSchema, UsageError } from "./core/mod.ts";
import { findPlaces, stat } from "./fs/mod.ts";
import { chooseEndpoint, connectModel } from "./model/mod.ts";
import { Session } from "./session/mod.ts";
import {
  assignToolNames,
  discoverSkills,
  isFreeToolName,
  type Skill as Loaded,
} from "./skill/mod.ts";

export type { Effect, Event, Model, Outcome, Plan, Tool };

/** Makes a tool whose arguments are validated against a zod schema. */
export function defineTool<Schema extends z.ZodObject>(definition: ToolDefinition<Schema>): Tool {
  return toolFromSchema<Schema, Plan | Promise<Plan>>(definition);
}

export type Skill = Readonly<Pick<Loaded, "name" | "description" | "path" | "warnings">>;

/** A skill as a tool. An agent turns each call of it into a sub-agent. */
export interface SkillTool {
  readonly skill: Skill;
}

/** The skills in and under a folder. One that cannot be read is left out. */
export function listSkills(dir: string): Skill[] {
  if (!stat(dir)?.isDirectory) throw new UsageError(`${dir} is not a folder.`);
  return discoverSkills([{ dir, source: "flag" }]).skills;
}

/** @param skill One that {@link listSkills} gave. */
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

/** A model on an OpenAI-compatible server, chosen as the command line chooses it. */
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
    }),
  );
}

export interface AgentOptions {
  model: Model;
  /** Besides the built-in file tools and `bash`. */
  tools?: readonly (Tool | SkillTool)[];
  /**
   * Asked before every command and write. Only `true` allows it; without this, all are refused.
   * A command that may write outside the project has `sandbox: "waived"`, even where it stays in the
   * sandbox and `open` names the only such paths.
   */
  approve?(request: { agent: string[]; effects: Effect[] }): boolean | Promise<boolean>;
  /** Answers a skill's question. Without this, a skill that asks ends as needing input. */
  answer?(question: string): string | Promise<string>;
  onEvent?(event: Event): void;
  /** The folder to work in. Default: the current one. */
  project?: string;
}

/** One conversation. Dispose of it, best with `using`, to remove its temp folder. */
export interface Agent extends Disposable {
  run(prompt: string, signal?: AbortSignal): Promise<Outcome>;
}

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
    // A program's prompt may hold anybody's text.
    mentions: false,
    approver: {
      approve: approve &&
        (async ({ agent, actions }) => ({
          choice: await approve({ agent, effects: actions.map(toApproverEffect) }) === true
            ? "yes"
            : "no",
        })),
      answer: answer && (async (_, question) => await answer(question)),
    },
  });
  const skills = tools.flatMap((tool) => "plan" in tool ? [] : [{ ...tool.skill as Loaded }]);
  session.setSkills(assignToolNames(skills, own.map((tool) => tool.name)));
  return {
    run: (prompt, signal = new AbortController().signal) =>
      session.send(prompt, signal).then(toPublicOutcome),
    [Symbol.dispose]: () => session.close(),
  };
}
