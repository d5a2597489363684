/** The `bash` tool, and `run_script`, which builds a command line and then works like `bash`. */
import * as z from "zod";
import { type CallContext, type Plan, type Tool, toolFromSchema } from "../core/mod.ts";
import {
  type CommandRequest,
  describeRunningJobs,
  formatCommandResult,
  type OutputListener,
} from "../exec/mod.ts";
import { keepOpenedPaths } from "../sandbox/mod.ts";
import { scriptCommandLine } from "../script/mod.ts";
import { rewriteAccessArguments, rewriteBashArguments } from "./command_arguments.ts";
import { expandPath, skillFolders, type ToolWorkspace } from "./workspace.ts";

const MAX_TIMEOUT_SECONDS = 86_400;

/** The arguments never vary, to keep the prompt cache. The system prompt names refused ones. */
function accessArguments() {
  return {
    timeout: z.number().optional().describe("seconds, default 120"),
    hosts: z.array(z.string()).optional()
      .describe("all that it needs, download hosts too; or localhost:PORT"),
    network: z.boolean().optional().describe("all hosts, or to serve the user"),
    open: z.array(z.string()).optional().describe(
      "further paths to write (created empty first if missing), a socket or a device",
    ),
    unsandboxed: z.boolean().optional(),
  };
}

export function bashTool(workspace: ToolWorkspace): Tool {
  return toolFromSchema({
    name: "bash",
    description:
      "Run a command in a new shell in the project folder. A job started with & keeps running.",
    schema: z.object({ command: z.string(), ...accessArguments() }),
    rewrite: (input, calledAs) => [rewriteBashArguments(input, calledAs, workspace)],
    plan: (input, context) => planCommand(input, workspace, context),
  });
}

export function runScriptTool(workspace: ToolWorkspace): Tool {
  return toolFromSchema({
    name: "run_script",
    description:
      "Run one of the skill's scripts in the project folder. The interpreter is chosen for you.",
    schema: z.object({
      script: z.string().describe("path in the skill, such as scripts/report.py"),
      args: z.array(z.preprocess((arg) => typeof arg === "number" ? String(arg) : arg, z.string()))
        .optional(),
      stdin: z.string().optional(),
      ...accessArguments(),
    }),
    rewrite: (input, calledAs) => [rewriteAccessArguments(input, calledAs)],
    plan({ script, args = [], ...rest }, context) {
      const command = scriptCommandLine(
        script,
        args.map((arg) => expandPath(arg, workspace)),
        ...skillFolders(workspace),
      );
      return planCommand({ command, ...rest }, workspace, context);
    },
  });
}

async function planCommand(
  request: CommandRequest,
  workspace: ToolWorkspace,
  { progress }: CallContext,
): Promise<Plan> {
  if (!request.command.trim()) throw new Error("The command is empty.");
  const { runner, profile } = workspace;
  const { actions, run } = await runner.plan({
    ...request,
    profile,
    skill: workspace.skill,
    loadedSkillDirs: workspace.loadedSkillDirs?.(),
    timeout: request.timeout && request.timeout > 0
      ? Math.min(request.timeout, MAX_TIMEOUT_SECONDS)
      : undefined,
    onOutput: progress && asText(progress),
  });
  return {
    actions,
    async run(signal, grant) {
      const finished = await run(signal, grant);
      const notes = [...finished.notes, ...await runner.takeNotes(profile)]
        .map((note) => keepOpenedPaths(note, finished.access.open, workspace.places));
      const jobs = runner.jobs().filter((job) => job.profile === profile);
      const jobIds = jobs.map(({ id }) => id).join();
      if (jobIds && jobIds !== workspace.listedJobIds) notes.push(describeRunningJobs(jobs));
      workspace.listedJobIds = jobIds;
      return formatCommandResult({ ...finished, notes: workspace.filterRemedies(notes) });
    },
  };
}

function asText(progress: (text: string) => void): OutputListener {
  const decoders = { stdout: new TextDecoder(), stderr: new TextDecoder() };
  return (stream, chunk) => progress(decoders[stream].decode(chunk, { stream: true }));
}
