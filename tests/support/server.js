// An OpenAI-compatible server on loopback. It plays a script, and refuses what real servers refuse.

/** A scripted reply that makes one tool call. An array of these makes parallel calls. */
export const call = (name, input = {}) => ({ name, input });

/** A response of server-sent events. `done` adds the closing `[DONE]`. */
export function sse(events, done = true) {
  const text = events.map((event) => `data: ${JSON.stringify(event)}\n\n`).join("") +
    (done ? "data: [DONE]\n\n" : "");
  return new Response(text, { headers: { "content-type": "text/event-stream" } });
}

/** One event of a Chat Completions stream. */
export const chunk = (delta, finish_reason = null) => ({
  choices: [{ index: 0, delta, finish_reason }],
});

/** An error response in OpenAI's format. */
export function failure(status, message, headers = {}) {
  return Response.json({ error: { message } }, { status, headers });
}

/** The first words of the system prompt, which identify an agent that is not running a skill. */
const OPENINGS = { summary: "Summarise", grader: "You grade", subagent: "You are a subagent" };

/** Converts a request of either API to Chat Completions messages, plus fields that tests assert on. */
function parseRequest(body, headers) {
  const messages = body.messages ?? [{ role: "system", content: body.instructions }];
  for (const item of body.input ?? []) {
    if (item.type === "function_call") {
      if (messages.at(-1).role !== "assistant") messages.push({ role: "assistant" });
      (messages.at(-1).tool_calls ??= []).push({ id: item.call_id, function: item });
    } else if (item.type === "function_call_output") {
      messages.push({ role: "tool", tool_call_id: item.call_id, content: item.output });
    } else if (item.role) messages.push({ ...item });
  }
  const specs = (body.tools ?? []).map((tool) => tool.function ?? tool);
  const system = messages[0].content;
  return {
    body,
    headers,
    messages,
    system,
    specs,
    text: JSON.stringify(body),
    tools: specs.map(({ name }) => name),
    last: messages.at(-1).content,
    results: messages.filter(({ role }) => role === "tool").map(({ content }) => content),
    agent: /^You are running the (?:skill|agent) "(.*?)"/.exec(system)?.[1] ??
      Object.keys(OPENINGS).find((name) => String(system).startsWith(OPENINGS[name])) ?? "root",
  };
}

/** The reason a real server would reject this request, or undefined if none would. */
export function whyInvalid({ body, messages, specs }) {
  if (body.tools?.length === 0) return "tools is empty";
  if (specs.length > 128) return "over 128 tools";
  if (new Set(specs.map(({ name }) => name)).size < specs.length) {
    return "a tool name is given twice";
  }
  for (const { name, description, parameters } of specs) {
    if (!/^[a-zA-Z_][\w-]{0,63}$/.test(name)) return `bad tool name ${name}`;
    if (description.length > 1024) return `the description of ${name} is over 1,024 characters`;
    if (
      parameters.type !== "object" || /"(\$schema|\$ref|anyOf)"/.test(JSON.stringify(parameters))
    ) return `the schema of ${name} is not plain`;
  }
  let open = [];
  for (const { role, content, tool_calls = [], tool_call_id } of messages) {
    if (role === "tool") {
      if (!open.includes(tool_call_id)) return `a result answers no call: ${tool_call_id}`;
      open = open.filter((id) => id !== tool_call_id);
      continue;
    }
    if (open.length > 0) break;
    if (!content?.length && tool_calls.length === 0) return `an empty ${role} message`;
    open = tool_calls.map(({ id }) => id);
    if (open.includes("") || new Set(open).size < open.length) {
      return "a call id is empty or repeated";
    }
    for (const { function: { name, arguments: args } } of tool_calls) {
      if (!/^[\w-]{1,64}$/.test(name)) return `bad tool name ${name}`;
      try {
        JSON.parse(args);
      } catch {
        return "a call's arguments are not JSON";
      }
    }
  }
  if (open.length > 0) return `unanswered call id ${open[0]}`;
  if (messages.at(-1).role === "assistant") return "the last message is the assistant's";
  // llama.cpp's Responses API needs the type that OpenAI's can infer.
  if (body.input?.some(({ role, type }) => role === "assistant" && type !== "message")) {
    return "Cannot determine type of 'item'";
  }
  // Mistral's API and chat templates need an assistant message in between.
  if (messages.some(({ role }, index) => role === "user" && messages[index - 1]?.role === "tool")) {
    return "a user message follows a tool result";
  }
}

/** Streams a scripted reply in the format of `api`. `tokens` is the reported prompt size. */
function render(reply, api, tokens, nextId) {
  const text = typeof reply === "string" ? reply : "";
  const calls = (typeof reply === "string" ? [] : [reply].flat()).map(({ name, input }) => (
    { id: nextId(), name, arguments: typeof input === "string" ? input : JSON.stringify(input) }
  ));
  if (api === "responses") {
    const output = calls.map(({ id, ...rest }) => ({
      type: "function_call",
      call_id: id,
      ...rest,
    }));
    if (text) output.push({ type: "message", content: [{ type: "output_text", text }] });
    return sse([{
      type: "response.completed",
      response: { output, usage: { input_tokens: tokens, output_tokens: 5 } },
    }], false);
  }
  return sse([
    ...(text.match(/[^]{1,20}/gu) ?? []).map((content) => chunk({ content })),
    ...calls.map(({ id, ...rest }, index) =>
      chunk({ tool_calls: [{ index, id, type: "function", function: rest }] })
    ),
    chunk({}, calls.length ? "tool_calls" : "stop"),
    { choices: [], usage: { prompt_tokens: tokens, completion_tokens: 5 } },
  ]);
}

/**
 * Starts a server that plays `script`: the root agent's replies in order, an object of such lists
 * keyed by agent ("root" or a skill's name), or a function of the request. A reply is a string, a
 * `call`, an array of calls, a Response, or a function of the request that returns one of those.
 * Invalid and unscripted requests are listed in `invalid`, which fails a `World`'s test.
 */
export function startServer(
  script,
  { window = Infinity, models = ["test-model"], routes = {}, tls } = {},
) {
  const queues = Array.isArray(script) ? { root: script } : script;
  const requests = [];
  const invalid = [];
  const stop = new AbortController();
  let ids = 0;
  const server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, signal: stop.signal, onListen() {}, ...tls },
    async (request) => {
      const { pathname } = new URL(request.url);
      if (routes[pathname]) return routes[pathname](request);
      if (pathname === "/v1/models") return Response.json({ data: models.map((id) => ({ id })) });
      if (request.method !== "POST") return failure(404, "not found");
      const text = await request.text().catch(() => "");
      if (!text) return failure(400, "the client went away");
      const seen = parseRequest(JSON.parse(text), request.headers);
      const why = whyInvalid(seen);
      if (why) return invalid.push(why), failure(400, why);
      const tokens = Math.ceil(text.length / 4);
      if (tokens > window) {
        return failure(
          400,
          `This model's maximum context length is ${window} tokens. You sent ${tokens}.`,
        );
      }
      requests.push(seen);
      let reply = typeof queues === "function" ? queues : queues[seen.agent]?.shift();
      if (typeof reply === "function") reply = await reply(seen);
      if (reply === undefined) {
        return invalid.push(`no reply is scripted for ${seen.agent}: ${seen.last}`),
          failure(400, "no reply");
      }
      return reply instanceof Response
        ? reply
        : render(reply, pathname.split("/").at(-1), tokens, () => `call_${++ids}`);
    },
  );
  const origin = `${tls ? "https" : "http"}://127.0.0.1:${server.addr.port}`;
  return {
    origin,
    port: server.addr.port,
    url: `${origin}/v1`,
    requests,
    invalid,
    of: (agent) => requests.filter((it) => it.agent === agent),
    close: () => stop.abort(),
  };
}
