/** `bash`, and `run_script`, which is a command too once its interpreter is chosen. */
import * as z from "zod";
import { defineTool, type Plan, type Tool } from "../core/mod.ts";
import { type Job, scriptLine } from "../script/mod.ts";
import { report, type SkillHome } from "../exec/mod.ts";
import type { Workspace } from "./workspace.ts";

const A_DAY = 86_400;

const LIMITS = {
  timeout: z.number().optional().describe("seconds, default 120"),
  network: z.boolean().optional().describe("true if it needs the network"),
};

export function bash(workspace: Workspace): Tool {
  return defineTool({
    name: "bash",
    description:
      "Run a shell command in the project folder, in a sandbox. Each call is a new shell, and background jobs end with it.",
    schema: z.object({
      command: z.string(),
      ...LIMITS,
      unsandboxed: z.boolean().optional().describe("only after the sandbox blocked it"),
    }),
    plan: (input) => planJob(input, workspace),
  });
}

export function runScript(workspace: Workspace, skill: SkillHome): Tool {
  return defineTool({
    name: "run_script",
    description:
      "Run one of this skill's scripts in the project folder. The interpreter is chosen for you.",
    schema: z.object({
      script: z.string().describe("path in the skill, such as scripts/report.py"),
      args: z.array(z.preprocess((arg) => typeof arg === "number" ? String(arg) : arg, z.string()))
        .optional(),
      stdin: z.string().optional(),
      ...LIMITS,
    }),
    plan: ({ script, args = [], ...rest }) =>
      planJob({ command: scriptLine(script, args, skill.dir), ...rest }, workspace),
  });
}

async function planJob(job: Job, { runner, skill }: Workspace): Promise<Plan> {
  if (!job.command.trim()) throw new Error("The command is empty.");
  const timeout = job.timeout && job.timeout > 0 ? Math.min(job.timeout, A_DAY) : undefined;
  const { effects, run } = await runner.plan({ ...job, skill, timeout });
  return { effects, run: async (signal) => report(await run(signal)) };
}
