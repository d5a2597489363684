import assert from "node:assert/strict";
import * as fc from "fast-check";
import { call } from "../support/server.js";
import { test, until } from "../support/world.js";

const SAVED = "~/.local/state/knack/conversations";
const bash = (command) => call("bash", { command });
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
  test(`after ${signal}, a thread and its caller show what finished, what was cut off with its output, and what never ran`, async (world) => {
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

test("a killed /name whose body renders anew is still told what its last run did, and so is the root", async (world) => {
  world.skill("job", { body: "Do $ARGUMENTS." });
  const server = world.model({ job: [...STEPS, "Finished."], root: ["Yes."] });
  await interrupt(world, "/job one", "SIGKILL");
  await world.knack(["--continue"], "/job the rest\nDone?\n");
  assert.match(server.of("job").at(-1).last, /interrupted[^]*FIRST.*: finished\n.*: cut off/);
  assert.match(server.of("root")[0].messages[2].content, /FIRST.*: finished\n.*: cut off/);
});

test("a call that finished beside one that was killed keeps its result", async (world) => {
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

test("killed at 30 seeded points, no thread loses a finished step, and no command runs twice", async (world) => {
  const skills = ["left", "right", "inner"];
  for (const name of skills) world.skill(name);
  /** Each thread's results, as the server has been shown them. */
  const shown = Object.fromEntries(skills.map((name) => [name, []]));
  const faults = [];
  let knack, plan;

  // Like a model, it knows only what the request says: a step counts as taken unless it never ran.
  const server = world.model((seen) => {
    if (plan.requests-- === 0) setTimeout(((it) => () => it.close())(knack), plan.delay);
    const { agent, messages, results } = seen;
    const inRun = messages.length - 1 - messages.findLastIndex(({ role }) => role === "user");
    if (agent === "root") return inRun ? "Done." : [task("left"), task("right")];
    if (!shown[agent].every((text, index) => results[index] === text)) {
      faults.push(`${agent} had ${JSON.stringify(shown[agent])}, then ${JSON.stringify(results)}`);
    }
    shown[agent] = results;
    if (inRun === 2 && agent === "left") return call("use_skill", { name: "inner", task: "Go." });
    if (inRun >= 6) return "Done.";
    const step = `${agent}-${results.filter((it) => !/before this call ran/.test(it)).length}`;
    return bash(`echo ${step} | tee -a log; sleep 0.02`);
  });

  const points = await fc.sample(
    fc.record({ requests: fc.noBias(fc.nat(10)), delay: fc.noBias(fc.nat(80)) }),
    { seed: 11, numRuns: 30 },
  );
  const reported = [];
  for (const point of [...points, { requests: -1 }]) {
    plan = { ...point };
    knack = world.start(["--continue", "--yes", "--json"]);
    knack.type("Go\n");
    const { stdout, stderr, code } = await (point.requests < 0 ? knack.end() : knack.done);
    assert.equal(code, point.requests < 0 ? 0 : 137, stderr);
    const events = stdout.split("\n").slice(0, -1).map((line) => JSON.parse(line));
    reported.push(...events.filter(({ type, name }) => type === "result" && name === "bash"));
  }

  assert.deepEqual(faults, []);
  for (const { agent, text } of reported) assert.ok(shown[agent.at(-1)].includes(text), text);
  const ran = world.read("log").trim().split("\n");
  assert.deepEqual(ran, [...new Set(ran)]);
  assert.ok(reported.length > 30);
  assert.ok(server.requests.some(({ results }) => /^Cancelled.*cut off/.test(results.at(-1))));
});

test("after a kill, the steps of an errand's own errand are told too", async (world) => {
  const errand = call("subagent", { task: "Go." });
  const server = world.model({
    root: [errand, "Fine."],
    subagent: [errand, bash("touch first"), bash("touch second; sleep 300")],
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
