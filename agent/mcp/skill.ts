/** Each server as a skill, and the servers that any skill names. */
import { join } from "node:path";
import { digestName } from "../core/mod.ts";
import type { Places } from "../fs/mod.ts";
import { quote } from "../shell/mod.ts";
import type { Origin, Skill } from "../skill/mod.ts";
import type { Server } from "./entry.ts";

/** `mcp__SERVER`, with or without `__TOOL`. The tool may end in a star. */
const MENTION = /\bmcp__([a-z0-9-]+(?:_[a-z0-9-]+)*)(?:__([\w-]*\*|[\w-]+))?(?![\w-])/gi;

/** A server as a skill spells it. */
export interface Wish {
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
export async function skillOf(server: Server, places: Places): Promise<Origin> {
  const { name, source, file, entry: { description, timeout: _, ...definition } } = server;
  const digest = await digestName(JSON.stringify([name, source, file, definition]));
  const summary = description ?? `Does a task with the tools of the MCP server ${name}.`;
  return {
    source: "mcp",
    path: join(places.cache, "mcp", digest, "SKILL.md"),
    text: `---\nname: mcp:${name}\ndescription: ${JSON.stringify(summary)}\n---\n` +
      `Do the task with the tools of the MCP server mcp__${name}.`,
  };
}

/** What a skill asks for in its body, its `allowed-tools` and its declared dependencies. */
export function wishesOf(skill: Skill, texts: readonly string[]): Wish[] {
  const rules = skill.ceiling?.map((rule) => rule.text) ?? [];
  const mentions = [
    ...[...[...texts, ...rules].join("\n").matchAll(MENTION)].map(([, name, tool]) => ({
      name,
      tool,
    })),
    ...skill.servers.map(({ name }) => ({ name, tool: undefined })),
  ];
  return [...Map.groupBy(mentions, ({ name }) => name)].map(([name, its]) => {
    const tools = its.flatMap(({ tool }) => tool && !tool.endsWith("*") ? [tool] : []);
    const url = skill.servers.find((it) => it.name === name)?.url;
    return { name, tools: [...new Set(tools)], all: tools.length < its.length, url };
  });
}

export function namesServers(skill: Skill, body: string): boolean {
  return wishesOf(skill, [body]).length > 0;
}

export function notConfigured({ name, url }: Pick<Wish, "name" | "url">): string {
  const how = `knack mcp add ${quote(name)}`;
  const ways = url ? `${how} ${quote(url)}` : `${how} URL, or ${how} -- COMMAND`;
  return `The MCP server ${name} is not configured. To add it: ${ways}`;
}
