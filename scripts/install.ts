/**
 * Installs the bundle, a copy of Deno, a launcher and shell completions under one prefix, so that
 * knack needs neither this clone nor the Deno that ran this. Usage: deno task install [--prefix
 * DIR]
 */
import { basename, join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { completionScript } from "../agent/cli/help.ts";
import { attempt } from "../agent/core/mod.ts";
import { readText, stat, writeAtomic } from "../agent/fs/mod.ts";
import { shellJoin } from "../agent/shell/mod.ts";
import { BUNDLE, RUN_FLAGS } from "./run.ts";

/** Identifies a launcher that this script wrote, and may therefore overwrite. */
const LAUNCHER_MARKER = "# knack's launcher";
const { HOME = "", PATH = "", INIT_CWD = ".", DENO_INSTALL_ROOT } = Deno.env.toObject();
const isOnPath = (prefix: string): boolean =>
  PATH.split(":").some((dir) => dir && resolve(dir) === join(prefix, "bin"));

const { values } = parseArgs({ args: Deno.args, options: { prefix: { type: "string" } } });
const defaultPrefixes = [join(HOME, ".local"), join(HOME, ".deno")];
const prefix = resolve(
  INIT_CWD,
  values.prefix ?? DENO_INSTALL_ROOT ?? defaultPrefixes.find(isOnPath) ?? defaultPrefixes[0],
);
const [launcher, deno, bundle] = ["bin/knack", "lib/knack/deno", "lib/knack/knack.js"].map((name) =>
  join(prefix, name)
);

if (stat(launcher) && !attempt(() => readText(launcher).includes(LAUNCHER_MARKER))) {
  console.error(
    `${launcher} already exists and was not installed by this script. Remove it, or pass --prefix DIR.`,
  );
  Deno.exit(1);
}
writeAtomic(deno, Deno.readFileSync(Deno.execPath()), 0o755);
writeAtomic(bundle, Deno.readFileSync(BUNDLE), 0o644);
writeAtomic(
  launcher,
  `#!/bin/sh\n${LAUNCHER_MARKER}\nDENO_NO_UPDATE_CHECK=1 exec ${
    shellJoin([deno, ...RUN_FLAGS, bundle])
  } "$@"\n`,
  0o755,
);
const COMPLETIONS = {
  bash: "bash-completion/completions/knack",
  zsh: "zsh/site-functions/_knack",
  fish: "fish/vendor_completions.d/knack.fish",
};
for (const [shell, path] of Object.entries(COMPLETIONS)) {
  writeAtomic(join(prefix, "share", path), `${completionScript(shell)}\n`, 0o644);
}

console.log(`Installed ${launcher}. Try: ${basename(launcher)} demo`);
if (!isOnPath(prefix)) {
  console.log(
    `That folder is not on your PATH yet. Add this to your shell's profile:\n  export PATH=${
      shellJoin([join(prefix, "bin")])
    }:"$PATH"`,
  );
}
