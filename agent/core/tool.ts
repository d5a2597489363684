import * as z from "zod";
import type { Action, Authorize } from "./action.ts";
import { describeSchemaErrors, RefusalError } from "./error.ts";
import type { AgentEvent, Outcome } from "./event.ts";
import type { Image } from "./message.ts";
import type { ToolSpec } from "./model.ts";

export interface ToolResult {
  text: string;
  failed?: boolean;
  images?: Image[];
  /** Ends the calling agent's run with this outcome. */
  end?: Outcome;
  /** The caller's own answer, and what to keep as the result so that it is not there twice. */
  final?: { answer: string; receipt: string };
  /** The user gave this result, which renews the step budget. */
  fromUser?: boolean;
}

/** A tool may return its text alone. */
export function toToolResult(done: string | ToolResult): ToolResult {
  return typeof done === "string" ? { text: done } : done;
}

/** What a call would do, and the function that does exactly that. */
export interface Plan<Result = string | ToolResult> {
  actions: Action[];
  /** Why only a person may allow this, whatever rules and `--yes` say. */
  forcePrompt?: string;
  run(signal: AbortSignal): Result | Promise<Result>;
}

export interface CallContext {
  id: string;
  signal: AbortSignal;
  /** Takes the call's output piece by piece, while it runs. */
  progress?(text: string): void;
}

export interface Tool extends ToolSpec {
  /** Calls may run side by side with neighbouring calls of such tools. */
  parallel?: boolean;
  /** Must change nothing: the plan has not been approved yet. */
  plan(input: unknown, context: CallContext): Plan | Promise<Plan>;
}

/** A tool whose arguments are described by a zod schema. `Planned` is what its `plan` returns. */
interface SchemaTool<Schema extends z.ZodObject, Planned> {
  name: string;
  description: string;
  schema: Schema;
  parallel?: boolean;
  plan(input: z.output<Schema>, context: CallContext): Planned;
}

/** Makes a tool that validates its arguments against a zod schema before planning. */
export function toolFromSchema<Schema extends z.ZodObject, Planned = Plan | Promise<Plan>>(
  definition: SchemaTool<Schema, NoInfer<Planned>>,
): Omit<Tool, "plan"> & { plan(input: unknown, context: CallContext): NoInfer<Planned> } {
  const { name, description, schema, parallel } = definition;
  const parameters = plainSchema(schema);
  return {
    name,
    description,
    parameters,
    parallel,
    plan: (input, context) => definition.plan(parseArguments(schema, input), context),
  };
}

/** A JSON Schema without the keywords that some servers refuse and that only cost tokens. */
function plainSchema(schema: z.ZodObject): Record<string, unknown> {
  const { $schema: _, ...plain } = z.toJSONSchema(schema, {
    io: "input",
    override({ jsonSchema }): void {
      if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
      if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
    },
  });
  return plain;
}

export function parseArguments<Schema extends z.ZodType>(
  schema: Schema,
  input: unknown,
): z.output<Schema> {
  let parsed = schema.safeParse(input);
  if (!parsed.success) {
    // Models often send null for an argument that they mean to leave out, and "5" for 5.
    const mistyped = parsed.error.issues.filter((it) =>
      it.code === "invalid_type" && it.expected !== "string"
    ).map((it) => it.path[0]);
    const given = Object.entries(input ?? {}).filter(([, value]) => value !== null)
      .map(([key, value]) => [key, mistyped.includes(key) ? unquoted(value) : value]);
    parsed = schema.safeParse(Object.fromEntries(given));
  }
  if (parsed.success) return parsed.data;
  throw new Error(`Invalid arguments. ${describeSchemaErrors(parsed.error)}`);
}

function unquoted(value: unknown): unknown {
  try {
    return JSON.parse(value as string);
  } catch {
    return value;
  }
}

/** Who judges an agent's plans and hears of its doings. */
export interface ToolContext {
  authorize: Authorize;
  emit(happening: AgentEvent): void;
  /** Surrounds the run of every allowed plan, for example to save what it is about to change. */
  wrapRun?<T>(actions: Action[], signal: AbortSignal, run: () => T | Promise<T>): Promise<T>;
}

/** The one way from a plan to its actions. Throws a {@link RefusalError} when they are not allowed. */
export async function perform<Result>(
  plan: Plan<Result>,
  { authorize, emit, wrapRun: around }: ToolContext,
  signal: AbortSignal,
): Promise<Result> {
  if (plan.actions.length > 0 || plan.forcePrompt) {
    const verdict = await authorize(plan.actions, signal, plan.forcePrompt);
    if (verdict.by !== "default") emit({ type: "approval", actions: plan.actions, ...verdict });
    if (!verdict.allowed) throw new RefusalError(verdict.reason);
  }
  signal.throwIfAborted();
  const run = (): Result | Promise<Result> => plan.run(signal);
  return await (around ? around(plan.actions, signal, run) : run());
}
