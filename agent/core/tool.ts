/** Tools plan before they run, and {@link perform} has each plan approved. */
import * as z from "zod";
import { type Action, type Authorize, type Grant, refusalForUser } from "./action.ts";
import { findBuiltinTool } from "./builtin_tools.ts";
import type { ResultDisplay } from "./display.ts";
import { describeSchemaErrors, errorForUser, errorMessage, RefusalError } from "./error.ts";
import type { AgentEvent, Outcome } from "./event.ts";
import type { CallInput } from "./json.ts";
import type { Image } from "./message.ts";
import type { ToolSpec } from "./model.ts";

export interface ToolResult {
  text: string;
  /** What front ends show in place of `text`. */
  display?: ResultDisplay;
  failed?: boolean;
  images?: Image[];
  /** Ends the calling agent's run with this outcome. */
  end?: Outcome;
  /**
   * Makes `answer` the calling agent's answer. `receipt` is then stored as the tool result, so that
   * the history does not hold the answer twice.
   */
  final?: { answer: string; receipt: string };
  /** The result is the user's answer to a question. It resets the step count. */
  fromUser?: boolean;
}

export function toToolResult(result: string | ToolResult): ToolResult {
  return typeof result === "string" ? { text: result } : result;
}

/** The failed result of a call that threw. */
export function errorToToolResult(error: unknown): ToolResult {
  const label = error instanceof RefusalError ? "Refused" : "Error";
  const display = { output: "", status: `${label}: ${errorForUser(error)}` };
  return { text: `${label}: ${errorMessage(error)}`, display, failed: true };
}

/** What a call would do, and the function that does exactly that. */
export interface Plan<Result = string | ToolResult> {
  actions: Action[];
  /** A reason to ask the user even if a rule or `--yes` would allow the actions. */
  forcePrompt?: string;
  /** A plan that wraps another must pass `grant` on. */
  run(signal: AbortSignal, grant: Grant): Result | Promise<Result>;
}

export interface CallContext {
  id: string;
  signal: AbortSignal;
  /** Reports a chunk of output while the call runs. */
  progress?(text: string): void;
  /** The call is from a version 1 recording, and must do only what it did then. */
  verbatim?: boolean;
}

/** How the calls of one of knack's own tools are normalised. Other tools get theirs unchanged. */
interface BuiltinCalls {
  /** The tool's key in `CALL_ALIASES`. Unlike its name, this never yields to a user's tool. */
  kind: string;
  /** The JSON Schemas of arguments that the tool honours, but that requests do not list. */
  unlisted?: Record<string, unknown>;
  /**
   * Expresses other agents' arguments in the tool's own, as one call or several. Throws an error
   * for the model if it cannot.
   */
  rewrite?(input: CallInput, calledAs: string): CallInput[];
}

export interface Tool extends ToolSpec {
  /** Adjacent calls of parallel tools run concurrently. */
  parallel?: boolean;
  builtin?: BuiltinCalls;
  /** Must have no side effects, since the plan has not been approved yet. */
  plan(input: unknown, context: CallContext): Plan | Promise<Plan>;
}

/** A tool whose arguments are described by a zod schema. `Planned` is what its `plan` returns. */
interface SchemaTool<Schema extends z.ZodObject, Planned> {
  name: string;
  description: string;
  schema: Schema;
  parallel?: boolean;
  /** The optional arguments of `schema` that requests leave out. */
  unlisted?: string[];
  rewrite?: BuiltinCalls["rewrite"];
  plan(input: z.output<Schema>, context: CallContext): Planned;
}

/** Makes a tool that validates its arguments against a zod schema before planning. */
export function toolFromSchema<Schema extends z.ZodObject, Planned = Plan | Promise<Plan>>(
  definition: SchemaTool<Schema, NoInfer<Planned>>,
): Omit<Tool, "plan"> & { plan(input: unknown, context: CallContext): NoInfer<Planned> } {
  const { name, description, schema, parallel, unlisted = [], rewrite } = definition;
  const parameters = toJsonSchema(schema);
  const properties = parameters.properties as CallInput;
  const unlistedSchemas = Object.fromEntries(unlisted.map((key) => [key, properties[key]]));
  for (const key of unlisted) delete properties[key];
  const onlyListed = (input: unknown): CallInput =>
    Object.fromEntries(Object.entries(input ?? {}).filter(([key]) => !unlisted.includes(key)));
  return {
    name,
    description,
    parameters,
    parallel,
    ...findBuiltinTool(name) && { builtin: { kind: name, unlisted: unlistedSchemas, rewrite } },
    plan: (input, context) =>
      definition.plan(
        parseArguments(schema, context?.verbatim ? onlyListed(input) : input),
        context,
      ),
  };
}

/** Converts to JSON Schema, without keywords that waste tokens or that some servers reject. */
function toJsonSchema(schema: z.ZodObject): Record<string, unknown> {
  const { $schema: _, ...plain } = z.toJSONSchema(schema, {
    io: "input",
    override({ jsonSchema }): void {
      if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
      if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
    },
  });
  return plain;
}

/** Validates a call's arguments. Throws an error for the model that names each invalid one. */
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
      .map(([key, value]) => [key, mistyped.includes(key) ? parseJsonOrKeep(value) : value]);
    parsed = schema.safeParse(Object.fromEntries(given));
  }
  if (parsed.success) return parsed.data;
  throw new Error(`Invalid arguments. ${describeSchemaErrors(parsed.error)}`);
}

function parseJsonOrKeep(value: unknown): unknown {
  try {
    return JSON.parse(value as string);
  } catch {
    return value;
  }
}

/**
 * What {@link perform} needs from an agent: its permission check, and where its events go. Tools
 * themselves get a {@link CallContext}.
 */
export interface PerformContext {
  authorize: Authorize;
  emit(event: AgentEvent): void;
  /** Calls `run` for an approved plan, and records its file changes for `/undo`. */
  trackChanges?<T>(actions: Action[], signal: AbortSignal, run: () => T | Promise<T>): Promise<T>;
}

/**
 * Runs a plan once its actions are authorised. No plan runs any other way. Throws a
 * {@link RefusalError} if the actions are refused.
 */
export async function perform<Result>(
  plan: Plan<Result>,
  { authorize, emit, trackChanges }: PerformContext,
  signal: AbortSignal,
): Promise<Result> {
  let grant: Grant = {};
  if (plan.actions.length > 0 || plan.forcePrompt) {
    const verdict = await authorize(plan.actions, signal, plan.forcePrompt);
    if (verdict.by !== "default") emit({ type: "approval", actions: plan.actions, ...verdict });
    if (!verdict.allowed) throw new RefusalError(verdict.reason, refusalForUser(verdict));
    grant = verdict.grant ?? grant;
  }
  signal.throwIfAborted();
  const run = (): Result | Promise<Result> => plan.run(signal, grant);
  return await (trackChanges ? trackChanges(plan.actions, signal, run) : run());
}
