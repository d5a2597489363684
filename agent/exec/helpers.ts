/** The small programs that every command finds first on its PATH. */
import { dirname, join } from "node:path";
import { type Env, findProgram, writeAtomic } from "../fs/mod.ts";
import { shellJoin, shellQuote } from "../shell/mod.ts";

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

/** macOS's `mktemp` prefers the user's own temp folder to TMPDIR, unless it is given a template. */
export const MKTEMP = `prefix=tmp options=
while getopts :dqut: option; do
  case $option in t) prefix=$OPTARG ;; [dqu]) options="$options -$option" ;; *) exec /usr/bin/mktemp "$@" ;; esac
done
[ $OPTIND -gt $# ] || exec /usr/bin/mktemp "$@"
exec /usr/bin/mktemp $options "$TMPDIR/$prefix.XXXXXXXXXX"`;

/** Setup scripts make their neighbours executable, which are read-only and need no such bit here. */
const chmod = (real: string): string =>
  `case $1 in *+x | 7?? | 07??) ;; *) exec ${real} "$@" ;; esac
mode=$1 code=0
shift
for file; do
  case $(realpath -- "$file") in
    "\${SKILL_DIR:-none}"/*) ${real} "$mode" "$file" 2>/dev/null ;;
    *) ${real} "$mode" "$file" || code=1 ;;
  esac
done
exit $code`;

/** The folder, in the scratch folder, of a module that Python loads as it starts. */
export const PYTHON_HOOK = "python";

/** Skills' modules go last on the path, where PYTHONPATH would let them hide the standard library's. */
const SITE_CUSTOMIZE = `import os, sys
for folder in filter(None, os.environ.get("KNACK_SKILL_DIRS", "").split(":")):
    version = "python%d.%d" % sys.version_info[:2]
    venvs = ["%s/lib/%s/site-packages" % (name, version) for name in (".venv", "venv")]
    sys.path += filter(os.path.isdir, [folder] + [folder + "/" + name for name in ["scripts"] + venvs])
sys.path[:] = [path for path in sys.path if path != os.path.dirname(__file__)]
this = sys.modules.pop(__name__)
try:
    import sitecustomize
except ImportError:
    sys.modules[__name__] = this
`;

/** Writes the helpers: knack itself, and usual names for what is here under another. */
export function writeHelpers(scratch: string, env: Env): void {
  // From source, knack's dependencies are in the user's Deno cache and not in the private one.
  const denoDir = env.DENO_DIR ? `export DENO_DIR=${shellQuote(env.DENO_DIR)}` : "unset DENO_DIR";
  const helpers: Record<string, string | false> = {
    knack: `${denoDir}\nexec ${shellJoin(selfCommand())} "$@"`,
    [GO_HELPER]: GO_RUN,
    [WATCH_HELPER]: WATCH,
    chmod: Deno.build.os === "linux" && !!findProgram("/bin/chmod", env) && chmod("/bin/chmod"),
    mktemp: Deno.build.os === "darwin" && MKTEMP,
    python: !findProgram("python", env) && !!findProgram("python3", env) && 'exec python3 "$@"',
    deno: !findProgram("deno", env) && !Deno.build.standalone &&
      `exec ${shellQuote(Deno.execPath())} "$@"`,
  };
  for (const [name, script] of Object.entries(helpers)) {
    if (script) writeAtomic(join(scratch, "bin", name), `#!/bin/sh\n${script}\n`, 0o700);
  }
  writeAtomic(join(scratch, PYTHON_HOOK, "sitecustomize.py"), SITE_CUSTOMIZE);
}
