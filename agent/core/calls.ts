/** Runs the tool calls of one reply. */
import { errorMessage, RefusalError } from "./error.ts";
import type { ToolMessage } from "./message.ts";
import type { ValidatedCall } from "./validate_reply.ts";
import type { Thread } from "./thread.ts";
import { perform, type PerformContext, type Tool, type ToolResult, toToolResult } from "./tool.ts";

interface CallingAgent extends PerformContext {
  agentId: string;
  thread: Thread;
  tools(): readonly Tool[];
  findUnlistedTool?(name: string): Tool | undefined;
}

/**
 * Runs the calls and appends their results to the thread. Adjacent calls of parallel tools run
 * concurrently, and any other call waits for the calls before it.
 */
export async function executeAndRecordCalls(
  calls: ValidatedCall[],
  caller: CallingAgent,
  signal: AbortSignal,
): Promise<ToolResult[]> {
  const { thread, emit } = caller;
  const tools = new Map(caller.tools().map((tool) => [tool.name, tool]));
  const findTool = (name: string): Tool | undefined =>
    tools.get(name) ?? caller.findUnlistedTool?.(name);
  const isParallel = (index: number): boolean =>
    index < calls.length && !!findTool(calls[index].call.name)?.parallel;

  /** Runs one call. An error becomes a failed result for the model to read, and is never thrown. */
  async function executeAndRecord(validated: ValidatedCall): Promise<[ToolResult, ToolMessage]> {
    const { id, name } = validated.call;
    emit({ type: "call", ...validated.call });
    let cutOff = false;
    const result = await execute(validated, tools, caller, signal).catch((error): ToolResult => {
      cutOff = signal.aborted;
      const label = error instanceof RefusalError ? "Refused" : "Error";
      const text = cutOff ? thread.describeInterruption(id) : `${label}: ${errorMessage(error)}`;
      return { text, failed: true };
    });
    // A lone final answer becomes the next assistant message, so store only its receipt. With other
    // calls in the step, the model may still need the full text.
    const kept = calls.length === 1 && result.final ? result.final.receipt : result.text;
    const text = kept.toWellFormed() || "(no output)";
    const message: ToolMessage = { role: "tool", id, text, images: result.images };
    thread.add(message, cutOff);
    emit({ type: "result", id, name, ok: !result.failed, text: result.text });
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
  tools: Map<string, Tool>,
  caller: CallingAgent,
  signal: AbortSignal,
): Promise<ToolResult> {
  const { id, name } = validated.call;
  const { thread } = caller;
  const tool = tools.get(name) ?? caller.findUnlistedTool?.(name);
  if (!tool) throw new Error(`There is no tool ${name}. Tools: ${[...tools.keys()].join(", ")}`);
  if ("error" in validated) throw new Error(validated.error);
  const progress = (text: string): void => thread.appendOutput(id, text);
  const plan = await tool.plan(validated.input, { id, signal, progress });
  const call = { id, tool: name, agentId: caller.agentId };
  const actions = plan.actions.map((action) => ({ ...action, call }));
  const onlyReads = actions.length > 0 && actions.every(({ kind }) => kind === "read");
  const run: typeof plan.run = (signal, grant) => {
    if (!onlyReads) thread.markStarted(id);
    return plan.run(signal, grant);
  };
  return toToolResult(await perform({ ...plan, actions, run }, caller, signal));
}
