/** The helper programs first on every command's PATH, and the modules that Python and Node preload. */
import { dirname, join } from "node:path";
import { type Env, findProgram, writeAtomic } from "../fs/mod.ts";
import { GO_HELPER_NAME } from "../script/mod.ts";
import { shellJoin, shellQuote } from "../shell/mod.ts";
import { NODE_PROXY_PRELOAD, nodePreloadPath } from "./proxy_env.ts";

/**
 * `knack-watch FILE COMMAND...` runs the command, and creates FILE if the command fails. It reveals
 * the failure of a script in a pipeline such as `script | head`, whose own exit code is 0.
 */
export const WATCH_HELPER_NAME = "knack-watch";

/** Exit code 141 is SIGPIPE, which only means that the reader stopped early. */
const WATCH_SCRIPT = `failure_file=$1
shift
"$@"
code=$?
[ $code = 0 ] || [ $code = 141 ] || : >"$failure_file"
exit $code`;

/** Builds a Go file, a folder in a module, or a folder without a module, and runs the result. */
const GO_RUN_SCRIPT = `program=$(mktemp -d)/program
if [ -f "$1" ]; then (cd "\${1%/*}" && go build -buildvcs=false -o "$program" "$1")
elif (cd "$1" && go list -m -f '{{.GoMod}}' 2>/dev/null | grep -q 'go.mod$'); then
  (cd "$1" && go build -buildvcs=false -o "$program" .)
else (cd "$1" && GO111MODULE=off go build -o "$program" .)
fi || exit
shift
exec "$program" "$@"`;

/**
 * A `mktemp` for macOS. Without a template, the system's ignores TMPDIR and uses the user's temp
 * folder, which the sandbox makes read-only. This script supplies a template under TMPDIR.
 */
export const MKTEMP_SCRIPT = `prefix=tmp options=
while getopts :dqut: option; do
  case $option in t) prefix=$OPTARG ;; [dqu]) options="$options -$option" ;; *) exec /usr/bin/mktemp "$@" ;; esac
done
[ $OPTIND -gt $# ] || exec /usr/bin/mktemp "$@"
exec /usr/bin/mktemp $options "$TMPDIR/$prefix.XXXXXXXXXX"`;

/**
 * Appends each skill's folder, `scripts/` and virtual environment to `sys.path`, and the project's
 * virtual environment, where `uv pip install` puts a skill's packages. Then it loads the system's
 * own `sitecustomize`. PYTHONPATH would prepend them, and shadow the standard library.
 */
const SITE_CUSTOMIZE = `import os, sys
venvs = [name + "/lib/python%d.%d/site-packages" % sys.version_info[:2] for name in ("/.venv", "/venv")]
for folder in filter(None, os.environ.get("KNACK_SKILL_DIRS", "").split(":")):
    sys.path += filter(os.path.isdir, [folder + name for name in ["", "/scripts"] + venvs])
if sys.prefix == sys.base_prefix:
    sys.path += filter(os.path.isdir, [os.environ.get("CLAUDE_PROJECT_DIR", "") + name for name in venvs])
sys.path[:] = [path for path in sys.path if path != os.path.dirname(__file__)]
this = sys.modules.pop(__name__)
try:
    import sitecustomize
except ImportError:
    sys.modules[__name__] = this
`;

/** The argv that starts this same knack again: from source, the bundle or a binary. */
export function selfCommand(): string[] {
  if (Deno.build.standalone) return [Deno.execPath()];
  const file = import.meta.filename!;
  const denoRun = [Deno.execPath(), "run", "-A", "--quiet"];
  if (!file.endsWith(".ts")) return [...denoRun, "--no-config", "--no-lock", file];
  const root = join(dirname(file), "../..");
  return [
    ...denoRun,
    "--frozen",
    "--cached-only",
    "--config",
    join(root, "deno.json"),
    join(root, "main.ts"),
  ];
}

/** The folder of the helper programs, which goes first on the PATH. */
export function helperBinDir(scratchDir: string): string {
  return join(scratchDir, "bin");
}

/** The folder of knack's `sitecustomize.py`, which Python imports at start-up from PYTHONPATH. */
export function siteCustomizeDir(scratchDir: string): string {
  return join(scratchDir, "python");
}

/** Writes the helpers into the scratch folder. It adds `python` and `deno` only if missing. */
export function writeHelpers(scratchDir: string, env: Env): void {
  // When knack runs from source, its dependencies are in the user's Deno cache, not the sandbox's.
  const denoDir = env.DENO_DIR ? `export DENO_DIR=${shellQuote(env.DENO_DIR)}` : "unset DENO_DIR";
  const scripts: Record<string, string | false> = {
    knack: `${denoDir}\nexec ${shellJoin(selfCommand())} "$@"`,
    [GO_HELPER_NAME]: GO_RUN_SCRIPT,
    [WATCH_HELPER_NAME]: WATCH_SCRIPT,
    mktemp: Deno.build.os === "darwin" && MKTEMP_SCRIPT,
    python: !findProgram("python", env) && !!findProgram("python3", env) && 'exec python3 "$@"',
    deno: !findProgram("deno", env) && !Deno.build.standalone &&
      `exec ${shellQuote(Deno.execPath())} "$@"`,
  };
  for (const [name, script] of Object.entries(scripts)) {
    if (script) writeAtomic(join(helperBinDir(scratchDir), name), `#!/bin/sh\n${script}\n`, 0o700);
  }
  writeAtomic(join(siteCustomizeDir(scratchDir), "sitecustomize.py"), SITE_CUSTOMIZE);
  writeAtomic(nodePreloadPath(scratchDir), NODE_PROXY_PRELOAD);
}
