/** What a command finds around it: its variables, and the helper programs on its PATH. */
import { dirname, join } from "node:path";
import { type Env, findProgram, writeAtomic } from "../disk/mod.ts";
import { quote, quoteAll } from "../shell/mod.ts";

/** The folders of the skill that a command runs for. */
export interface SkillHome {
  dir: string;
  data: string;
  pluginRoot?: string;
}

/** The command that starts this same knack again, be it the source, the bundle or a binary. */
export function selfCommand(): string[] {
  if (Deno.build.standalone) return [Deno.execPath()];
  const file = import.meta.filename!;
  const run = [Deno.execPath(), "run", "-A", "--quiet"];
  if (!file.endsWith(".ts")) return [...run, "--no-config", "--no-lock", file];
  const root = join(dirname(file), "../..");
  return [...run, "--frozen", "--config", join(root, "deno.json"), join(root, "main.ts")];
}

/** Builds a Go program in its own module, then runs it in the project. `go run` cannot do both. */
export const GO_HELPER = "knack-go-run";

const GO_RUN = `program=$(mktemp -d)/program
if [ -f "$1" ]; then (cd "\${1%/*}" && go build -buildvcs=false -o "$program" "$1")
elif (cd "$1" && go list -m -f '{{.GoMod}}' 2>/dev/null | grep -q 'go.mod$'); then
  (cd "$1" && go build -buildvcs=false -o "$program" .)
else (cd "$1" && GO111MODULE=off go build -o "$program" .)
fi || exit
shift
exec "$program" "$@"`;

/** Runs a script and makes a file if it fails, since `script | head` hides that. 141 is SIGPIPE. */
export const WATCH_HELPER = "knack-watch";

const WATCH = `mark=$1
shift
"$@"
code=$?
[ $code = 0 ] || [ $code = 141 ] || : >"$mark"
exit $code`;

/** Writes the helpers into `bin`: knack itself, and usual names for what is here under another. */
export function writeHelpers(bin: string, env: Env): void {
  // From source, knack's dependencies are in the user's Deno cache and not in the private one.
  const denoDir = env.DENO_DIR ? `export DENO_DIR=${quote(env.DENO_DIR)}` : "unset DENO_DIR";
  const helpers: Record<string, string | false> = {
    knack: `${denoDir}\nexec ${quoteAll(selfCommand())} "$@"`,
    [GO_HELPER]: GO_RUN,
    [WATCH_HELPER]: WATCH,
    python: !findProgram("python", env) && !!findProgram("python3", env) && 'exec python3 "$@"',
    deno: !findProgram("deno", env) && !Deno.build.standalone &&
      `exec ${quote(Deno.execPath())} "$@"`,
  };
  for (const [name, script] of Object.entries(helpers)) {
    if (script) writeAtomic(join(bin, name), `#!/bin/sh\n${script}\n`, 0o700);
  }
}

const QUIET = {
  PAGER: "cat",
  GIT_PAGER: "cat",
  GIT_EDITOR: "true",
  GIT_TERMINAL_PROMPT: "0",
  TERM: "dumb",
  NO_COLOR: "1",
  DENO_NO_UPDATE_CHECK: "1",
  PYTHONUNBUFFERED: "1",
  PYTHONDONTWRITEBYTECODE: "1",
};

const WITHHELD =
  /^(OPENAI_(API_KEY|ADMIN_KEY|CUSTOM_HEADERS)|INIT_CWD|(CLAUDE_)?SKILL_(DIR|DATA)|CLAUDE_PLUGIN_ROOT)$/;

/** The user's variables without the model key, under whatever name it is there. */
export function inheritedEnv(env: Env, key?: string): Record<string, string> {
  const keys = [key, env.OPENAI_API_KEY].filter((it): it is string => !!it && it.length >= 8);
  const kept = Object.entries(env).filter((entry): entry is [string, string] =>
    entry[1] !== undefined && !WITHHELD.test(entry[0]) && !keys.some((it) => entry[1]!.includes(it))
  );
  return { ...Object.fromEntries(kept), ...QUIET };
}

export function skillEnv({ dir, data, pluginRoot }: SkillHome): Record<string, string> {
  return {
    SKILL_DIR: dir,
    CLAUDE_SKILL_DIR: dir,
    CLAUDE_PLUGIN_ROOT: pluginRoot ?? dir,
    SKILL_DATA: data,
  };
}

/** Points tools at private caches, since their usual ones are read-only in the sandbox. */
export function cacheEnv(caches: string): Record<string, string> {
  const names = [
    "GOCACHE",
    "GOMODCACHE",
    "DENO_DIR",
    "npm_config_cache",
    "UV_CACHE_DIR",
    "PIP_CACHE_DIR",
    "MPLCONFIGDIR",
  ];
  return Object.fromEntries(names.map((name) => [name, join(caches, name.toLowerCase())]));
}
