/** `knack mcp import`: shows other hosts' MCP servers, and copies them after a yes. */
import { pluralize, UsageError } from "../../core/mod.ts";
import { escapeToOneLine } from "../../frontend/mod.ts";
import { HOST_TITLES, type ImportPlan, planImport, type PlannedServer } from "../../hosts/mod.ts";
import { addServerEntry, normalizeServerName } from "../../mcp/mod.ts";
import type { StyledLine } from "../../terminal/mod.ts";
import { configPath } from "../config.ts";
import type { CliContext } from "../context.ts";

const SCOPE_LABELS = {
  user: "for all your projects",
  local: "for this project only",
  project: "where it needs approval to start",
};

/**
 * Exits with 1 if the user declines.
 *
 * @param filters Hosts and servers' names. Each kind, if given, limits what is imported.
 */
export async function importServers(context: CliContext, ...filters: string[]): Promise<number> {
  const { out, ui, flags } = context;
  // Reading the config throws if it is invalid. Do that before anything is copied into it.
  context.config;
  const plan = planFiltered(context, filters);
  printPlan(context, plan);
  const copies = plan.servers.flatMap(({ name, copy }) => copy ? [{ name, ...copy }] : []);
  const count = pluralize(copies.length, "server");
  if (copies.length === 0) {
    const hosts = "Claude Code, Codex, Cursor or VS Code";
    ui.print(
      plan.servers.length ? "There is nothing to copy." : `Found no MCP servers of ${hosts}.`,
    );
  }
  const isConfirmed = copies.length > 0 && await context.confirm(`Copy ${count}?`);
  if (isConfirmed) {
    for (const { location, name, entry } of copies) await addServerEntry(location, name, entry);
    ui.print(`Copied ${count}. Logins are not copied: knack doctor says which servers need one.`);
  }
  if (flags.json) {
    const servers = plan.servers.map(({ copy, ...server }) => ({
      ...server,
      to: copy?.location.file,
    }));
    const problems = plan.problems.map(({ text }) => text);
    out.json({ servers, problems, copied: isConfirmed ? copies.length : 0 }, 2);
  }
  return isConfirmed || copies.length === 0 ? 0 : context.declinedExitCode;
}

function planFiltered({ places, env }: CliContext, filters: string[]): ImportPlan {
  const toHost = (word: string): string => word.toLowerCase().replace("claude-code", "claude");
  const hosts = filters.map(toHost).filter((word) => Object.hasOwn(HOST_TITLES, word));
  const names = filters.filter((word) => !hosts.includes(toHost(word))).map(normalizeServerName);
  const isListed = (list: string[], item: string): boolean => !list.length || list.includes(item);
  const plan = planImport(
    { places, env, configFile: configPath(places) },
    ({ host, name }) => isListed(hosts, host) && isListed(names, normalizeServerName(name)),
  );
  const problems = plan.problems.filter(({ host }) => isListed(hosts, host));
  if (names.some((name) => !plan.servers.some((server) => server.name === name))) {
    throw new UsageError([
      ...problems.map(({ text }) => text),
      `Give hosts (${
        Object.keys(HOST_TITLES).join(", ")
      }), or servers that knack mcp import lists.`,
    ].join("\n"));
  }
  return { ...plan, problems, otherProjects: isListed(hosts, "claude") ? plan.otherProjects : [] };
}

function printPlan(context: CliContext, { servers, problems, otherProjects }: ImportPlan): void {
  const { ui, err } = context;
  const showPath = (path: string): string => escapeToOneLine(context.displayPath(path));
  for (const [file, group] of Map.groupBy(servers, (server) => server.file)) {
    ui.print(["bold", HOST_TITLES[group[0].host]], ["dim", `  ${showPath(file)}`]);
    ui.table(group.flatMap((server) => serverRows(server, showPath)), "  ");
  }
  for (const { text } of problems) err.print(["yellow", escapeToOneLine(text)]);
  if (otherProjects.length > 0) {
    const dirs = otherProjects.map(showPath).join(", ");
    ui.print(["dim", `Claude Code also has servers for ${dirs}. Run knack mcp import there.`]);
  }
}

function serverRows(
  { name, scope, status, target, notes, copy }: PlannedServer,
  showPath: (path: string) => string,
): StyledLine[] {
  const outcome = copy
    ? `Goes to ${showPath(copy.location.file)}, ${SCOPE_LABELS[scope]}.`
    : status === "present" && "Not copied: the same server is in knack already, or listed above.";
  const lines: StyledLine = [
    ...target ? [escapeToOneLine(target)] : [],
    ...outcome ? [["dim", outcome] as const] : [],
    ...notes.map((note) => ["yellow", escapeToOneLine(note)] as const),
  ];
  return lines.map((line, index) => [index ? "" : escapeToOneLine(name), line]);
}
