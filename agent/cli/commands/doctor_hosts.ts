/** The check of `knack doctor` that names what other hosts have and knack does not use. */
import { escapeToOneLine } from "../../frontend/mod.ts";
import { findUnusedConfiguration, HOST_TITLES, type HostId, planImport } from "../../hosts/mod.ts";
import { configPath } from "../config.ts";
import type { CliContext } from "../context.ts";
import type { DoctorCheck } from "./doctor_result.ts";

/** Gives only notes, so the state of another host's files never changes the exit code. */
export function checkOtherHosts(context: CliContext): DoctorCheck[] {
  const { places, env } = context;
  const note = (found: string, fix?: string): DoctorCheck => (
    {
      name: "hosts",
      state: "note",
      found: escapeToOneLine(found),
      fix: fix && escapeToOneLine(fix),
    }
  );
  const unused = (host: HostId, what: string, path: string, fix?: string): DoctorCheck =>
    note(`Not used from ${HOST_TITLES[host]}: ${what}, in ${context.displayPath(path)}`, fix);

  const plan = planImport({ places, env, configFile: configPath(places) });
  const importable = Map.groupBy(plan.servers.filter((it) => it.status === "new"), (it) => it.file);
  return [
    ...[...importable].map(([file, group]) => {
      const what = `the MCP server${group.length > 1 ? "s" : ""} ${
        group.map((it) => it.name).join(", ")
      }`;
      return unused(group[0].host, what, file, "knack mcp import copies servers.");
    }),
    ...plan.servers.filter(({ status }) => status === "skipped")
      .map(({ host, name, file, notes }) => unused(host, `the MCP server ${name}`, file, notes[0])),
    ...plan.otherProjects.map((dir) =>
      note(
        `Claude Code has MCP servers for ${context.displayPath(dir)}`,
        "Run knack mcp import there.",
      )
    ),
    ...plan.problems.map(({ text }) => note(text, "Any MCP servers in it cannot be imported.")),
    ...findUnusedConfiguration(places, env)
      .map(({ host, what, path, fix }) => unused(host, what, path, fix)),
  ];
}
