/** The scripted model's replies. Each makes one call, or ends the turn if there is none. */
import type { ScriptedCall } from "./programs.ts";

const ANSWER = "Done.";

/** Streams a reply in the format of the API that `url` belongs to. */
export function reply(url: string, call: ScriptedCall | undefined, id: string): Response {
  const invocation = call && { name: call.name, arguments: JSON.stringify(call.input) };
  const events = (url.endsWith("/responses") ? responsesEvents : chatEvents)(invocation, id);
  const headers = { "content-type": "text/event-stream" };
  return new Response(events.map((event) => `data: ${event}\n\n`).join(""), { headers });
}

function chatEvents(invocation: object | undefined, id: string): string[] {
  const delta = invocation
    ? { tool_calls: [{ index: 0, id, type: "function", function: invocation }] }
    : { content: ANSWER };
  const choice = { delta, finish_reason: invocation ? "tool_calls" : "stop" };
  return [JSON.stringify({ choices: [choice] }), "[DONE]"];
}

function responsesEvents(invocation: object | undefined, id: string): string[] {
  const item = invocation
    ? { type: "function_call", call_id: id, ...invocation }
    : { type: "message", role: "assistant", content: [{ type: "output_text", text: ANSWER }] };
  return [
    { type: "response.output_item.done", item },
    { type: "response.completed", response: { id, output: [item] } },
  ].map((event) => JSON.stringify(event));
}
