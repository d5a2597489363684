import { messageOf } from "../../core/mod.ts";
import { findProgram, isInside, privateDir, realPath, stat } from "../../disk/mod.ts";
import { Runner } from "../../script/mod.ts";
import { chooseEndpoint, isListed, listModels } from "../../model/mod.ts";
import { configPath } from "../config.ts";
import type { Context } from "../context.ts";
import { modelSettings } from "../models.ts";
import { counted, type Line, wrap } from "../../terminal/text.ts";

interface Check {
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
const STYLES = { ok: "green", note: "yellow", fail: "red" } as const;

export async function doctor(context: Context): Promise<number> {
  const { out, flags } = context;
  const checks: Check[] = [];
  for (
    const [name, check] of Object.entries({
      config,
      endpoint,
      sandbox,
      interpreters,
      skills,
      storage,
    })
  ) {
    try {
      checks.push(...await check(context));
    } catch (error) {
      const [found, ...fix] = messageOf(error).split("\n");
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
        wrap([found, fix ? `\n${fix}` : ""], out.isTerminal ? out.size.columns - 21 : Infinity)
          .map((
            line,
            index,
          ): Line => [[STYLES[state], index ? "" : state], index ? "" : name, line.join("")])
      ),
    );
  }
  return checks.some((check) => check.state === "fail") ? 1 : 0;
}

function config(context: Context): Check[] {
  const path = configPath(context.places);
  context.teamOptions();
  return [{
    name: "config",
    state: "ok",
    found: context.short(path) + (stat(path) ? "" : " (none, and none is needed)"),
  }];
}

async function endpoint(context: Context): Promise<Check[]> {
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
      found: `${found} lists no models: ${messageOf(error)}`,
      fix,
    }, { name: "model", state: "note", found: `${model}, not checked` }];
  }

  return [
    { name: "endpoint", state: "ok", found },
    isListed(model, listed) ? { name: "model", state: "ok", found: model } : {
      name: "model",
      state: "fail",
      found: `The server does not list ${model}.`,
      fix: `Set OPENAI_MODEL to one of: ${listed.slice(0, 30).join(", ")}`,
    },
  ];
}

async function sandbox({ places, env, flags }: Context): Promise<Check[]> {
  const runner = new Runner({ places, env, sandbox: !flags["no-sandbox"] });
  const why = await runner.whyUnconfined().finally(() => runner.close());
  if (!why) {
    return [{
      name: "sandbox",
      state: "ok",
      found: "a test write outside the project was stopped",
    }];
  }
  const fix = "On Linux, install bubblewrap (apt install bubblewrap) and allow user namespaces.";
  return [{ name: "sandbox", state: "note", found: `Commands run unconfined: ${why}.`, fix }];
}

function interpreters({ env }: Context): Check[] {
  const missing = Object.entries(INTERPRETERS).filter(([name]) => !findProgram(name, env));
  const present = [
    "TypeScript (built in)",
    ...["bash", ...Object.keys(INTERPRETERS)].filter((name) => findProgram(name, env)),
  ];
  return [
    { name: "interpreters", state: "ok", found: present.join(", ") },
    ...missing.map(([name, use]): Check => ({
      name,
      state: "note",
      found: "not installed",
      fix: `Install it for scripts in ${use}.`,
    })),
  ];
}

async function skills(context: Context): Promise<Check[]> {
  const { skills, skipped } = await context.findSkills();
  const checks = (await context.locations()).filter(({ dir }) => stat(dir)).map(
    ({ dir, source }): Check => {
      const real = realPath(dir);
      const count = skills.filter(({ path }) => isInside(path, real)).length;
      return {
        name: "skills",
        state: "ok",
        found: `${count} in ${context.short(dir)} (${source})`,
      };
    },
  );
  const troubled = skipped.filter((it) => it.broken).length +
    skills.filter((skill) => skill.warnings.length).length;
  if (troubled) {
    checks.push({
      name: "skills",
      state: "note",
      found: `${counted(troubled, "skill")} with problems`,
      fix: "knack list gives each with its fix.",
    });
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

function storage(context: Context): Check[] {
  const { state, cache } = context.places;
  for (const [dir, variable] of [[state, "XDG_STATE_HOME"], [cache, "XDG_CACHE_HOME"]]) {
    try {
      Deno.removeSync(Deno.makeTempFileSync({ dir: privateDir(dir) }));
    } catch (error) {
      throw new Error(`${messageOf(error)}\nMake ${dir} writable, or set ${variable}.`);
    }
  }
  return [{
    name: "storage",
    state: "ok",
    found: `${context.short(state)}, with ${
      counted(context.approvals.list().length, "saved approval")
    }`,
  }];
}
