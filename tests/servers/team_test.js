// The team set-up of docs/guides/ci-and-teams.md: LiteLLM in front of two llama-servers.
import assert from "node:assert/strict";
import { call } from "../support/server.js";
import { until } from "../support/world.js";
import { FAMILIES } from "./families.js";
import { overflowWindow, runThreeSkills } from "./full_window.js";
import { readEvents, runTurn, serverTest, startGateway, startScriptedServer } from "./support.js";

const { Qwen3 } = FAMILIES;
const CONVERSATIONS = 20;
const LONG_TEXT = Array.from({ length: 400 }, (_, index) => `No${index}`).join(" ");

/** Whether a llama-server is in the middle of a reply. */
async function isGenerating(server) {
  const slots = await (await server.get("/slots")).json();
  return slots.some((slot) => slot.is_processing && slot.next_token[0].n_decoded > 0);
}

serverTest(
  "twenty conversations finish although a server is killed in mid-reply, and no command runs twice",
  async (world) => {
    const bash = (command) => call("bash", { command });
    const first = bash("echo first >> log; until [ -e go ]; do sleep 0.2; done; echo STEP-$((1))");
    const second = bash("echo second >> log; echo STEP-$((2))");
    const script = [
      ["FIRST-TURN", Qwen3.call(first)],
      // The long text leaves time to kill the server before the call is complete.
      ["STEP-1", Qwen3.call(second).replace("<tool_call>", `${LONG_TEXT}\n$&`)],
      ["STEP-2", Qwen3.say("Finished.")],
    ];
    const [doomed, survivor] = await Promise.all(
      [1, 2].map(() => startScriptedServer(world, Qwen3, script)),
    );
    await startGateway(world, [doomed, survivor]);
    const projects = Array.from({ length: CONVERSATIONS }, (_, index) => `project${index}`);
    const runs = projects.map((project) => {
      world.write(`${project}/log`, "");
      const args = ["--yes", "--json", "-p", "FIRST-TURN"];
      return world.knack(args, "", { cwd: world.path(project) });
    });
    const log = (project) => world.read(`${project}/log`);
    for (const project of projects) await until(() => log(project));
    for (const project of projects) world.write(`${project}/go`, "");
    await until(() => isGenerating(doomed));
    await doomed.child.close();

    const results = await Promise.all(runs);
    for (const { code, stdout, all } of results) {
      assert.deepEqual([code, readEvents(stdout).answer], [0, "Finished."], all);
    }
    assert.deepEqual(projects.map(log), Array(CONVERSATIONS).fill("first\nsecond\n"));
  },
);

/** Like `startScriptedServer`, but knack reaches the one server through LiteLLM. */
async function startBehindGateway(world, ...args) {
  const server = await startScriptedServer(world, ...args);
  await startGateway(world, [server, server]);
  return server;
}

serverTest(
  "through LiteLLM, three skills finish although the window holds only one of them",
  (world) => runThreeSkills(world, Qwen3, startBehindGateway),
);

serverTest(
  "through LiteLLM, knack compacts and goes on after an overflow",
  (world) => overflowWindow(world, Qwen3, startBehindGateway),
);

serverTest(
  "the effort reaches the template, and cached tokens are reported, also through LiteLLM",
  async (world) => {
    // gpt-oss's template writes the effort into the prompt.
    const family = FAMILIES["gpt-oss"];
    const script = [["Reasoning: high", family.say("Thought hard.")]];
    const server = await startScriptedServer(world, family, script);
    const gateway = await startGateway(world, [server, server]);
    for (const { url } of [server, gateway]) {
      for (const api of ["chat", "responses"]) {
        const args = ["Hi.", "--effort", "high", "--api", api, "--base-url", url];
        const [first, second] = [await runTurn(world, args), await runTurn(world, [...args, "-c"])];
        assert.equal(first.answer, "Thought hard.");
        assert.ok(second.of("usage")[0].cached >= first.of("usage")[0].input, `${api} at ${url}`);
      }
    }
  },
);
