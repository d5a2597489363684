import assert from "node:assert/strict";
import * as fc from "fast-check";
import { bash } from "../sandbox/support.js";
import { call } from "../support/server.js";
import { killAtEvent, turnAnswers } from "../history/kill.js";
import { test, until } from "../support/world.js";

const SAVED = "~/.local/state/knack/conversations";
const task = (name, text = "Do it.") => call(name, { task: text });

/** Starts knack, and sends it a signal once a command has printed PARTIAL. */
async function interrupt(world, prompt, signal) {
  const knack = world.start(["-p", prompt, "--yes"]);
  await knack.keys.close();
  await until(() => Object.values(world.snapshot(SAVED)).join().includes("PARTIAL"));
  knack.process.kill(signal);
  await knack.done;
}

const STEPS = [bash("echo FIRST"), [bash("echo PART''IAL; sleep 600"), bash("echo never")]];

for (const signal of ["SIGINT", "SIGKILL"]) {
  test(`after ${signal}, a subagent and its parent see which calls finished, which were cut off (with output), and which never ran`, async (world) => {
    world.skill("job");
    const server = world.model({
      root: [task("job"), task("job", "Go on."), "Done."],
      job: [...STEPS, "Finished."],
    });
    await interrupt(world, "Go", signal);
    await world.knack(["--continue", "-p", "Go on"]);
    assert.match(
      server.of("root")[1].results[0],
      /^Cancelled[^]*FIRST.*: finished\n.*sleep.*: cut off, after printing: PARTIAL\n.*never.*: not run\n\nCalling job again/,
    );
    const [finished, cutOff, waiting] = server.of("job").at(-1).results;
    assert.match(finished, /^FIRST\n/);
    assert.match(cutOff, /cut off while it ran[^]*output so far:\nPARTIAL$/);
    assert.match(waiting, /before this call ran/);
  });
}

test("after a /NAME run is killed, a run with other arguments and the root agent both see its progress", async (world) => {
  world.skill("job", { body: "Do $ARGUMENTS." });
  const server = world.model({ job: [...STEPS, "Finished."], root: ["Yes."] });
  await interrupt(world, "/job one", "SIGKILL");
  await world.knack(["--continue"], "/job the rest\nDone?\n");
  assert.match(server.of("job").at(-1).last, /interrupted[^]*FIRST.*: finished\n.*: cut off/);
  assert.match(server.of("root")[0].messages[2].content, /FIRST.*: finished\n.*: cut off/);
});

test("a call that finished in parallel with one that was killed keeps its result", async (world) => {
  for (const name of ["slow", "quick"]) world.skill(name);
  const isSaved = () => /"role":"tool".*QUICK/.test(Object.values(world.snapshot(SAVED)).join());
  const server = world.model({
    root: [[task("slow"), task("quick")], "Done."],
    slow: [async () => (await until(isSaved), STEPS[1])],
    quick: ["QUICK"],
  });
  await interrupt(world, "Go", "SIGKILL");
  await world.knack(["--continue", "-p", "Go on"]);
  assert.match(server.requests.at(-1).results.join("|"), /^Cancelled[^]*\|QUICK$/);
});

test(
  "after a kill at each of 30 seeded events, no thread loses a finished call and no command runs twice",
  async (world) => {
    const skills = ["left", "right", "inner"];
    for (const name of skills) world.skill(name);
    /** The tool results in each thread's latest request. */
    const shown = Object.fromEntries(skills.map((name) => [name, []]));
    const losses = [];

    // Like a real model, this one decides from the request alone. It repeats only calls that never
    // ran.
    const server = world.model(({ agent, messages, results }) => {
      const messagesInRun = messages.length - 1 -
        messages.findLastIndex(({ role }) => role === "user");
      if (agent === "root") return messagesInRun ? "Done." : [task("left"), task("right")];
      if (!shown[agent].every((text, index) => results[index] === text)) {
        losses.push(
          `${agent} had ${JSON.stringify(shown[agent])}, then ${JSON.stringify(results)}`,
        );
      }
      shown[agent] = results;
      if (messagesInRun === 2 && agent === "left") {
        return call("use_skill", { name: "inner", task: "Go." });
      }
      if (messagesInRun >= 6) return "Done.";
      const step = `${agent}-${results.filter((it) => !/before this call ran/.test(it)).length}`;
      return bash(`echo ${step} | tee -a log; sleep 0.02`);
    });

    const eventCounts = await fc.sample(fc.noBias(fc.integer({ min: 1, max: 70 })), {
      seed: 11,
      numRuns: 30,
    });
    const reported = [];
    // The last round is killed only after its turn.
    for (const eventCount of [...eventCounts, Infinity]) {
      const events = await killAtEvent(world, ["Go"], eventCount);
      if (eventCount === Infinity) assert.deepEqual(turnAnswers(events), ["Done."]);
      reported.push(...events.filter(({ type, name }) => type === "result" && name === "bash"));
    }

    assert.deepEqual(losses, []);
    for (const { agent, text } of reported) assert.ok(shown[agent.at(-1)].includes(text), text);
    const ran = world.read("log").trim().split("\n");
    assert.deepEqual(ran, [...new Set(ran)]);
    assert.ok(reported.length > 30);
    assert.ok(server.requests.some(({ results }) => /^Cancelled.*cut off/.test(results.at(-1))));
  },
  ["$KNACK_TEST_SLOW"],
);

test("after a kill, the parent also sees the tool calls of a nested subagent", async (world) => {
  const subagent = call("subagent", { task: "Go." });
  const server = world.model({
    root: [subagent, "Fine."],
    subagent: [subagent, bash("touch first"), bash("touch second; sleep 300")],
  });
  const child = world.start(["-p", "--yes", "Go."]);
  child.end();
  await until(() => world.read("second") !== undefined);
  await child.close();
  await world.knack(["-p", "--continue", "Go on."]);
  assert.match(
    server.requests.at(-1).results[0],
    /- subagent .*: cut off\n {2}- bash .*first.*: finished\n {2}- bash .*second.*: cut off/,
  );
});
