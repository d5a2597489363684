// An editor's end of the protocol, on bare JSON lines, so that a stray byte on stdout fails the test.
import assert from "node:assert/strict";
import { until } from "../support/world.js";

/** `handlers` answer knack's requests by method. One that gives undefined leaves it unanswered. */
export async function startEditor(world, { capabilities = {}, flags = [], ...handlers } = {}) {
  const child = world.start(["acp", ...flags], { cwd: world.home });
  const heard = [];
  const write = (message) => child.type(`${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`);
  let ids = 0;

  function read() {
    for (const line of child.stdout.split("\n").slice(heard.length, -1)) {
      const message = JSON.parse(line);
      assert.equal(message.jsonrpc, "2.0");
      heard.push(message);
      const result = handlers[message.method]?.(message.params);
      if (result) write({ id: message.id, result });
    }
    return heard;
  }

  const editor = {
    child,
    /** The parameters of what knack sent by this method. */
    got: (method) => read().filter((it) => it.method === method).map(({ params }) => params),
    updates: (kind) =>
      editor.got("session/update").map(({ update }) => update).filter((it) =>
        !kind || it.sessionUpdate === kind
      ),
    text: () => editor.updates("agent_message_chunk").map(({ content }) => content.text).join(""),
    /** Gives the result, or `{error}`. */
    async request(method, params) {
      const id = `editor-${++ids}`;
      await write({ id, method, params });
      await until(
        () => read().some((it) => it.id === id),
        () => `${method}:\n${child.stdout}${child.stderr}`,
      );
      const { result, error } = heard.find((it) => it.id === id);
      return result ?? { error };
    },
    async open(more) {
      const opened = await editor.request("session/new", {
        cwd: world.project,
        mcpServers: [],
        ...more,
      });
      editor.sessionId = opened.sessionId;
      return opened;
    },
    prompt(...blocks) {
      const prompt = blocks.map((it) => typeof it === "string" ? { type: "text", text: it } : it);
      return editor.request("session/prompt", { sessionId: editor.sessionId, prompt });
    },
    cancel: () => write({ method: "session/cancel", params: { sessionId: editor.sessionId } }),
  };
  await editor.request("initialize", { protocolVersion: 1, clientCapabilities: capabilities });
  return editor;
}

/** Answers permission requests with these options, in turn. */
export const choosing = (...optionIds) => ({
  "session/request_permission": () => ({
    outcome: { outcome: "selected", optionId: optionIds.shift() },
  }),
});
