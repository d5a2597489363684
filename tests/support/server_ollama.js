// A model server that truncates long prompts silently, as Ollama does.
import { call, chunk, sse } from "./server.js";

export const TASK = "Find the needle.";

/**
 * Starts a server that lists its model only after a request has loaded it, drops the oldest messages
 * until the prompt fits the window, and reports the truncated size. `answer` gets the truncated
 * prompt as JSON. The result's `cut` counts the truncated requests.
 */
export function startOllama(world, answer, { window = 8192, loaded = false, perToken = 4 } = {}) {
  const state = { window, loaded, cut: 0 };
  const model = () => ({ name: "Test-Model:latest", context_length: state.window });
  const ps = () =>
    Response.json({
      models: [{ name: "other", context_length: 512 }, ...state.loaded ? [model()] : []],
    });
  state.server = world.model((seen) => {
    state.loaded = true;
    const kept = [...seen.messages];
    const count = () => Math.ceil(JSON.stringify([kept, seen.specs]).length / perToken);
    while (count() > state.window && kept.length > 2) kept.splice(1, 1);
    if (kept.length < seen.messages.length) state.cut++;
    const reply = seen.agent === "summary" ? "Read some." : answer(JSON.stringify(kept));
    const delta = typeof reply === "string" ? { content: reply } : {
      tool_calls: [{
        id: crypto.randomUUID(),
        function: { name: reply.name, arguments: reply.input },
      }],
    };
    return sse([
      { system_fingerprint: "fp_ollama", ...chunk(delta, "stop") },
      { usage: { prompt_tokens: count() } },
    ]);
  }, { routes: { "/api/ps": ps } });
  return state;
}

/** An `answer` for `startOllama` that reads a file `times` times, unless the task was truncated. */
export function reading(world, lines, times) {
  world.write("a.txt", "hay hay hay hay hay hay hay hay hay hay\n".repeat(lines));
  return (prompt) => {
    if (!prompt.includes(TASK)) return "What was the task?";
    return times-- > 0 ? call("read_file", { path: "a.txt", offset: times + 1 }) : "Found.";
  };
}
