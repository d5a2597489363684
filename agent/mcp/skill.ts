/** Each server as a skill, and the servers that any skill names. */
import { join } from "node:path";
import { shortHash } from "../core/mod.ts";
import type { Places } from "../fs/mod.ts";
import { shellQuote } from "../shell/mod.ts";
import type { Skill, SkillOrigin } from "../skill/mod.ts";
import type { ServerDefinition } from "./definition.ts";

/** `mcp__SERVER`, with or without `__TOOL`. The tool may end in a star. */
const MENTION = /\bmcp__([a-z0-9-]+(?:_[a-z0-9-]+)*)(?:__([\w-]*\*|[\w-]+))?(?![\w-])/gi;

/** A server as a skill spells it. */
export interface ServerRequest {
  name: string;
  /** The tools that it names. */
  tools: string[];
  /** Whether it wants the others too. */
  all: boolean;
  url?: string;
}

/**
 * The skill `mcp:NAME`, which has no file. Saved approvals are bound to a skill's path, so the path
 * changes with the definition, and another server of the same name inherits none.
 */
export async function createServerSkill(
  server: ServerDefinition,
  places: Places,
): Promise<SkillOrigin> {
  const { name, source, file, entry: { description, timeout: _, ...definition } } = server;
  const digest = await shortHash(JSON.stringify([name, source, file, definition]));
  const summary = description ?? `Does a task with the tools of the MCP server ${name}.`;
  return {
    source: "mcp",
    path: join(places.cache, "mcp", digest, "SKILL.md"),
    text: `---\nname: mcp:${name}\ndescription: ${JSON.stringify(summary)}\n---\n` +
      `Do the task with the tools of the MCP server mcp__${name}.`,
  };
}

/** What a skill asks for in its body, its `allowed-tools` and its declared dependencies. */
export function findServerRequests(skill: Skill, texts: readonly string[]): ServerRequest[] {
  const rules = skill.allowedTools?.map((rule) => rule.text) ?? [];
  const mentions = [
    ...[...[...texts, ...rules].join("\n").matchAll(MENTION)].map(([, name, tool]) => ({
      name,
      tool,
    })),
    ...skill.requiredServers.map(({ name }) => ({ name, tool: undefined })),
  ];
  return [...Map.groupBy(mentions, ({ name }) => name)].map(([name, its]) => {
    const tools = its.flatMap(({ tool }) => tool && !tool.endsWith("*") ? [tool] : []);
    const url = skill.requiredServers.find((it) => it.name === name)?.url;
    return { name, tools: [...new Set(tools)], all: tools.length < its.length, url };
  });
}

export function usesMcpServers(skill: Skill, body: string): boolean {
  return findServerRequests(skill, [body]).length > 0;
}

export function notConfiguredMessage({ name, url }: Pick<ServerRequest, "name" | "url">): string {
  const how = `knack mcp add ${shellQuote(name)}`;
  const ways = url ? `${how} ${shellQuote(url)}` : `${how} URL, or ${how} -- COMMAND`;
  return `The MCP server ${name} is not configured. To add it: ${ways}`;
}
