import assert from "node:assert/strict";
import { startServer } from "./server.js";

const tool = (name, description = "") => ({
  type: "function",
  function: { name, description, parameters: { type: "object" } },
});
const user = { role: "user", content: "Hi" };
const asks = {
  role: "assistant",
  tool_calls: [{ id: "a", function: { name: "x", arguments: "{}" } }],
};

for (
  const [what, body, why] of [
    ["an unanswered call id", { messages: [user, asks, user] }, /unanswered/],
    [
      "an empty assistant message",
      { messages: [user, { role: "assistant", content: "" }, user] },
      /empty assistant/,
    ],
    [
      "a user message directly after a result",
      { messages: [user, asks, { role: "tool", tool_call_id: "a", content: "Hm" }, user] },
      /follows a tool result/,
    ],
    [
      "an assistant item without a type",
      {
        messages: undefined,
        instructions: "Hi",
        input: [user, { ...user, role: "assistant" }, user],
      },
      /type of 'item'/,
    ],
    ["a bad tool name", { tools: [tool("a:b")] }, /bad tool name/],
    ["over 128 tools", { tools: Array.from({ length: 129 }, (_, i) => tool(`t${i}`)) }, /128/],
    ["a description over 1,024 characters", { tools: [tool("t", "x".repeat(1025))] }, /1,024/],
    [
      "too long a prompt",
      { messages: [{ role: "user", content: "x".repeat(9000) }] },
      /context length/,
    ],
  ]
) {
  Deno.test(`the test server refuses ${what}`, async () => {
    const server = startServer(["Fine."], { window: 2000 });
    const response = await fetch(`${server.url}/chat/completions`, {
      method: "POST",
      body: JSON.stringify({ messages: [user], ...body }),
    });
    assert.equal(response.status, 400);
    assert.match(await response.text(), why);
    server.close();
  });
}
