import assert from "node:assert/strict";
import { bash } from "../sandbox/support.js";
import { call } from "../support/server.js";
import { ROOT, test } from "../support/world.js";

test(
  "get-random-quote --online prints the service's quote, and fails if the service does",
  async (world) => {
    const replies = [
      Response.json([{ q: "Q.", a: "A" }]),
      new Response("", { status: 503 }),
      Response.json([{}]),
      new Response("<html>"),
    ];
    world.env.ZENQUOTES_URL = `${
      world.model([], { routes: { "/random": () => replies.shift() } }).origin
    }/random`;
    const online = () =>
      world.knack(["exec", "--network", "get-random-quote", "scripts/quote.ts", "--online"]);
    assert.equal((await online()).stdout, "Q. - A\n");
    while (replies.length > 0) {
      const { code, stdout, stderr } = await online();
      assert.deepEqual([code, stdout], [1, ""]);
      assert.match(stderr, /Could not get a quote: the service/);
    }
  },
  ["$KNACK_TEST_SLOW"],
);

const clinic = (...args) => call("run_script", { script: "scripts/appointments.ts", args });
const ask = (question) => call("ask_user", { question });
/** The appointment id that `find` returned, one call before the user's answer. */
const idFrom = (seen) => String(JSON.parse(seen.results.at(-2).split("\n")[0]).id);

test("a conversation books, moves and cancels an appointment", async (world) => {
  const [first, second] = ["2041-04-10T09:00", "2041-04-11T14:00"];
  const find = (time) => clinic("find", "--patient", "ada lovelace", "--time", time);
  const server = world.model({
    root: ["Booked.", "Moved.", "Cancelled."].flatMap((
      answer,
    ) => [call("appointments", { task: "As asked." }), answer]),
    appointments: [
      ...[
        ask("Your name?"),
        (seen) => clinic("create", "--patient", seen.last, "--time", first),
        "Booked.",
      ],
      ...[
        find(first),
        ask("Move it?"),
        (seen) => clinic("change", "--id", idFrom(seen), "--time", second),
        "Moved.",
      ],
      ...[
        find(second),
        ask("Cancel it?"),
        (seen) => clinic("cancel", "--id", idFrom(seen)),
        "Cancelled.",
      ],
    ],
  });
  const { code, stdout } = await world.knack(
    [],
    ["Book 10 April at 9", "Ada Lovelace", "t", "Move it to the 11th", "Yes", "Cancel it", "Yes"]
      .join("\n"),
  );
  assert.deepEqual([code, stdout.match(/\[y\/n/g).length], [0, 1]);
  assert.equal(server.of("appointments")[3].results[0], "Ada Lovelace");
  const { appointment } = JSON.parse(
    (await world.knack(["exec", "appointments", "scripts/appointments.ts", "get", "--id", "1"]))
      .stdout,
  );
  assert.deepEqual(appointment, {
    id: 1,
    patient: "Ada Lovelace",
    time: second,
    weekday: "Thursday",
    status: "cancelled",
  });
}, ["$KNACK_TEST_SLOW"]);

test("every bundled skill is valid, and scores at least 7 on every dimension", async (world) => {
  for (const args of [["validate"], ["lint", "--min-score", "7"]]) {
    const { code, stdout } = await world.knack([...args, "--json", `${ROOT}/skills`]);
    assert.deepEqual([code, JSON.parse(stdout).skills.length], [0, 4], stdout);
  }
});

const write = (path, content) =>
  call("write_file", { path: `.agents/skills/haiku/${path}`, content });
/** For each bundled skill, the replies of a model that follows the skill through its evals. */
const REPLIES = {
  "get-random-quote": [
    call("run_script", { script: "scripts/quote.ts" }),
    (seen) => seen.last.split("\n")[0],
  ],
  "appointments": [
    ...[
      ask("Name?"),
      (seen) => clinic("create", "--patient", seen.last, "--time", "2041-04-10T09:00"),
      "Booked.",
    ],
    ...[
      clinic("create", "--patient", "Ada Lovelace", "--time", "2041-12-25T10:00"),
      "It is closed.",
    ],
  ],
  "create-skill": [
    [
      write("SKILL.md", "---\nname: haiku\ndescription: Writes a haiku.\n---\n"),
      write("evals/evals.json", "{}"),
    ],
    bash("knack validate .agents/skills/haiku"),
    "Created.",
  ],
  "migrate-to-skills": [
    bash("knack migrate --dry-run"),
    ask("Go on?"),
    bash("knack migrate --yes && knack validate .agents/skills"),
    "Migrated.",
  ],
};

for (const [name, replies] of Object.entries(REPLIES)) {
  test(`the evals of ${name} pass when a model follows the skill`, async (world) => {
    const queries = JSON.parse(
      world.read(`${ROOT}/skills/${name}/evals/eval_queries.json`) ?? "[]",
    );
    const choose = ({ last }) =>
      queries.find(({ query }) => query === last).should_trigger
        ? call(name, { task: last })
        : "No.";
    world.model({
      [name]: replies,
      root: Array(queries.length * 3).fill(choose),
      grader: ['[{"passed":true}]'],
    });
    const { code, all } = await world.knack(["eval", name, "--yes"]);
    assert.equal(code, 0, all);
  });
}
