/** The checks that `knack doctor` runs. */
import { errorMessage, type PerformContext, pluralize, RefusalError } from "../../core/mod.ts";
import { ensurePrivateDir, findProgram, isInside, realPath, stat } from "../../fs/mod.ts";
import { McpServerPool, type ServerDefinition } from "../../mcp/mod.ts";
import { configPath } from "../config.ts";
import type { CliContext } from "../context.ts";
import type { DoctorCheck } from "./doctor_result.ts";
import { checkOtherHosts } from "./doctor_hosts.ts";
import { checkEndpoint, checkProfiles } from "./doctor_models.ts";
import { reportSandbox } from "./doctor_sandbox.ts";
import { generalWarnings } from "./list.ts";
import { standalonePerformContext } from "./mcp.ts";

type CheckRunner = (context: CliContext) => DoctorCheck[] | Promise<DoctorCheck[]>;

/** In the order of the report. A check that throws is reported as a failure under its key. */
export const DOCTOR_CHECKS: Record<string, CheckRunner> = {
  config: checkConfig,
  endpoint: checkEndpoint,
  profiles: checkProfiles,
  sandbox: async (context) => [{ name: "sandbox", ...await reportSandbox(context) }],
  interpreters: checkInterpreters,
  skills: checkSkills,
  mcp: checkMcpServers,
  hosts: checkOtherHosts,
  storage: checkStorage,
};

/** Optional programs, and the kind of script that needs each. */
const INTERPRETERS = {
  python3: "Python",
  node: "JavaScript with packages",
  go: "Go",
  ruby: "Ruby",
  perl: "Perl, and to learn background jobs' exit codes",
  uv: "Python with inline dependencies",
};

function checkConfig(context: CliContext): DoctorCheck[] {
  const path = configPath(context.places);
  // Building the session's options throws if the config or a rule is invalid.
  context.sessionOptions();
  const found = context.displayPath(path) + (stat(path) ? "" : " (none, and none is needed)");
  return [{ name: "config", state: "ok", found }];
}

function checkInterpreters({ env }: CliContext): DoctorCheck[] {
  const missing = Object.entries(INTERPRETERS).filter(([name]) => !findProgram(name, env));
  const present = [
    "TypeScript (built in)",
    ...["bash", ...Object.keys(INTERPRETERS)].filter((name) => findProgram(name, env)),
  ];
  return [
    { name: "interpreters", state: "ok", found: present.join(", ") },
    ...missing.map(([name, language]): DoctorCheck => ({
      name,
      state: "note",
      found: "not installed",
      fix: `Install it for scripts in ${language}.`,
    })),
  ];
}

async function checkSkills(context: CliContext): Promise<DoctorCheck[]> {
  const discovery = await context.findSkills();
  const { skills, skipped } = discovery;
  const checks: DoctorCheck[] = [];
  const report = (state: DoctorCheck["state"], found: string, fix?: string): void => {
    checks.push({ name: "skills", state, found, fix });
  };

  for (const { dir, source, holdsAgents } of await context.skillLocations()) {
    if (holdsAgents || !stat(dir)) continue;
    const realDir = realPath(dir);
    const count = skills.filter(({ path }) => isInside(path, realDir)).length;
    // The bundled skills are all there, even if others of the same names are used instead.
    if (count === 0 && source === "bundled") continue;
    report("ok", `${count} in ${context.displayPath(dir)} (${source})`);
  }
  const { length: agentCount } = discovery.agents;
  if (agentCount > 0) report("ok", pluralize(agentCount, "agent definition"));
  const problemCount = skipped.filter(({ isError }) => isError).length +
    skills.filter(({ warnings }) => warnings.length > 0).length;
  if (problemCount > 0) {
    const found = `${pluralize(problemCount, "skill")} with problems`;
    report("note", found, "knack list shows each problem and its fix.");
  }
  for (const warning of generalWarnings(context, discovery)) report("note", warning);
  if (skills.every((skill) => skill.source === "bundled")) {
    report("note", "none of your own", "Put them in .agents/skills, or run knack add SOURCE.");
  }
  return checks;
}

/**
 * Counts each MCP server's tools. A project's server is started only if approved, or by `--yes`.
 */
async function checkMcpServers(context: CliContext): Promise<DoctorCheck[]> {
  const { servers, problems, notes } = context.servers;
  const pool = new McpServerPool(context.sessionOptions());
  // With an empty approver nothing is asked, so a server that needs approval throws a RefusalError.
  const toolContext: PerformContext = {
    ...standalonePerformContext(context, {}),
    emit: (event) => event.type === "notice" && context.warnOnce(event.text),
  };
  const name = "mcp";
  const leftOut: string[] = [];

  async function checkServer(server: ServerDefinition, signal: AbortSignal): Promise<DoctorCheck> {
    try {
      const managed = await pool.get(server);
      const { client } = await managed.connect(toolContext, signal);
      const revision = client.getNegotiatedProtocolVersion();
      const tools = pluralize(managed.tools.length, "tool");
      if (managed.leftOutNote) leftOut.push(managed.leftOutNote);
      return { name, state: "ok", found: `${server.name}: ${tools}, revision ${revision}` };
    } catch (error) {
      signal.throwIfAborted();
      if (error instanceof RefusalError) {
        return {
          name,
          state: "note",
          found: `${server.name} is the project's and is not approved, so it was not checked.`,
          fix: `Read ${context.displayPath(server.file!)}, then run knack doctor --yes.`,
        };
      }
      const [found, ...fixLines] = errorMessage(error).split("\n");
      return { name, state: "fail", found, fix: fixLines.join("\n") || undefined };
    }
  }

  const checks = await context.interrupts
    .runCancellable((signal) => Promise.all(servers.map((server) => checkServer(server, signal))))
    .finally(() => pool.close());
  return [
    ...checks,
    ...[...leftOut, ...problems, ...notes].map((found): DoctorCheck => ({
      name,
      state: "note",
      found,
    })),
  ];
}

/** Checks that the state and cache folders are writable. */
function checkStorage(context: CliContext): DoctorCheck[] {
  const { state, cache } = context.places;
  for (const [dir, variable] of [[state, "XDG_STATE_HOME"], [cache, "XDG_CACHE_HOME"]]) {
    try {
      Deno.removeSync(Deno.makeTempFileSync({ dir: ensurePrivateDir(dir) }));
    } catch (error) {
      throw new Error(`${errorMessage(error)}\nMake ${dir} writable, or set ${variable}.`);
    }
  }
  const approvals = pluralize(context.approvals.list().length, "saved approval");
  const found = `${context.displayPath(state)}, with ${approvals}`;
  return [{ name: "storage", state: "ok", found }];
}
