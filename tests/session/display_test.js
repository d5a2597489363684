// What the user is shown of a result, beside what the model is told.
import assert from "node:assert/strict";
import { toPublicEvent } from "../../agent/api/mod.ts";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const bash = (command) => call("bash", { command });
const YES = { yes: true };

for (
  const [what, made, options, forUser, forModel, needs] of [
    ["a refusal", bash("touch a"), { answers: ["no"] }, /You said no/, /Do not try/],
    ["a missing approver", bash("touch a"), {}, /nobody was there/, /Do not try/],
    ["a deny rule", bash("rm a"), { deny: ["Bash(rm:*)"] }, /Your deny rule/, /The user's/],
    ["an unknown tool", call("nothing"), YES, /no tool nothing/, /Tools: /],
    ["an unknown argument", call("glob", { pattern: "*", x: 1 }), YES, /not valid/, /It takes/],
    ["a failed edit", call("edit_file", { path: "a", old: "q", new: "y" }), YES, /found/, /copy/],
    ["a timeout", call("bash", { command: "sleep 60", timeout: 0.1 }), YES, /Timed/, /Try a/],
    ["a job", bash("sleep 60 &"), YES, /Still running/, /user cannot reach/, ["bwrap"]],
    ["a private write", bash("echo x > ~/b"), { answers: ["yes"] }, /~\/b/, /call again/, [
      "bwrap",
    ]],
    ["a skill's refused call", call("job", { task: "Go." }), {}, /Not done: .*touch/, /Do not try/],
  ]
) {
  test(`the user learns of ${what} without the advice to the model`, async (world) => {
    world.write("a", "text\n");
    world.skill("job");
    const server = world.model({ root: [made, "Done."], job: [bash("touch a"), "No."] });
    const session = world.session(options);
    await session.say();
    const result = session.events.findLast(({ type }) => type === "result");
    assert.match(JSON.stringify(result.display), forUser);
    assert.doesNotMatch(JSON.stringify(result.display), forModel);
    assert.match(server.requests.at(-1).last, forModel);
    assert.ok(!("display" in toPublicEvent(result)));
  }, needs);
}
