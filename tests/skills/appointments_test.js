import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { parseDay, weekdayOf, whyNotBookable } from "../../skills/appointments/scripts/calendar.ts";
import { ROOT, test } from "../support/world.js";

/** Runs the appointments script with its database in the project, and returns its JSON answer. */
async function clinic(world, ...args) {
  const argv = [
    Deno.execPath(),
    "run",
    "-A",
    "--no-config",
    `${ROOT}/skills/appointments/scripts/appointments.ts`,
    ...args,
  ];
  const { code, stdout } = await world.spawn(argv, { env: { SKILL_DATA: world.project } }).end();
  const answer = JSON.parse(stdout);
  assert.equal(code, answer.ok ? 0 : 1);
  return answer;
}

const book = (world, patient, time) =>
  clinic(world, "create", "--patient", patient, "--time", time);

for (
  const [time, why] of [
    ["2041-04-10T09:00"],
    ["2041-04-10T16:00"],
    ["2041-05-20T10:00"],
    ["2041-04-10T09:30", /on the hour/],
    ["2041-04-10T08:00", /from 09:00 to 16:00/],
    ["2041-04-10T17:00", /from 09:00 to 16:00/],
    ["2041-04-13T10:00", /Saturdays/],
    ["2041-12-25T10:00", /Christmas/],
    ["2041-11-28T10:00", /Thanksgiving/],
    ["2041-05-27T10:00", /Memorial/],
    ["2020-04-10T10:00", /past/],
  ]
) {
  Deno.test(`${time} ${why ? "cannot" : "can"} be booked`, () =>
    assert.match(whyNotBookable(time) ?? "", why ?? /^$/));
}

Deno.test("a weekday or a month and day means the next such day", () => {
  const daysAhead = (day) => (Date.parse(day) - Date.parse(parseDay("today"))) / 86_400_000;
  for (const weekday of ["Monday", "Thursday", "Saturday", "Sunday"]) {
    assert.equal(weekdayOf(parseDay(weekday)), weekday);
    assert.ok(daysAhead(parseDay(weekday)) >= 1 && daysAhead(parseDay(weekday)) <= 7);
  }
  assert.match(parseDay("April 10th"), /-04-10$/);
  assert.ok(daysAhead(parseDay("10 April")) >= 0 && daysAhead(parseDay("10 April")) <= 366);
  assert.throws(() => parseDay("February 30"), /not a day/);
});

test("appointments are listed in order, counted, found, confirmed, moved and cancelled", async (world) => {
  await book(world, "Émile O'Brien", "2041-04-11 10:00");
  await book(world, "Ada", "2041-04-10T15:00");
  await book(world, "émile  o'brien", "2041-04-10T09:00");
  const ids = async (...args) =>
    (await clinic(world, "list", ...args)).appointments.map(({ id }) => id);
  assert.deepEqual(await ids(), [3, 2, 1]);
  assert.deepEqual(await ids("--patient", "ÉMILE O'BRIEN", "--after", "2041-04-10T09:00"), [1]);
  assert.equal(
    (await clinic(world, "find", "--patient", "Ada", "--time", "2041-04-10T15:00")).id,
    2,
  );
  assert.equal((await clinic(world, "confirm", "--id", "2")).appointment.status, "confirmed");
  assert.match(
    (await clinic(world, "change", "--id", "2", "--time", "2041-04-10T09:00")).error,
    /taken/,
  );
  assert.match(
    (await clinic(world, "change", "--id", "2", "--time", "2041-04-13T09:00")).error,
    /Saturdays/,
  );
  await clinic(world, "cancel", "--id", "3");
  assert.match((await clinic(world, "confirm", "--id", "3")).error, /cancelled/);
  assert.equal((await clinic(world, "count")).count, 2);
  const { days: [{ free }] } = await clinic(world, "free", "--day", "2041-04-10");
  assert.deepEqual(free.map((time) => Number(time.slice(11, 13))), [9, 10, 11, 12, 13, 14, 16]);
});

test("bad input gets a JSON error", async (world) => {
  for (
    const args of [[], ["get", "--id", "1 OR 1"], ["create", "--patient", " "], [
      "create",
      "--patient",
      "A",
      "--time",
      "2041-02-30T10:00",
    ], ["list", "--bogus"]]
  ) {
    assert.equal((await clinic(world, ...args)).ok, false);
  }
});

test("of 20 processes booking one slot at once, exactly one succeeds", async (world) => {
  const answers = await Promise.all(
    Array.from({ length: 20 }, (_, n) => book(world, `Patient ${n}`, "2041-04-10T09:00")),
  );
  assert.deepEqual(answers.map(({ error }) => error).sort(), [
    ...Array(19).fill("2041-04-10T09:00 is taken."),
    undefined,
  ]);
});

test("a database of format 1 opens, and a newer or damaged one is reported and left unchanged", async (world) => {
  const database = new DatabaseSync(world.path("appointments.db"));
  database.exec(world.read(`${ROOT}/tests/data/appointments_v1.sql`));
  assert.deepEqual(
    (await clinic(world, "list")).appointments.map(({ id, status }) => [id, status]),
    [[2, "confirmed"]],
  );
  database.exec("PRAGMA user_version = 2");
  database.close();
  assert.match((await clinic(world, "list")).error, /newer version/);
  world.write("appointments.db", "not a database, ".repeat(20));
  assert.match((await book(world, "Ada", "2041-04-10T10:00")).error, /damaged/);
  assert.equal(world.read("appointments.db"), "not a database, ".repeat(20));
});
