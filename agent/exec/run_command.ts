/** Runs an approved command: prepares its environment and policy, and explains its result. */
import { join } from "node:path";
import type { Grant } from "../core/mod.ts";
import { stat } from "../fs/mod.ts";
import {
  createOpenedPaths,
  ensureDirOrFallback,
  isLent,
  PrivateLayer,
  type Sandbox,
} from "../sandbox/mod.ts";
import type { PlannedCommand, RunnerOptions } from "./command.ts";
import { ExecEnvironment } from "./exec_environment.ts";
import type { ExecRequest, ExecResult } from "./executor.ts";
import { WATCH_HELPER_NAME } from "./helpers.ts";
import { collectHints } from "./hints.ts";
import { describeRoute, type Route } from "./host_access.ts";
import { withPackageEnv } from "./package_env.ts";
import { withProxyEnv } from "./proxy_env.ts";
import type { CommandResult } from "./report.ts";
import { SandboxFiles } from "./sandbox_files.ts";
import {
  createSkillCopies,
  describeWritesToCopies,
  isSkillReadOnly,
  type SkillCopies,
} from "./skill_copies.ts";
import { inheritedEnv, substitutesForHiddenPaths } from "./variables.ts";

const DEFAULT_TIMEOUT_SECONDS = 120;

/** What one conversation's commands share. */
export interface RunContext {
  options: RunnerOptions;
  environment: ExecEnvironment;
  layer: PrivateLayer;
  files: SandboxFiles;
}

/** What is set up for one run of a command. */
interface Setup {
  sandbox?: Sandbox;
  inherited: Record<string, string>;
  copies: SkillCopies;
  route: Route;
  grant: Grant;
  /** Created if a bundled script fails. Used only with `onCommand`. */
  scriptFailureFile: string;
}

export async function runCommand(
  planned: PlannedCommand,
  grant: Grant,
  context: RunContext,
  signal: AbortSignal,
): Promise<CommandResult> {
  const { request: { skill, loadedSkillDirs }, resolved, action } = planned;
  const { options, environment, layer, files } = context;
  const { config, executor, hostAccess } = environment;
  const { access } = action;
  const sandbox = access.sandbox === "on" ? (await environment.ensureSandbox()).sandbox : undefined;
  const { inherited, withheld } = inheritedEnv(options.env, options, skill);
  const scriptFailureFile = join(config.tempDir, `.failed-${crypto.randomUUID()}`);
  const copies = createSkillCopies(resolved.dirsToNormalize, config, sandbox);
  const route = await hostAccess.open(executor.newMarker(), access, grant, sandbox);
  const setup = { sandbox, inherited, copies, route, grant, scriptFailureFile };

  const startedAt = Date.now();
  const executed = await execute(planned, setup, context, signal)
    .finally(() => hostAccess.finish(route, executor.jobs.markers()));
  const result: CommandResult = { ...executed, access };
  const hints = await collectHints({
    action,
    result,
    skill,
    loadedSkillDirs,
    config,
    route,
    unsavedPaths: grant.readOnlyPaths ?? [],
    scripts: resolved.scripts,
    withheld,
    layer,
  });
  // A chmod misses the real files if it was redirected to a copy, or if one is mounted over them.
  const temporaryChmodDirs = resolved.chmodDirs.filter((dir) =>
    isSkillReadOnly(dir, options.places, !!sandbox) || copies.copies.get(dir)?.isMounted
  );
  result.notes.push(
    ...temporaryChmodDirs.map((dir) => ({
      text:
        `This command used a temporary copy of the scripts in ${dir}, so a chmod of them does not last. A skill's scripts need no execute bit.`,
      forUser: "",
    })),
    ...describeWritesToCopies(copies),
    ...describeRoute(route, result),
    ...hints,
    ...files.pointOutResults(action, result.stdout, startedAt),
  );
  options.onCommand?.(action, result, result.code === 0 && !stat(scriptFailureFile));
  return result;
}

/** Creates a command's opened paths and runs it. A failure removes the new ones still empty. */
async function execute(
  planned: PlannedCommand,
  setup: Setup,
  context: RunContext,
  signal: AbortSignal,
): Promise<ExecResult> {
  const request = toExecRequest(planned, setup, context);
  const { openedPaths = [] } = request.policy;
  const hidden = openedPaths.flatMap((path) => context.files.describeHiddenTemp(path));
  const copied = context.files.makeReal(openedPaths);
  const { config, executor } = context.environment;
  const cleanUp = createOpenedPaths(planned.openedPaths, planned.action.parsed, config);
  for (const path of openedPaths) context.files.shareHostPath(path);
  const result = await executor.run(request, signal).catch((error) => {
    cleanUp(false);
    throw error;
  });
  return {
    ...result,
    notes: [...copied, ...hidden, ...cleanUp(result.code === 0), ...result.notes],
  };
}

/** Builds a command's final line, environment and policy, and creates the skill's data folders. */
function toExecRequest(
  { request, resolved, openedPaths, action }: PlannedCommand,
  { sandbox, inherited, copies: { copies, fileOverrides }, route, grant, scriptFailureFile }: Setup,
  context: RunContext,
): ExecRequest {
  const { places, onCommand } = context.options;
  const { config } = context.environment;
  const { scratchDir, tempDir } = config;
  const skill = request.skill && {
    ...request.skill,
    data: ensureDirOrFallback(request.skill.data, config),
    pluginData: request.skill.pluginData && ensureDirOrFallback(request.skill.pluginData, config),
  };
  const sources = { skill, loadedSkillDirs: request.loadedSkillDirs };
  const layer = sandbox?.level === "full" ? context.layer : undefined;
  const { env, extraPath } = withPackageEnv(
    {
      ...route.proxyPort ? withProxyEnv(inherited, route.proxyPort, scratchDir) : inherited,
      ...sandbox && substitutesForHiddenPaths(tempDir),
      TMPDIR: tempDir,
      PWD: places.project,
      CLAUDE_PROJECT_DIR: places.project,
    },
    { action, route, resolved, sources, places, scratchDir, layer },
  );
  return {
    line: resolved.startLine({
      copies,
      wrapper: onCommand && [WATCH_HELPER_NAME, scriptFailureFile],
      findVenvPython: (skillDir) => findVenvPython(skillDir, layer),
    }),
    marker: route.marker,
    hosts: route.hosts,
    profile: request.profile,
    env,
    extraPath,
    sandbox,
    policy: {
      ...sources,
      network: route.isDirect,
      openedPaths: openedPaths.filter((it) => !isLent(it)).map(({ path }) => path),
      lentPaths: action.access.lent,
      readOnlyPaths: [...resolved.bundledArguments, ...grant.readOnlyPaths ?? []],
      fileOverrides,
      writableScratchDirs: [...copies.values()].map(({ dir }) => dir),
    },
    stdin: request.stdin,
    timeoutSeconds: request.timeout ?? DEFAULT_TIMEOUT_SECONDS,
    onOutput: request.onOutput,
  };
}

/** The Python of a virtual environment in a skill's folder, on disk or in the private layer. */
function findVenvPython(skillDir: string, layer?: PrivateLayer): string | undefined {
  const venv = [".venv", "venv"].map((name) => join(skillDir, name)).find((dir) => {
    const marker = join(dir, "pyvenv.cfg");
    return stat(marker) || layer?.findPrivateCopy(marker);
  });
  return venv && join(venv, "bin/python");
}
