import { attempt, errorMessage, pluralize } from "../../core/mod.ts";
import { ExecEnvironment } from "../../exec/mod.ts";
import { ensurePrivateDir, type Env, findProgram, isInside, realPath, stat } from "../../fs/mod.ts";
import { chooseEndpoint, isModelListed, listModels } from "../../model/mod.ts";
import { type StyledLine, wrapSpans } from "../../terminal/text.ts";
import { commandSettings, configPath } from "../config.ts";
import type { CliContext } from "../context.ts";
import { modelSettings } from "../model_provider.ts";
import { generalWarnings } from "./list.ts";
import { checkServers } from "./mcp.ts";

export interface DoctorCheck {
  name: string;
  /** `note`: knack works without it. */
  state: "ok" | "note" | "fail";
  found: string;
  fix?: string;
}

const INTERPRETERS = {
  python3: "Python",
  node: "JavaScript with packages",
  go: "Go",
  ruby: "Ruby",
  perl: "Perl",
  uv: "Python with inline dependencies",
};
const APPARMOR = "kernel.apparmor_restrict_unprivileged_userns";
const STYLES = { ok: "green", note: "yellow", fail: "red" } as const;

export async function doctorCommand(context: CliContext): Promise<number> {
  const { out, flags } = context;
  const checks: DoctorCheck[] = [];
  for (
    const [name, check] of Object.entries({
      config,
      endpoint,
      sandbox,
      interpreters,
      skills,
      mcp: checkServers,
      storage,
    })
  ) {
    try {
      checks.push(...await check(context));
    } catch (error) {
      const [found, ...fix] = errorMessage(error).split("\n");
      checks.push({
        name,
        state: "fail",
        found,
        fix: fix.map((line) => line.trim()).join("\n") || undefined,
      });
    }
  }
  if (flags.json) out.json({ checks }, 2);
  else {
    out.table(
      checks.flatMap(({ name, state, found, fix }) =>
        wrapSpans([found, fix ? `\n${fix}` : ""], out.isTerminal ? out.size.columns - 21 : Infinity)
          .map((
            line,
            index,
          ): StyledLine => [[STYLES[state], index ? "" : state], index ? "" : name, line.join("")])
      ),
    );
  }
  return checks.some((check) => check.state === "fail") ? 1 : 0;
}

function config(context: CliContext): DoctorCheck[] {
  const path = configPath(context.places);
  context.sessionOptions();
  return [{
    name: "config",
    state: "ok",
    found: context.displayPath(path) + (stat(path) ? "" : " (none, and none is needed)"),
  }];
}

async function endpoint(context: CliContext): Promise<DoctorCheck[]> {
  const connection = await chooseEndpoint(modelSettings(context));
  const { baseUrl, api, apiKey, model } = connection;
  const found = `${baseUrl} (${api} API, ${apiKey ? "with a" : "no"} key)`;
  let listed: string[];
  try {
    listed = await listModels(connection);
  } catch (error) {
    const state = (error as { status?: number }).status === 404 ? "note" : "fail";
    const fix = "Check that the server runs, and check OPENAI_BASE_URL and OPENAI_API_KEY.";
    return [{
      name: "endpoint",
      state,
      found: `${found} lists no models: ${errorMessage(error)}`,
      fix,
    }, { name: "model", state: "note", found: `${model}, not checked` }];
  }

  return [
    { name: "endpoint", state: "ok", found },
    isModelListed(model, listed) ? { name: "model", state: "ok", found: model } : {
      name: "model",
      state: "fail",
      found: `The server does not list ${model}.`,
      fix: `Set OPENAI_MODEL to one of: ${listed.slice(0, 30).join(", ")}`,
    },
  ];
}

async function sandbox(context: CliContext): Promise<DoctorCheck[]> {
  const { places, env, flags } = context;
  const { requireSandbox: mustConfine } = commandSettings(
    attempt(() => context.config) ?? {},
    places,
  );
  const machine = new ExecEnvironment({ places, env, sandbox: !flags["no-sandbox"] });
  const { sandbox, fallbackReason: why } = await machine.whyUnconfined()
    .then(async (why) =>
      why ? { sandbox: undefined, fallbackReason: why } : await machine.confinement()
    )
    .finally(() => machine.close());
  const name = "sandbox";
  if (sandbox?.level === "full") {
    const found =
      "full: a private home, sockets and background jobs; a test write outside the project was stopped";
    return why
      ? [{ name, state: "note", found: `${found}; but ${why}.`, fix: "knack clean may mend it." }]
      : [{ name, state: "ok", found }];
  }
  const found = sandbox
    ? `basic, with no private home, Unix sockets or background jobs: ${why}.`
    : `none, so commands ${mustConfine ? "are refused" : "run unconfined"}: ${why}.`;
  const state = !sandbox && mustConfine ? "fail" : "note";
  return [{ name, state, found, fix: flags["no-sandbox"] ? undefined : sandboxCure(env) }];
}

function sandboxCure(env: Env): string | undefined {
  if (Deno.build.os !== "linux") return undefined;
  if (!findProgram("bwrap", env)) return "Install bubblewrap (apt install bubblewrap).";
  const setting = `/proc/sys/${APPARMOR.replace(".", "/")}`;
  const cure = `AppArmor limits user namespaces. Lift that with: sudo sysctl -w ${APPARMOR}=0
To keep it so, put that setting in /etc/sysctl.d/60-userns.conf.`;
  return attempt(() => Deno.readTextFileSync(setting).trim()) === "1"
    ? cure
    : `The full sandbox needs Linux 5.11, user namespaces, util-linux, and knack's data folder on a local disk.\nOn Ubuntu 24.04, ${cure}`;
}

function interpreters({ env }: CliContext): DoctorCheck[] {
  const missing = Object.entries(INTERPRETERS).filter(([name]) => !findProgram(name, env));
  const present = [
    "TypeScript (built in)",
    ...["bash", ...Object.keys(INTERPRETERS)].filter((name) => findProgram(name, env)),
  ];
  return [
    { name: "interpreters", state: "ok", found: present.join(", ") },
    ...missing.map(([name, use]): DoctorCheck => ({
      name,
      state: "note",
      found: "not installed",
      fix: `Install it for scripts in ${use}.`,
    })),
  ];
}

async function skills(context: CliContext): Promise<DoctorCheck[]> {
  const found = await context.findSkills();
  const { skills, skipped } = found;
  const checks = (await context.skillLocations()).filter(({ dir }) => stat(dir)).map(
    ({ dir, source }): DoctorCheck => {
      const real = realPath(dir);
      const count = skills.filter(({ path }) => isInside(path, real)).length;
      return {
        name: "skills",
        state: "ok",
        found: `${count} in ${context.displayPath(dir)} (${source})`,
      };
    },
  );
  const troubled = skipped.filter((it) => it.isError).length +
    skills.filter((skill) => skill.warnings.length).length;
  if (troubled) {
    checks.push({
      name: "skills",
      state: "note",
      found: `${pluralize(troubled, "skill")} with problems`,
      fix: "knack list gives each with its fix.",
    });
  }
  for (const warning of generalWarnings(context, found)) {
    checks.push({ name: "skills", state: "note", found: warning });
  }
  if (skills.every((skill) => skill.source === "bundled")) {
    checks.push({
      name: "skills",
      state: "note",
      found: "none of your own",
      fix: "Put them in .agents/skills, or run knack add SOURCE.",
    });
  }
  return checks;
}

function storage(context: CliContext): DoctorCheck[] {
  const { state, cache } = context.places;
  for (const [dir, variable] of [[state, "XDG_STATE_HOME"], [cache, "XDG_CACHE_HOME"]]) {
    try {
      Deno.removeSync(Deno.makeTempFileSync({ dir: ensurePrivateDir(dir) }));
    } catch (error) {
      throw new Error(`${errorMessage(error)}\nMake ${dir} writable, or set ${variable}.`);
    }
  }
  return [{
    name: "storage",
    state: "ok",
    found: `${context.displayPath(state)}, with ${
      pluralize(context.approvals.list().length, "saved approval")
    }`,
  }];
}
