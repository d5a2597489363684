/** Reads a skill's settings for Codex from agents/openai.yaml. Its display settings are ignored. */
import { attempt } from "../core/mod.ts";
import { asMapping, asStrings, exists, isMapping, readText } from "../fs/mod.ts";
import { parseYaml } from "./yaml.ts";

/** The path of Codex's settings file within a skill's folder. */
export const CODEX_FILE = "agents/openai.yaml";
const IMPLICIT_INVOCATION_OFF =
  /allow[_-]implicit[_-]invocation["']?\s*:\s*["']?(false|no|off|0)\b/i;

/** An MCP server that a skill depends on. */
export interface RequiredServer {
  name: string;
  url?: string;
}

interface CodexSettings {
  /** Whether the model may call the skill without the user naming it. */
  allowsImplicitInvocation: boolean;
  servers: RequiredServer[];
}

/** A missing file gives the defaults. An unreadable one fails closed, and leaves only `/name`. */
export function readCodexSettings(dir: string, warn: (message: string) => void): CodexSettings {
  const path = `${dir}/${CODEX_FILE}`;
  const defaults = { allowsImplicitInvocation: true, servers: [] };
  if (!exists(path)) return defaults;
  const text = attempt(() => readText(path));
  if (text === undefined) {
    warn(`${CODEX_FILE} cannot be read, so only /name calls the skill. Make it a text file.`);
    return { ...defaults, allowsImplicitInvocation: false };
  }
  // Nearly all of these files have only display settings, so skip the slow YAML parser for those.
  if (!/policy|dependencies|implicit/.test(text)) return defaults;

  const settings = attempt(() => parseYaml(text));
  if (!settings) {
    warn(`${CODEX_FILE} is not valid YAML, so only allow_implicit_invocation is read.`);
  }
  for (const key of Object.keys(asMapping(settings?.policy))) {
    if (key !== "allow_implicit_invocation") {
      warn(`policy.${key} in ${CODEX_FILE} has no effect in knack.`);
    }
  }
  const tools = [asMapping(settings?.dependencies).tools].flat().filter(isMapping);
  for (const { type, value } of tools.filter((tool) => tool.type !== "mcp")) {
    warn(`${CODEX_FILE} depends on the ${type} ${value}, which knack does not check or provide.`);
  }
  const servers = tools.filter((tool) => tool.type === "mcp").flatMap(({ value, url }) =>
    asStrings(value).filter(Boolean).map((name) => ({
      name,
      ...typeof url === "string" && { url },
    }))
  );
  // Search the text, so that the restriction survives invalid YAML and wrong indentation.
  const withoutComments = text.replace(/(^|\s)#.*/g, "");
  return { allowsImplicitInvocation: !IMPLICIT_INVOCATION_OFF.test(withoutComments), servers };
}
