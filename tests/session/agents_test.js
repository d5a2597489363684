// Agent definitions, and the `subagent` tool's argument `agent`.
import assert from "node:assert/strict";
import { bash, moveProjectIntoHome, notices, sandboxTest } from "../sandbox/support.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const run = (agent, task = "Check it.") => call("subagent", { task, agent });
const write = (path) => call("write_file", { path, content: "x" });

function writeAgent(world, path, front = "", body = "AGENT-BODY") {
  const name = path.split("/").at(-1);
  const description = `ABOUT-${name}`;
  world.write(
    `${path}.md`,
    `---\nname: ${name}\ndescription: ${description}\n${front}\n---\n${body}`,
  );
}

/** Writes a plugin with one skill, `job`, and returns its folder. */
function writePlugin(world, name, skill = {}) {
  const root = `.agents/skills/${name}`;
  world.write(`${root}/.claude-plugin/plugin.json`, { name });
  if (skill) world.skill("job", { dir: `${root}/skills/job`, ...skill });
  return world.path(root);
}

test("an agent gets its definition and the task, but not the conversation", async (world) => {
  moveProjectIntoHome(world);
  writeAgent(world, ".claude/agents/critic", "", "AGENT-BODY $1 $ARGUMENTS !`touch ran`");
  const server = world.model({
    root: [run("critic", "First."), run("critic", "Second."), "Done."],
    critic: ["Fine.", "Also fine."],
  });
  await world.session({ yes: true }).say("SECRET-PLAN");
  const second = server.of("critic")[1];
  assert.ok(second.system.includes("AGENT-BODY $1 $ARGUMENTS !`touch ran`"));
  assert.deepEqual(second.messages.slice(1), [{ role: "user", content: "Second." }]);
  assert.deepEqual(server.requests.at(-1).results, ["Fine.", "Also fine."]);
  assert.equal(world.read("ran"), undefined);
});

for (
  const [front, expected] of [
    ["", "write_file edit_file bash"],
    ["tools:", "write_file edit_file bash"],
    ['tools: ["*"]', "write_file edit_file bash"],
    ["tools: Read, Grep", ""],
    ["tools: []", ""],
    ["tools: WebFetch, WebSearch", ""],
    ["tools:\n  - Bash(git diff:*)", "bash"],
    ["tools: ['read', 'edit/editFiles']", "write_file edit_file"],
    ["tools: ['search', 'runCommands']", "bash"],
    ["allowed-tools: Bash", "bash"],
    ["disallowedTools: Bash", "write_file edit_file"],
    ["permissionMode: plan", "bash"],
    ["summary: Use it: <example>\nuser: 'a: b\n  tools: Read", ""],
  ]
) {
  test(`an agent with ${JSON.stringify(front)} can use: ${expected}`, async (world) => {
    writeAgent(world, "~/.claude/agents/critic", front);
    const server = world.model({ root: [run("critic"), "Done."], critic: ["Fine."] });
    await world.session().say();
    const { tools } = server.of("critic")[0];
    assert.equal(tools.filter((it) => /^(write|edit|bash)/.test(it)).join(" "), expected);
  });
}

sandboxTest("an agent's tools hold under --yes, and within its caller's", async (world) => {
  world.skill("job", { front: "allowed-tools: Bash(echo:*) Bash(touch:*)" });
  writeAgent(world, ".claude/agents/critic", "tools: Bash(echo:*), Bash(mkdir:*)");
  const server = world.model({
    job: [run("critic"), "Done."],
    critic: [bash("echo hi"), bash("touch a"), bash("mkdir b"), "Fine."],
  });
  await world.session({ yes: true }).say("/job");
  const [allowed, beyondOwn, beyondCaller] = server.of("critic").at(-1).results;
  assert.match(allowed, /^hi/);
  assert.match(beyondOwn, /outside the allowed-tools of critic/);
  assert.match(beyondCaller, /outside the allowed-tools of job/);
});

test("a definition grants nothing", async (world) => {
  writeAgent(world, ".claude/agents/critic", "tools: Write\npermissionMode: bypassPermissions");
  world.model({ root: [run("critic"), "Done."], critic: [write("a"), "No."] });
  const session = world.session({ answers: ["no"] });
  await session.say();
  assert.deepEqual(session.asked[0].agent, ["critic"]);
  assert.equal(world.read("a"), undefined);
  assert.match(notices(session).join(), /permissionMode has no effect/);
});

test("each agent is told only of the definitions that it might need", async (world) => {
  writeAgent(world, ".claude/agents/mine");
  writeAgent(world, `${writePlugin(world, "kit", { body: "$ARGUMENTS" })}/agents/kit-helper`);
  writeAgent(world, `${writePlugin(world, "other")}/agents/other-helper`);
  writeAgent(world, `${writePlugin(world, "bare", null)}/agents/lone-helper`);
  world.skill("plain", { body: "This is mine." });
  world.skill("naming", { body: "Ask the `mine` agent, and then other-helper." });
  const server = world.model({
    "root": ["Hi.", "Yes.", "Yes."],
    "kit:job": ["Done."],
    "plain": ["Done."],
    "naming": ["Done."],
  });
  const told = () => server.requests.at(-1).text.match(/(?<=ABOUT-)[\w-]+/g)?.sort().join(" ");
  const session = world.session();
  for (
    const [message, expected] of [
      ["Hello.", "lone-helper mine"],
      ["Use kit-helper.", "kit-helper lone-helper mine"],
      ["Use kit-helper again.", "kit-helper lone-helper mine"],
      ["/kit:job", "kit-helper"],
      ["/plain", undefined],
      ["/naming", "mine other-helper"],
    ]
  ) {
    await session.say(message);
    assert.equal(told(), expected, message);
  }
  assert.deepEqual(server.of("root")[2].specs, server.of("root")[0].specs);
});

test("a loaded skill brings the names of its plugin's agents", async (world) => {
  writeAgent(world, `${writePlugin(world, "kit")}/agents/helper`);
  const [result] = await world.calls([call("load_skill", { name: "kit:job" })]);
  assert.match(result, /- kit:helper: ABOUT-helper/);
});

test("without definitions, no request mentions agents", async (world) => {
  const server = world.model(["Hi."]);
  await world.session().say();
  const { parameters } = server.requests[0].specs.find(({ name }) => name === "subagent");
  assert.deepEqual(Object.keys(parameters.properties), ["task"]);
});

test("a short name means the caller's own plugin, and is otherwise ambiguous", async (world) => {
  for (const name of ["one", "two"]) {
    writeAgent(world, `${writePlugin(world, name)}/agents/critic`, "", "In ${CLAUDE_PLUGIN_ROOT}.");
  }
  const server = world.model({
    "root": [run("critic"), "No."],
    "two:job": [call("Task", { prompt: "Go.", subagent_type: "critic" }), "Done."],
    "two:critic": ["Fine."],
  });
  const session = world.session();
  await session.say();
  assert.match(
    server.requests[1].last,
    /No agent is named exactly critic[^]*one:critic[^]*two:critic/,
  );
  await session.say("/two:job");
  assert.ok(server.of("two:critic")[0].system.includes(`In ${world.path(".agents/skills/two")}.`));
});

test("Claude Code's own agents need no definition, and Explore cannot write", async (world) => {
  const server = world.model({
    root: [run("general-purpose"), run("Explore"), "Done."],
    subagent: ["Fine."],
    Explore: ["Fine."],
  });
  await world.session().say();
  assert.ok(server.of("subagent")[0].tools.includes("write_file"));
  assert.ok(!server.of("Explore")[0].tools.includes("write_file"));
});

test("a skill can call an agent of its own name, but an agent cannot call itself", async (world) => {
  world.skill("critic");
  writeAgent(world, ".claude/agents/critic");
  const server = world.model({ critic: [run("critic"), run("critic"), "Inner.", "Outer."] });
  await world.session().say("/critic");
  assert.match(server.requests[2].last, /already running/);
  assert.equal(server.requests[3].last, "Inner.");
});

test("a skill's agent field gives it that agent's prompt and tools", async (world) => {
  world.skill("job", { front: "context: fork\nagent: critic", body: "SKILL-BODY" });
  writeAgent(world, ".claude/agents/critic", "tools: Read");
  const server = world.model({ job: ["Done."] });
  await world.session().say("/job");
  assert.match(server.requests[0].system, /AGENT-BODY\n\nSKILL-BODY/);
  assert.ok(!server.requests[0].tools.includes("bash"));
  assert.deepEqual(world.discover().skills[0].warnings, []);
});

test("an agent is asked to load the skills that it lists", async (world) => {
  world.skill("law");
  writeAgent(world, ".claude/agents/critic", "skills: law, missing");
  const server = world.model({ root: [run("critic"), "Done."], critic: ["Fine."] });
  await world.session().say();
  assert.match(server.of("critic")[0].last, /with load_skill: law$/m);
});

sandboxTest(
  "a plugin's guard runs once for its agent's call, and Stop not at all",
  async (world) => {
    const root = writePlugin(world, "kit");
    writeAgent(world, `${root}/agents/critic`);
    const log = (word) => [{ matcher: "Write", command: `echo ${word} >> log` }];
    world.write(`${root}/hooks/hooks.json`, {
      hooks: { PreToolUse: log("guard"), Stop: log("stop") },
    });
    world.model({ "kit:job": [run("critic"), "Done."], "kit:critic": [write("a"), "Fine."] });
    await world.session({ yes: true }).say("/kit:job");
    assert.equal(world.read("log"), "guard\nstop\n");
  },
);

sandboxTest(
  "a plugin's skill can load or call another, whatever its tool limits",
  async (world) => {
    const root = writePlugin(world, "kit", { front: "allowed-tools: Read" });
    world.skill("notes", { dir: `${root}/skills/notes`, body: "NOTES-BODY" });
    world.write(`${root}/hooks/hooks.json`, { hooks: { Stop: [{ command: "echo stop >> log" }] } });
    const server = world.model({
      "kit:job": [
        call("load_skill", { name: "kit:notes" }),
        call("use_skill", { name: "kit:notes", task: "Go." }),
        "Done.",
      ],
      "kit:notes": ["Noted."],
    });
    assert.equal((await world.session({ yes: true }).say("/kit:job")).status, "done");
    assert.match(server.of("kit:job")[1].last, /NOTES-BODY/);
    assert.equal(world.read("log"), "stop\nstop\n");
  },
);

test("knack list shows agents, and why a file is none", async (world) => {
  for (const name of ["critic", "banned", "off"]) writeAgent(world, `.claude/agents/${name}`);
  writeAgent(world, "~/.claude/agents/critic");
  world.write(".claude/agents/README.md", "# Our agents");
  world.write(".claude/settings.json", { permissions: { deny: ["Agent(banned)"] } });
  world.write("~/.config/knack/config.json", { disabledSkills: ["off"] });
  const listed = JSON.parse((await world.knack(["list", "--json"])).stdout);
  assert.deepEqual(listed.agents.map(({ name, source }) => [name, source]), [[
    "critic",
    "project",
  ]]);
  assert.deepEqual(listed.skipped.map(({ reason }) => reason.split(" ")[0]).sort(), [
    "disabled",
    "disabled",
    "it",
    "shadowed",
  ]);
  assert.deepEqual(listed.warnings, []);
  assert.match((await world.knack(["list"])).stdout, /\nAgents\ncritic +project +ABOUT-critic/);
});

test("a definition without a valid name is named after its file", (world) => {
  world.write(".claude/agents/critic.agent.md", "---\nname: The Critic\n---\nReview.");
  assert.deepEqual(world.discover().agents.map(({ name }) => name), ["critic"]);
});
