import assert from "node:assert/strict";
import { BUILTIN_TOOLS } from "../../agent/core/mod.ts";
import { test } from "../support/world.js";

test("the table of built-in tools matches the tools and arguments that a skill's subagent gets", async (world) => {
  world.skill("job");
  world.write(".claude/agents/helper.md", "---\nname: helper\n---\nHelp.");
  const server = world.model({ job: ["Done."] });
  await world.session().say("/job");
  const { specs } = server.requests[0];
  const names = (tools) => tools.map(({ name }) => name).sort();
  assert.deepEqual(names(specs), names(BUILTIN_TOOLS));
  for (const { name, titleArguments, argumentAliases = {} } of BUILTIN_TOOLS) {
    const { properties } = specs.find((spec) => spec.name === name).parameters;
    const listed = [...titleArguments, ...Object.keys(argumentAliases)];
    assert.deepEqual(listed.filter((argument) => !(argument in properties)), [], name);
  }
});
