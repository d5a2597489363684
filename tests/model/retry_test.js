import assert from "node:assert/strict";
import { explainModelError, ModelError, parseModelError } from "../../agent/model/errors.ts";
import { RetryPolicy } from "../../agent/model/retry.ts";
import { chunk, failure, sse } from "../support/server.js";
import { NEVER, test } from "../support/world.js";

const QUOTA = "You exceeded your current quota, please check your plan and billing details.";
const REFUSED = new ModelError("connection refused", { network: "refused" });
const httpError = (status, message, headers) =>
  parseModelError({ error: { message } }, status, new Headers(headers));

/** The delays that the policy announces while `error` persists. Nothing sleeps. */
async function announcedDelays(error, hasAnswered = false) {
  const policy = new RetryPolicy(hasAnswered);
  const delays = [];
  for (;;) {
    const { done, value } = await policy.wait(error, NEVER).next();
    if (done) return delays;
    delays.push(Number(/in ([\d.]+) s/.exec(value.text)[1]));
  }
}

const BRIEF = [0.25, 0.5, 1, 2, 4];
const OUTAGE = [...BRIEF, 8, 15, 30, 30, 30];

for (
  const [what, error, delays, hasAnswered] of [
    ...[429, 502, 503, 504, 529].map((
      status,
    ) => [`a ${status} is retried for two minutes`, httpError(status, "Busy"), OUTAGE]),
    [
      "a gateway's 500 for a server that is down is retried for two minutes",
      httpError(500, "litellm.InternalServerError: OpenAIException - Connection error."),
      OUTAGE,
    ],
    ["another 500 is retried for eight seconds", httpError(500, "Oops"), BRIEF],
    [
      "a short Retry-After does not shorten the wait for an outage",
      httpError(503, "Busy", { "retry-after": "1" }),
      [1, 1, 1, 1, 1, 8, 15, 30, 30, 30],
    ],
    [
      "a quota error with a delay is a rate limit",
      httpError(429, `${QUOTA} Please retry in 41.3s.`),
      Array(10).fill(41.3),
    ],
    ["a quota error without a delay is not retried", httpError(429, QUOTA), []],
    ["a delay of minutes is not waited for", httpError(429, "Try again in 7m12.5s."), []],
    ["a refused first connection is not retried", REFUSED, []],
    ["a server that has answered gets two minutes to restart", REFUSED, OUTAGE, true],
  ]
) {
  Deno.test(what, async () => assert.deepEqual(await announcedDelays(error, hasAnswered), delays));
}

Deno.test("a retry delay is read from each server's wording, and from no other number", () => {
  for (
    const [body, seconds] of [
      ["Please retry in 1.3s.", 1.3],
      ["Please try again in 250ms.", 0.25],
      ["Please try again in 1m2.5s.", 62.5],
      ["Please retry in 2h0m5s.", 7205],
      ["Try again in 5 seconds.", 5],
      [{ error: { message: "Slow down.", details: [{ retryDelay: "34s" }] } }, 34],
      ["Try again in 3 different ways.", undefined],
      ["The request took 30s.", undefined],
    ]
  ) assert.equal(parseModelError(body, 429).retryAfter, seconds, JSON.stringify(body));
});

Deno.test("a rate limit that outlasts the retries says when to try again, and not to add credit", () => {
  const error = httpError(429, `${QUOTA} Please retry in 9m30s.`);
  assert.match(explainModelError(error, {}).message, /\nTry again in 10 minutes\.$/);
});

test("a turn goes on after a quota error with a delay", async (world) => {
  world.model([failure(429, `${QUOTA} Please retry in 0.01s.`), "Done."]);
  assert.equal((await world.session().say()).text, "Done.");
});

test("a turn goes on after its server restarts between two steps", async (world) => {
  const serve = (port, reply) => Deno.serve({ hostname: "127.0.0.1", port, onListen() {} }, reply);
  const glob = { id: "c1", function: { name: "glob", arguments: '{"pattern":"*"}' } };
  const first = serve(0, () => {
    first.shutdown();
    return sse([chunk({ tool_calls: [glob] }, "tool_calls")]);
  });
  const { port } = first.addr;
  let second;
  world.cleanups.push(() => second?.shutdown());
  const session = world.session({
    model: world.connect({ baseUrl: `http://127.0.0.1:${port}/v1` }),
    onEvent({ type, text }) {
      if (type !== "retry" || !text.includes("connection refused")) return;
      second ??= serve(port, () => sse([chunk({ content: "Back." }, "stop")]));
    },
  });
  assert.equal((await session.say()).text, "Back.");
});
