// What a command's result says about background jobs: the list of running ones, and each one's end.
import assert from "node:assert/strict";
import { until } from "../support/world.js";
import { assertResults, bash, conversation, newMark, sandboxTest, waitFor } from "./support.js";

/** Waits for the file `stop`, prints twelve lines and an error, and exits with 3. */
const FAILING_JOB = `echo $$ > pid; ${waitFor("test -e stop")}; seq 12; echo failed >&2; exit 3`;
const STOP_JOB = `touch stop; ${waitFor("! test -d /proc/$(cat pid)")}`;
const LAST_LINES = [6, 7, 8, 9, 10, 11, 12, "failed"].map((line) => `  ${line}`).join("\\n");
const ENDED =
  `The job with pid \\d+ \\(sh job.sh\\) ended with exit code 3\\. Its last output:\\n${LAST_LINES}`;

for (
  const [job, start] of [
    ["a job", bash("sh job.sh &")],
    ["a job with its own log file", bash("sh job.sh > job.log 2>&1 &")],
    ["a job that a script started", bash("sh start.sh")],
    ["an unsandboxed job", bash("sh job.sh &", { unsandboxed: true })],
  ]
) {
  sandboxTest(`${job} is reported once, with its exit code and last lines`, async (world) => {
    world.write("job.sh", FAILING_JOB);
    world.write("start.sh", "nohup sh job.sh > job.log 2>&1 &");
    await assertResults(world, [
      [start, /^exit code 0\nStill running:\n- pid \d+: sh job.sh \(.*\)$/],
      [
        bash(STOP_JOB, { unsandboxed: start.input.unsandboxed }),
        new RegExp(`^exit code 0\\n${ENDED}$`),
      ],
      ["true", "exit code 0"],
    ], { yes: true, answers: ["yes", "yes"], requireSandbox: false });
  });
}

sandboxTest(
  "a job that fails at once is reported by the command that started it",
  async (world) => {
    const calls = [bash("sh -c 'sleep .05; echo failed >&2; exit 3' & sleep .01"), bash("true")];
    let results;
    // knack waits only briefly for a new job, which a busy machine may not run in that time.
    await until(async () => {
      results = await conversation(world, calls);
      return /failed[^]*ended with exit code 3/.test(results[0]);
    }, () => `a report in: ${results}`);
    assert.equal(results[1], "exit code 0");
  },
);

sandboxTest("running jobs are listed only when the list changes", async (world) => {
  const [first, second] = [newMark(), newMark()];
  const listed = (...marks) =>
    `\\nStill running:${marks.map((mark) => `\\n- pid \\d+: sleep ${mark} \\(.*\\)`).join("")}$`;
  await assertResults(world, [
    [`sleep ${first} & echo $! > pid`, new RegExp(listed(first))],
    ["echo kill my-skill", "kill my-skill\nexit code 0"],
    ["false", "exit code 1"],
    [`sleep ${second} &`, new RegExp(listed(first, second))],
    ["true & wait", "exit code 0"],
    [
      `kill $(cat pid); ${STOP_JOB}`,
      new RegExp(`${first}\\) ended with exit code 143\\.${listed(second)}`),
    ],
    ["true", "exit code 0"],
  ]);
});

sandboxTest("a hook between two commands swallows no note and no job's end", async (world) => {
  world.write("job.sh", FAILING_JOB.replace("exit 3", "touch ~/report.txt; exit 3"));
  const hook = { type: "command", command: `! test -e pid || { ${STOP_JOB}; }` };
  const hooks = { PreToolUse: [{ matcher: "Bash", hooks: [hook] }] };
  world.skill("job", { front: `hooks: ${JSON.stringify(hooks)}` });
  const [, result] = await assertResults(world, [
    [`sh job.sh & ${waitFor("test -e pid")}`, /Still running/],
    ["true", new RegExp(ENDED)],
    ["true", "exit code 0"],
  ], { skill: "job", yes: true });
  assert.match(result, /Private .*: ~\/report.txt\./);
});
