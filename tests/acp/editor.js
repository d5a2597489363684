// A fake editor. It parses raw JSON lines, so any other output on stdout fails the test.
import assert from "node:assert/strict";
import { until } from "../support/world.js";

export const END_TURN = { stopReason: "end_turn" };

/**
 * Starts `knack acp` and initialises it. `handlers` respond to knack's requests, keyed by method. A
 * handler that returns undefined leaves the request pending.
 */
export async function startEditor(world, { capabilities = {}, flags = [], ...handlers } = {}) {
  const child = world.start(["acp", ...flags], { cwd: world.home });
  const received = [];
  const write = (message) => child.type(`${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`);
  let lastId = 0;

  /** Handles any new messages, and returns all messages so far. */
  function read() {
    for (const line of child.stdout.split("\n").slice(received.length, -1)) {
      const message = JSON.parse(line);
      assert.equal(message.jsonrpc, "2.0");
      received.push(message);
      const result = handlers[message.method]?.(message.params);
      if (result) write({ id: message.id, result });
    }
    return received;
  }

  const editor = {
    child,
    /** The parameters of each message that knack has sent with this method. */
    got: (method) => read().filter((it) => it.method === method).map(({ params }) => params),
    updates: (kind) =>
      editor.got("session/update").map(({ update }) => update).filter((it) =>
        !kind || it.sessionUpdate === kind
      ),
    /** The text of all replies so far. */
    text: () => editor.updates("agent_message_chunk").map(({ content }) => content.text).join(""),
    /** Sends a request, and returns its result or `{ error }`. */
    async request(method, params) {
      const id = `editor-${++lastId}`;
      await write({ id, method, params });
      await until(
        () => read().some((it) => it.id === id),
        () => `${method}:\n${child.stdout}${child.stderr}`,
      );
      const { result, error } = received.find((it) => it.id === id);
      return result ?? { error };
    },
    /** Opens a session, which later prompts then go to. */
    async open(params) {
      const opened = await editor.request("session/new", {
        cwd: world.project,
        mcpServers: [],
        ...params,
      });
      editor.sessionId = opened.sessionId;
      return editor.opened = opened;
    },
    /** Opens a saved session, with `session/load` or `session/resume`. */
    async load(sessionId, method = "session/load") {
      editor.sessionId = sessionId;
      const params = { sessionId, cwd: world.project, mcpServers: [] };
      return editor.opened = await editor.request(method, params);
    },
    /** A config option as the editor now shows it. */
    option(id) {
      const { configOptions } = editor.updates("config_option_update").at(-1) ?? editor.opened;
      return configOptions.find((it) => it.id === id);
    },
    /** Chooses a value of a config option. */
    choose: (configId, value) =>
      editor.request("session/set_config_option", { sessionId: editor.sessionId, configId, value }),
    /** The text of all thoughts so far. */
    thoughts: () =>
      editor.updates("agent_thought_chunk").map(({ content }) => content.text).join(""),
    prompt(...blocks) {
      const prompt = blocks.map((it) => typeof it === "string" ? { type: "text", text: it } : it);
      return editor.request("session/prompt", { sessionId: editor.sessionId, prompt });
    },
    /** Sends a prompt that must end normally, and returns the text of its reply alone. */
    async reply(...blocks) {
      const start = editor.text().length;
      assert.deepEqual(await editor.prompt(...blocks), END_TURN);
      return editor.text().slice(start);
    },
    cancel: () => write({ method: "session/cancel", params: { sessionId: editor.sessionId } }),
  };
  editor.agent = await editor.request("initialize", {
    protocolVersion: 1,
    clientCapabilities: capabilities,
  });
  return editor;
}

/** Starts an editor and opens a session in the world's project. */
export async function openEditor(world, options) {
  const editor = await startEditor(world, options);
  await editor.open();
  return editor;
}

/** A handler that answers successive permission requests with these option ids. */
export const choosing = (...optionIds) => ({
  "session/request_permission": () => ({
    outcome: { outcome: "selected", optionId: optionIds.shift() },
  }),
});
