import { parseShellLine } from "../../agent/shell/mod.ts";

/** The action of a command line. By default it is sandboxed, with no network and no opened paths. */
export function commandAction(command, cwd = "/", access = {}) {
  return {
    kind: "command",
    command,
    parsed: parseShellLine(command),
    cwd,
    access: { network: false, open: [], sandbox: "on", ...access },
  };
}
