/**
 * Turns a model's reply into what knack acts on and stores. Calls are recovered from text and given
 * their real names here, so hooks, rules, events and the history all see the same form.
 */
import { SKILL_TOOL_KIND } from "./call_aliases.ts";
import type { WrittenCall } from "./call_markup.ts";
import { findCallsInText, wasCallInVersion1 } from "./calls_in_text.ts";
import { errorMessage } from "./error.ts";
import { stripHarmonyChannels } from "./harmony.ts";
import { type CallInput, isMapping, parseJsonObject, parseKeepingDigits } from "./json.ts";
import { containsCallMarkup } from "./markup_filter.ts";
import { type AssistantMessage, type ToolCall, userMessageText } from "./message.ts";
import type { ModelRequest, Reply } from "./model.ts";
import { normalizeArguments, schemaProperties, withSchemaTypes } from "./normalize_arguments.ts";
import {
  bareToolName,
  type CallableTools,
  describeMissingTool,
  findToolByName,
  findToolOrAlias,
  resolveSkillAlias,
  resolveTool,
} from "./resolve_tool.ts";
import type { Tool } from "./tool.ts";

/** A call that is safe to store, with either its parsed input or the reason why it must not run. */
export type ValidatedCall = { call: ToolCall } & ({ input: unknown } | { error: string });

export interface InterpretedReply extends Pick<Reply, "cut" | "verbatim"> {
  /** The message for the history. */
  message: AssistantMessage;
  calls: ValidatedCall[];
  /** The text for the user, which has no markup. */
  text: string;
  /** The text was meant as a call, but cannot be run. The message keeps it for the model to see. */
  hasBrokenCall: boolean;
}

const MALFORMED =
  "The arguments were not a valid JSON object, so nothing ran. Send the call again.";
const CUT_OFF =
  "The arguments were cut off at the output limit, so nothing ran. Send less at once.";
const BESIDE_REAL_CALLS =
  "This call was written as text, so it did not run. Unless it repeats another, make it again.";

/** @param request The request that the model replied to. */
export function interpretReply(
  reply: Reply,
  agent: CallableTools,
  request: ModelRequest,
): InterpretedReply {
  const { message: original, cut, verbatim } = reply;
  const { text, written, brokenText } = verbatim
    ? readVerbatim(reply, agent)
    : read(reply, agent, request);
  const calls = withUniqueIds(written.flatMap((raw, index) => {
    const validated = validate(raw, !!cut && index === written.length - 1);
    return verbatim
      ? [checkVerbatim(validated, verbatim, agent)]
      : normalize(validated, raw, agent);
  }));
  const message = { ...original, text: brokenText ?? text, calls: calls.map(({ call }) => call) };
  // The Responses API's state repeats the text, and would send the markup back.
  if (message.text !== original.text && containsCallMarkup(JSON.stringify(message.state ?? ""))) {
    delete message.state;
  }
  return { message, calls, text, hasBrokenCall: brokenText !== undefined, cut, verbatim };
}

/** A call as the server or the markup gave it. */
type RawCall = WrittenCall & { id?: string; error?: string };

interface ReplyContent {
  text: string;
  written: RawCall[];
  /** The whole text, if it has a call that cannot be run. */
  brokenText?: string;
}

function read(
  { message, cut }: Reply,
  agent: CallableTools,
  { instructions, messages }: ModelRequest,
): ReplyContent {
  const text = stripHarmonyChannels(message.text);
  const found = findCallsInText(text, {
    isTool: (name) => !!findToolOrAlias(agent, bareToolName(name)),
    wasRead: (markup) =>
      instructions.includes(markup) ||
      messages.some((it) =>
        it.role !== "assistant" &&
        (it.role === "user" ? userMessageText(it) : it.text).includes(markup)
      ),
  });
  if (message.calls.length > 0) {
    if (!found?.calls || cut) return { text, written: message.calls };
    // Markup beside real calls may be an inexact copy of one, so it is answered, but never run.
    const others = found.calls.filter((call) => !message.calls.some((it) => isCopy(call, it)));
    const refused = others.map((call) => ({ ...call, error: BESIDE_REAL_CALLS }));
    return { text: found.prose, written: [...message.calls, ...refused] };
  }
  if (!found) return { text, written: [] };
  if (found.calls && !cut) return { text: found.prose, written: found.calls };
  return { text: found.prose, written: [], brokenText: text };
}

function isCopy(a: WrittenCall, b: WrittenCall): boolean {
  const canonical = (call: WrittenCall): string => JSON.stringify(parseJsonObject(call.arguments));
  return a.name === b.name && canonical(a) === canonical(b);
}

function readVerbatim({ message: { text, calls } }: Reply, agent: CallableTools): ReplyContent {
  const names = agent.tools().map(({ name }) => name);
  const isBroken = calls.length === 0 && wasCallInVersion1(text, names);
  return { text, written: calls, brokenText: isBroken ? text : undefined };
}

/** A skill's tool had to be listed in version 1. If no subagent replied, the call was refused. */
function checkVerbatim(
  validated: ValidatedCall,
  { startedSubagent }: NonNullable<Reply["verbatim"]>,
  agent: CallableTools,
): ValidatedCall {
  const { call } = validated;
  if (startedSubagent || agent.tools().some(({ name }) => name === call.name)) return validated;
  const kind = agent.findUnlistedTool?.(call.name)?.builtin?.kind;
  const startsSkill = kind === SKILL_TOOL_KIND || kind === "use_skill";
  return startsSkill ? { call, error: describeMissingTool(agent, call.name) } : validated;
}

/** Gives a call a name that servers accept, and arguments that are valid JSON. */
function validate(raw: RawCall, wasCut: boolean): ValidatedCall {
  const { id = "" } = raw;
  const name = toValidName(raw.name);
  const text = raw.arguments.trim() || (wasCut ? "" : "{}");
  const input = parseJsonObject(text);
  if (input && raw.error) return { call: { id, name, arguments: text }, error: raw.error };
  return input
    ? { call: { id, name, arguments: text }, input }
    : { call: { id, name, arguments: "{}" }, error: wasCut ? CUT_OFF : MALFORMED };
}

function toValidName(name: string): string {
  return name.replace(/[^\w-]/g, "_").slice(0, 64) || "unnamed";
}

/** Rewrites a call with the real names of its tool and arguments. It may become several calls. */
function normalize(validated: ValidatedCall, raw: RawCall, agent: CallableTools): ValidatedCall[] {
  const named = findToolByName(agent, validated.call.name);
  const calledAs = named?.name ?? bareToolName(raw.name);
  const found = named ?? resolveTool(agent, calledAs);
  const call = { ...validated.call, name: found?.name ?? toValidName(calledAs) };
  if (!found) return [{ call, error: describeMissingTool(agent, call.name) }];
  if ("error" in validated) return [{ ...validated, call }];

  const given = withJsonContent(found, validated.input as CallInput, call.arguments);
  const isSkillAlias = /^skill$/i.test(calledAs) &&
    /^(use|load)_skill$/.test(found.builtin?.kind ?? "");
  const { tool, input } = (isSkillAlias && resolveSkillAlias(agent, given)) ||
    { tool: found, input: given };
  try {
    const typed = raw.isUntyped ? withSchemaTypes(input, schemaProperties(tool)) : input;
    return normalizeArguments(tool, typed, calledAs).map((input) => {
      // Keep the model's own bytes where possible, since a local server has them in its cache.
      const json = JSON.stringify(input);
      const text = json === JSON.stringify(validated.input) ? call.arguments : json;
      return { call: { id: call.id, name: tool.name, arguments: text }, input };
    });
  } catch (error) {
    return [{ call, error: errorMessage(error) }];
  }
}

/** Models give a JSON file's content as an object. An array could also mean the file's lines. */
function withJsonContent(tool: Tool, input: CallInput, json: string): CallInput {
  const path = String(input.path ?? input.file_path);
  const { content } = input;
  const isJson = isMapping(content) || (Array.isArray(content) && /\.json$/i.test(path));
  if (tool.builtin?.kind !== "write_file" || !isJson) return input;
  const exact = (parseKeepingDigits(json) as CallInput).content;
  const indent = /\.(jsonl|ndjson)$/i.test(path) ? 0 : 2;
  return { ...input, content: `${JSON.stringify(exact, null, indent)}\n` };
}

function withUniqueIds(calls: ValidatedCall[]): ValidatedCall[] {
  const ids = new Set<string>();
  return calls.map((validated) => {
    let { id } = validated.call;
    // Mistral accepts only ids of nine letters and digits, and other servers accept those too.
    if (!id || ids.has(id)) id = crypto.randomUUID().replaceAll("-", "").slice(0, 9);
    ids.add(id);
    return { ...validated, call: { ...validated.call, id } };
  });
}
