/** Creates a server's `mcp:NAME` skill, and finds the servers that any skill uses. */
import { join } from "node:path";
import { shortHash } from "../core/mod.ts";
import type { Places } from "../fs/mod.ts";
import { shellQuote } from "../shell/mod.ts";
import type { Skill, SkillOrigin } from "../skill/mod.ts";
import type { ServerDefinition } from "./definition.ts";

/** Matches `mcp__SERVER` or `mcp__SERVER__TOOL`, where TOOL may end in the wildcard `*`. */
const TOOL_MENTION = /\bmcp__([a-z0-9-]+(?:_[a-z0-9-]+)*)(?:__([\w-]*\*|[\w-]+))?(?![\w-])/gi;

/** A request by a skill or the model for the tools of a server, which may not be configured. */
export interface ServerRequest {
  /** The server's name as the skill or the model wrote it. */
  name: string;
  /** The tools that were requested by name. */
  tools: string[];
  /** Whether the server was also named without a tool, or with a wildcard. */
  wantsAllTools: boolean;
  /** The server's URL as the skill declares it, used only to suggest a `knack mcp add` command. */
  url?: string;
}

/**
 * Creates the skill `mcp:NAME`, which has no file on disk. Saved approvals are bound to a skill's
 * path, so the path contains a hash of the definition: a changed server inherits no approvals.
 */
export async function createServerSkill(
  server: ServerDefinition,
  places: Places,
): Promise<SkillOrigin> {
  const {
    name,
    source,
    file,
    entry: { description, timeout: _, startupTimeout: __, ...definition },
  } = server;
  const hash = await shortHash(JSON.stringify([name, source, file, definition]));
  const summary = description ?? `Does a task with the tools of the MCP server ${name}.`;
  return {
    source: "mcp",
    path: join(places.cache, "mcp", hash, "SKILL.md"),
    text: `---\nname: mcp:${name}\ndescription: ${JSON.stringify(summary)}\n---\n` +
      `Do the task with the tools of the MCP server mcp__${name}.`,
  };
}

/** One request per server named in a skill's body, allowed-tools or dependencies. */
export function findServerRequests(skill: Skill, body: string): ServerRequest[] {
  const rules = skill.allowedTools?.map((rule) => rule.text) ?? [];
  return findMentionedServers([body, ...rules], skill.requiredServers);
}

/** One request per server that `texts` name as `mcp__SERVER`, or that is `required`. */
export function findMentionedServers(
  texts: readonly string[],
  required: Skill["requiredServers"] = [],
): ServerRequest[] {
  const matches = [...texts.join("\n").matchAll(TOOL_MENTION)];
  const allMentions = [
    ...matches.map(([, name, tool]) => ({ name, tool })),
    ...required.map(({ name }) => ({ name, tool: undefined })),
  ];
  return [...Map.groupBy(allMentions, ({ name }) => name)].map(([name, mentions]) => {
    const tools = mentions.flatMap(({ tool }) => tool && !tool.endsWith("*") ? [tool] : []);
    const url = required.find((it) => it.name === name)?.url;
    return { name, tools: [...new Set(tools)], wantsAllTools: tools.length < mentions.length, url };
  });
}

/** Whether a skill names any MCP server, configured or not. */
export function usesMcpServers(skill: Skill, body: string): boolean {
  return findServerRequests(skill, body).length > 0;
}

export function notConfiguredMessage({ name, url }: Pick<ServerRequest, "name" | "url">): string {
  const add = `knack mcp add ${shellQuote(name)}`;
  const usage = url ? `${add} ${shellQuote(url)}` : `${add} URL, or ${add} -- COMMAND`;
  return `The MCP server ${name} is not configured. To add it: ${usage}`;
}
