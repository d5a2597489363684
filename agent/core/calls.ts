/** Runs the tool calls of one reply. */
import { CANCELLED_DISPLAY } from "./display.ts";
import { ToolError } from "./error.ts";
import { joinParagraphs } from "./format.ts";
import type { InterpretedReply, ValidatedCall } from "./interpret_reply.ts";
import type { LoopGuard } from "./loop_guard.ts";
import type { ToolMessage } from "./message.ts";
import { type CallableTools, describeMissingTool, findToolByName } from "./resolve_tool.ts";
import type { Thread } from "./thread.ts";
import {
  type CallContext,
  errorToToolResult,
  perform,
  type PerformContext,
  type ToolResult,
  toToolResult,
} from "./tool.ts";

const INVALID_CALL = "The model's call was not valid, so nothing ran.";

interface CallingAgent extends PerformContext, CallableTools {
  agentId: string;
  thread: Thread;
}

/**
 * Runs the calls and appends their results to the thread. Adjacent calls of parallel tools run
 * concurrently, and any other call waits for the calls before it. The last result to arrive carries
 * any warning about a loop.
 */
export async function executeAndRecordCalls(
  { calls, message: reply, verbatim }: InterpretedReply,
  agent: CallingAgent,
  loopGuard: LoopGuard,
  signal: AbortSignal,
): Promise<ToolResult[]> {
  const { thread, emit } = agent;
  const tools = agent.tools();
  const caller = { ...agent, tools: () => tools };
  const isParallel = (index: number): boolean =>
    index < calls.length && !!findToolByName(caller, calls[index].call.name)?.parallel;
  const finished = new Map<string, string>();

  /** Runs one call. An error becomes a failed result for the model to read, and is never thrown. */
  async function executeAndRecord(validated: ValidatedCall): Promise<[ToolResult, ToolMessage]> {
    const { id, name } = validated.call;
    emit({ type: "call", ...validated.call });
    let cutOff = false;
    const context = { id, signal, ...verbatim && { verbatim: true } };
    const result = await execute(validated, caller, context).catch((error): ToolResult => {
      cutOff = signal.aborted;
      if (!cutOff) return errorToToolResult(error);
      return { text: thread.describeInterruption(id), display: CANCELLED_DISPLAY, failed: true };
    });
    // A lone final answer becomes the next assistant message, so store only its receipt. With other
    // calls in the step, the model may still need the full text.
    const kept = calls.length === 1 && result.final ? result.final.receipt : result.text;
    finished.set(id, result.text);
    const warning = finished.size === calls.length &&
      loopGuard.record(reply.calls, reply.calls.map((call) => finished.get(call.id)!));
    const output = kept.toWellFormed() || "(no output)";
    const text = warning && !verbatim ? joinParagraphs(output, warning) : output;
    const message: ToolMessage = { role: "tool", id, text, images: result.images };
    const { failed, display } = result;
    thread.add(message, { cutOff, failed, display });
    emit({ type: "result", id, name, ok: !failed, text: result.text, ...display && { display } });
    return [result, message];
  }

  const results: ToolResult[] = [];
  while (results.length < calls.length && !results.some((result) => result.end)) {
    const start = results.length;
    let end = start + 1;
    while (isParallel(start) && isParallel(end)) end++;
    for (
      const [result, message] of await Promise.all(calls.slice(start, end).map(executeAndRecord))
    ) {
      results.push(result);
      emit({ type: "message", message });
    }
    signal.throwIfAborted();
  }
  return results;
}

async function execute(
  validated: ValidatedCall,
  caller: CallingAgent,
  context: CallContext,
): Promise<ToolResult> {
  const { id, name } = validated.call;
  const { thread } = caller;
  const tool = findToolByName(caller, name);
  if (!tool) throw new ToolError(describeMissingTool(caller, name), `There is no tool ${name}.`);
  if ("error" in validated) throw new ToolError(validated.error, INVALID_CALL);
  const progress = (text: string): void => thread.appendOutput(id, text);
  const plan = await tool.plan(validated.input, { ...context, progress });
  const call = { id, tool: name, agentId: caller.agentId };
  const actions = plan.actions.map((action) => ({ ...action, call }));
  const onlyReads = actions.length > 0 && actions.every(({ kind }) => kind === "read");
  const run: typeof plan.run = (signal, grant) => {
    if (!onlyReads) thread.markStarted(id);
    return plan.run(signal, grant);
  };
  return toToolResult(await perform({ ...plan, actions, run }, caller, context.signal));
}
