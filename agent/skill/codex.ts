/** What a skill tells Codex, in agents/openai.yaml. The rest of that file is for display. */
import { attempt } from "../core/mod.ts";
import { asMapping, asStrings, exists, isMapping, readText } from "../fs/mod.ts";
import { parseYaml } from "./frontmatter.ts";

export const CODEX_FILE = "agents/openai.yaml";
const FORBIDS = /allow[_-]implicit[_-]invocation["']?\s*:\s*["']?(false|no|off|0)\b/i;

/** An MCP server that a skill needs. */
export interface RequiredServer {
  name: string;
  url?: string;
}

export interface CodexSettings {
  /** Whether a model may choose the skill by itself. */
  allowsImplicitInvocation: boolean;
  servers: RequiredServer[];
}

export function readCodexSettings(dir: string, warn: (message: string) => void): CodexSettings {
  const path = `${dir}/${CODEX_FILE}`;
  if (!exists(path)) return { allowsImplicitInvocation: true, servers: [] };
  const text = attempt(() => readText(path));
  if (text === undefined) {
    warn(`${CODEX_FILE} cannot be read, so only /name calls the skill. Make it a text file.`);
    return { allowsImplicitInvocation: false, servers: [] };
  }
  // Nearly all of these files are for display only, and YAML is slow to parse.
  if (!/policy|dependencies|implicit/.test(text)) {
    return { allowsImplicitInvocation: true, servers: [] };
  }

  const written = attempt(() => parseYaml(text));
  if (!written) warn(`${CODEX_FILE} is not valid YAML, so only allow_implicit_invocation is read.`);
  for (const key of Object.keys(asMapping(written?.policy))) {
    if (key !== "allow_implicit_invocation") {
      warn(`policy.${key} in ${CODEX_FILE} has no effect here.`);
    }
  }
  const tools = [asMapping(written?.dependencies).tools].flat().filter(isMapping);
  for (const { type, value } of tools.filter((tool) => tool.type !== "mcp")) {
    warn(`${CODEX_FILE} depends on the ${type} ${value}, which knack does not check or provide.`);
  }
  const servers = tools.filter((tool) => tool.type === "mcp").flatMap(({ value, url }) =>
    asStrings(value).filter(Boolean).map((name) => ({
      name,
      ...typeof url === "string" && { url },
    }))
  );
  // Found in the text, so that neither broken YAML nor wrong indentation loses it.
  return { allowsImplicitInvocation: !FORBIDS.test(text.replace(/(^|\s)#.*/g, "")), servers };
}
