import assert from "node:assert/strict";
import { call } from "./support/server.js";
import { knackCommand, ROOT, test } from "./support/world.js";

test("the library example runs a skill and its own tool behind its approver", async (world) => {
  world.skill("greet", { dir: "mine/greet", files: { "hi.ts": 'console.log("hi")' } });
  const server = world.model({
    root: [
      call("greet", { task: "Greet." }),
      (seen) => call("shout", { text: seen.last }),
      call("write_file", { path: "a", content: "" }),
      (seen) => seen.results[1],
    ],
    greet: [call("run_script", { script: "hi.ts" }), (seen) => seen.last.split("\n")[0]],
  });
  const { stdout, all } = await world.spawn([
    ...knackCommand("").slice(0, -1),
    `${ROOT}/examples/library.ts`,
    "mine",
    "Greet me",
  ]).end();
  assert.equal(stdout, "HI\n", all);
  assert.match(server.requests.at(-1).last, /^Refused/);
}, ["bwrap"]);

const { imports: IMPORTS } = JSON.parse(Deno.readTextFileSync(`${ROOT}/deno.json`));

/** Runs a copy of the example in a folder under the home folder, with these flags for Deno. */
function runCopiedExample(world, flags, args = []) {
  world.write("~/app/library.ts", world.read(`${ROOT}/examples/library.ts`));
  const argv = [Deno.execPath(), "run", "-A", "--quiet", ...flags, "library.ts", ...args];
  return world.spawn(argv, { cwd: world.path("~/app") }).end();
}

const CLONE_CONFIG = ["--config", `${ROOT}/deno.json`];

for (
  const [how, flags, config] of [
    ["the clone's config", CLONE_CONFIG],
    ["a deno.json that names only knack", [], { imports: { knack: `${ROOT}/agent/mod.ts` } }],
  ]
) {
  test(`a copy of the library example runs with no arguments, given ${how}`, async (world) => {
    if (config) {
      world.write("~/app/deno.json", config);
      // With the clone's lock file, Deno does not ask the registry for newer versions.
      world.write("~/app/deno.lock", world.read(`${ROOT}/deno.lock`));
    }
    world.model({
      root: [
        call("get-random-quote", { task: "Get one quote." }),
        (seen) => call("shout", { text: seen.last }),
        (seen) => seen.last,
      ],
      "get-random-quote": [
        call("run_script", { script: "scripts/quote.ts" }),
        (seen) => seen.last.split("\n")[0],
      ],
    });
    const { stdout, all } = await runCopiedExample(world, flags);
    assert.match(stdout, /^[^a-z]+ - [^a-z]+\n$/, all);
  }, ["bwrap"]);
}

for (
  const [fault, args, message] of [
    ["no model", [], /To connect one,\n.*\n.*OPENAI_BASE_URL and OPENAI_MODEL\.\n$/],
    ["no prompt", ["."], /^Pass a folder of skills and a prompt, or no arguments\.\n$/],
    ["a missing folder", ["gone", "Go."], /^gone is not a folder\.\n$/],
  ]
) {
  test(`the library example explains ${fault} without a stack trace`, async (world) => {
    world.noModel();
    const { code, stderr } = await runCopiedExample(world, CLONE_CONFIG, args);
    assert.match(stderr, message);
    assert.equal(code, 2);
  });
}

Deno.test("the library example names the version of zod that knack uses", () => {
  assert.ok(Deno.readTextFileSync(`${ROOT}/examples/library.ts`).includes(`"${IMPORTS.zod}"`));
});

test("an approver of sandboxed commands does not allow one that opens a path", async (world) => {
  const outside = world.path("~/outside");
  world.write("~/outside/old", "");
  world.write("mine/README.md", "");
  const server = world.model([
    call("bash", { command: `touch ${outside}/new`, open: [outside] }),
    "Done.",
  ]);
  const example = [...knackCommand("").slice(0, -1), `${ROOT}/examples/library.ts`];
  await world.spawn([...example, "mine", "Go."]).end();
  assert.match(server.requests.at(-1).last, /^Refused/);
  assert.equal(world.read("~/outside/new"), undefined);
}, ["bwrap"]);

/** Runs Deno in the project, where `program.ts` is the program that was written against 0.2.0. */
function withReleasedProgram(world, args) {
  world.write("deno.json", { imports: { ...IMPORTS, knack: `${ROOT}/agent/mod.ts` } });
  world.write("deno.lock", world.read(`${ROOT}/deno.lock`));
  world.write("program.ts", world.read(`${ROOT}/tests/data/released_program_0_2.ts`));
  world.skill("reader", { dir: "skills/reader", front: "allowed-tools: Write(docs/**)" });
  return world.spawn([Deno.execPath(), ...args, "--quiet", "program.ts"]).end();
}

test("a program for 0.2.0 gets the same effects, events and outcome as from that release", async (world) => {
  const { stdout, all } = await withReleasedProgram(world, ["run", "-A"]);
  assert.equal(stdout, world.read(`${ROOT}/tests/data/released_program_0_2.jsonl`), all);
});

test("a program for 0.2.0 still type-checks", async (world) => {
  const { code, all } = await withReleasedProgram(world, ["check"]);
  assert.equal(code, 0, all);
}, ["$KNACK_TEST_SLOW"]);

/** Runs `body` as a program that has `agent`, and returns the JSON that it prints. */
async function withAgent(world, body) {
  const program = world.write(
    "program.js",
    `import { createAgent, openModel } from ${JSON.stringify(`${ROOT}/agent/mod.ts`)};
    using agent = createAgent({ model: await openModel() });
    console.log(JSON.stringify(await (async () => { ${body} })()));`,
  );
  const { stdout, code, all } = await world.spawn([...knackCommand("").slice(0, -1), program])
    .end();
  assert.equal(code, 0, all);
  return JSON.parse(stdout);
}

test("concurrent runs take turns, and each gets its own answer", async (world) => {
  const server = world.model(({ last }) => `Re: ${last}`);
  const outcomes = await withAgent(
    world,
    'return Promise.all(["a", "/unknown", "b"].map((it) => agent.run(it).catch(() => ({}))));',
  );
  assert.deepEqual(outcomes.map(({ text }) => text), ["Re: a", undefined, "Re: b"]);
  assert.match(server.requests[1].text, /Re: a/);
});

test("a queued run that is cancelled ends at once, and never reaches the model", async (world) => {
  const server = world.model(({ last }) => `Re: ${last}`);
  const order = await withAgent(
    world,
    `const order = [];
    const cancel = new AbortController();
    const runs = [agent.run("a"), agent.run("b", cancel.signal), agent.run("c")];
    cancel.abort();
    await Promise.all(runs.map(async (run) => order.push((await run).text || (await run).status)));
    return order;`,
  );
  assert.deepEqual(order, ["cancelled", "Re: a", "Re: c"]);
  assert.equal(server.requests.length, 2);
});

test("a change to a tool's description and parameters reaches the next request", async (world) => {
  world.model([]);
  const sent = await withAgent(
    world,
    `const sent = [];
    const model = { async *reply({ tools }) {
      const { description, parameters } = tools.find(({ name }) => name === "pick");
      sent.push([description, parameters.title]);
      yield { type: "reply", message: { role: "assistant", text: "Done.", calls: [] } };
    } };
    const tool = { name: "pick", description: "old", parameters: { title: "old" }, plan() {} };
    using own = createAgent({ model, tools: [tool] });
    await own.run("One.");
    Object.assign(tool, { description: "new", parameters: { title: "new" } });
    await own.run("Two.");
    return sent;`,
  );
  assert.deepEqual(sent, [["old", "old"], ["new", "new"]]);
});

Deno.test("the library exports little", async () => {
  assert.deepEqual(Object.keys(await import("../agent/mod.ts")), [
    "createAgent",
    "defineTool",
    "listSkills",
    "openModel",
    "skillTool",
  ]);
});
