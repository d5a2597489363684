/** Carries out the calls of one reply. */
import { errorMessage, RefusalError } from "./error.ts";
import type { ToolMessage } from "./message.ts";
import type { ValidatedCall } from "./validate_reply.ts";
import type { Thread } from "./thread.ts";
import { perform, type Tool, type ToolContext, type ToolResult, toToolResult } from "./tool.ts";

interface Caller extends ToolContext {
  label: string;
  thread: Thread;
  tools(): readonly Tool[];
}

/** Neighbouring parallel calls run together. Any other call waits for those before it. */
export async function executeToolCalls(
  calls: ValidatedCall[],
  caller: Caller,
  signal: AbortSignal,
): Promise<ToolResult[]> {
  const { thread, emit } = caller;
  const tools = new Map(caller.tools().map((tool) => [tool.name, tool]));
  const isParallel = (index: number): boolean => !!tools.get(calls[index]?.call.name)?.parallel;

  /** Whatever goes wrong becomes the call's result, for the model to read. */
  async function settle(checked: ValidatedCall): Promise<[ToolResult, ToolMessage]> {
    const { id, name } = checked.call;
    emit({ type: "call", ...checked.call });
    let cutOff = false;
    const result = await carryOut(checked, tools, caller, signal).catch((error): ToolResult => {
      cutOff = signal.aborted;
      const label = error instanceof RefusalError ? "Refused" : "Error";
      const text = cutOff ? thread.describeInterruption(id) : `${label}: ${errorMessage(error)}`;
      return { text, failed: true };
    });
    // Beside other calls, a final result may yet have to go back to the model.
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
    for (const [result, message] of await Promise.all(calls.slice(start, end).map(settle))) {
      results.push(result);
      emit({ type: "message", message });
    }
    signal.throwIfAborted();
  }
  return results;
}

async function carryOut(
  checked: ValidatedCall,
  tools: Map<string, Tool>,
  caller: Caller,
  signal: AbortSignal,
): Promise<ToolResult> {
  const { id, name } = checked.call;
  const { thread } = caller;
  const tool = tools.get(name);
  if (!tool) throw new Error(`There is no tool ${name}. Tools: ${[...tools.keys()].join(", ")}`);
  if ("fault" in checked) throw new Error(checked.fault);
  const progress = (text: string): void => thread.appendOutput(id, text);
  const plan = await tool.plan(checked.input, { id, signal, progress });
  const call = { id, tool: name, thread: caller.label };
  const actions = plan.actions.map((action) => ({ ...action, call }));
  const onlyReads = actions.length > 0 && actions.every(({ kind }) => kind === "read");
  const run: typeof plan.run = (signal) => {
    if (!onlyReads) thread.markStarted(id);
    return plan.run(signal);
  };
  return toToolResult(await perform({ ...plan, actions, run }, caller, signal));
}
