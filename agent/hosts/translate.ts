/** Translates another host's server entry into knack's format. */
import { asMapping, isMapping, type Mapping } from "../fs/mod.ts";
import { isServerDisabled, parseServerEntry, type ServerEntry } from "../mcp/mod.ts";
import { mapStrings, serverVariableName } from "./entry_secrets.ts";
import type { HostServer } from "./host_servers.ts";

interface Translation {
  entry: ServerEntry;
  /** What was not carried over, and what the user has to do. No note has a value in it. */
  notes: string[];
}

type Source = Pick<HostServer, "host" | "name" | "entry" | "inputs">;

const REFERENCE = /\$\{([^{}]*)\}/g;
const OAUTH_KEYS = ["clientId", "clientSecret", "clientMetadataUrl", "callbackPort", "scopes"];
/** knack's `timeout` also limits start-up, which a short limit on calls must not do. */
const MIN_STARTUP_TIMEOUT_MS = 30_000;

/** The variables of Cursor and VS Code that knack has, and how to write them. */
const EDITOR_VARIABLES = new Map([
  ["/", "/"],
  ["workspaceRoot", "${workspaceFolder}"],
  ...["workspaceFolder", "workspaceFolderBasename", "userHome", "pathSeparator"]
    .map((name): [string, string] => [name, `\${${name}}`]),
]);

/** Throws the reason if the entry is invalid, or if it has a limit that knack cannot enforce. */
export function translateEntry(source: Source): Translation {
  if (!isMapping(source.entry)) throw new Error("its entry is not an object");
  const notes = new Set<string>();
  refuseUnsupported(source.entry);
  const literal = rewriteValues(source.entry, (text) => translateReferences(text, source, notes));
  const { oauth, ...renamed } = renameJsonKeys(renameCodexKeys(literal));
  const oauthEntries = Object.entries(asMapping(oauth)).filter(([, value]) => value !== undefined);
  const supported = oauthEntries.filter(([key]) => OAUTH_KEYS.includes(key));
  const { entry, ignoredKeys } = parseServerEntry({
    ...renamed,
    oauth: supported.length > 0 ? Object.fromEntries(supported) : undefined,
    enabled: undefined,
    disabled: isServerDisabled(source.entry) || undefined,
  });
  if (entry.url && !/^(https?:\/\/|\$\{)/i.test(entry.url)) {
    throw new Error("its url is not an http or https address");
  }
  const dropped = [
    ...ignoredKeys,
    ...oauthEntries.filter((it) => !supported.includes(it)).map(([key]) => `oauth.${key}`),
  ];
  if (dropped.length > 0) notes.add(`Not carried over: ${dropped.join(", ")}.`);
  return { entry: withTransport(entry, source), notes: [...notes] };
}

/** Sets `type` on a remote server's entry. Claude Code needs it to read the same `.mcp.json`. */
function withTransport(entry: ServerEntry, { host }: Source): ServerEntry {
  if (!entry.url) return entry;
  // The editors fall back to SSE by themselves, and knack has to be told.
  const isSse = (host === "cursor" || host === "vscode") && /\/sse\/?(\?|$)/.test(entry.url);
  return { type: "http", ...entry, ...isSse && { type: "sse" } };
}

function refuseUnsupported({ sandboxEnabled, type, ...entry }: Mapping): void {
  if (sandboxEnabled) {
    throw new Error("VS Code runs it in a sandbox, and knack would run it without one");
  }
  if ((entry.environment_id ?? entry.experimental_environment ?? "local") !== "local") {
    throw new Error("Codex runs it in a remote environment, and knack would run it here");
  }
  if (type === "ws") throw new Error("knack has no WebSocket transport");
}

/** Changes each text in which knack would expand a variable. */
function rewriteValues(entry: Mapping, change: (text: string) => string): Mapping {
  const changeItem = (item: unknown): unknown => typeof item === "string" ? change(item) : item;
  return Object.fromEntries(
    Object.entries(entry).map(([key, value]) => {
      if (key === "description") return [key, value];
      if (Array.isArray(value)) return [key, value.map(changeItem)];
      return [key, isMapping(value) ? mapStrings(value, change) : changeItem(value)];
    }),
  );
}

/** Rewrites each `${...}` so that it means to knack what it meant to its host. */
function translateReferences(text: string, source: Source, notes: Set<string>): string {
  const { host, entry, inputs } = source;
  return text.replace(REFERENCE, (reference, name: string) => {
    const asLiteral = `\${dollarSign}{${name}}`;
    // These hosts expand nothing, so the server must not get the variable's value.
    if (host === "codex" || host === "claude-desktop") return asLiteral;
    if (name.startsWith("input:")) return translateInput(name.slice(6), source, notes);
    if (host === "claude") return reference;
    if (name.startsWith("env:")) return `\${${name.slice(4)}}`;
    if (EDITOR_VARIABLES.has(name)) return EDITOR_VARIABLES.get(name)!;
    if (/^[a-z]+([A-Z][a-z]+)+$|^(file|cwd)$|^[a-z]\w*:(?!-)/.test(name)) {
      throw new Error(`only the editor knows the value of \${${name.split(":")[0]}}`);
    }
    // VS Code's own format leaves other names alone. A server such as mcp-remote expands its own.
    const isLiteral = inputs ||
      Object.hasOwn(asMapping(asMapping(entry).env), name) && !isEnvValue(entry, name, text);
    return isLiteral ? asLiteral : reference;
  });
}

/** Whether `text` is the value of the entry's own variable `name`, as in `"KEY": "${KEY}"`. */
function isEnvValue(entry: unknown, name: string, text: string): boolean {
  return asMapping(asMapping(entry).env)[name] === text;
}

/** VS Code asks for an input and keeps the answer to itself, so a variable takes its place. */
function translateInput(id: string, { name, inputs }: Source, notes: Set<string>): string {
  const input = asMapping([inputs].flat().find((it) => asMapping(it).id === id));
  const variable = serverVariableName(name, id, !!input.password);
  const fallback = input.default;
  if (typeof fallback === "string" && !input.password && !fallback.includes("}")) {
    notes.add(`VS Code's input ${id} is now the variable ${variable}, with the same default.`);
    return `\${${variable}:-${fallback}}`;
  }
  notes.add(`Set the variable ${variable}, which replaces VS Code's input ${id}.`);
  return `\${${variable}}`;
}

/** Renames the keys of Codex's format. A value of the wrong type is left for validation. */
function renameCodexKeys(entry: Mapping): Mapping {
  const {
    env_vars: forwarded,
    http_headers: headers = entry.headers,
    env_http_headers: headerVariables,
    bearer_token_env_var: tokenVariable,
    startup_timeout_sec: startupSeconds,
    startup_timeout_ms: startupMs = entry.startupTimeout,
    tool_timeout_sec: callSeconds,
    enabled_tools: enabledTools = entry.enabledTools,
    disabled_tools: disabledTools = entry.disabledTools,
    scopes,
    ...rest
  } = entry;
  const { client_id, client_secret, callback_port, ...oauth } = asMapping(entry.oauth);
  const forwardedNames = [forwarded ?? []].flat().map((it) => asMapping(it).name ?? it);
  const timeout = toMilliseconds(callSeconds);
  const isShort = typeof timeout === "number" && timeout < MIN_STARTUP_TIMEOUT_MS;
  return {
    ...rest,
    env: merge(Object.fromEntries(forwardedNames.map((it) => [it, reference(it, "")])), entry.env),
    headers: merge(headers, {
      ...mapStrings(
        headerVariables,
        (name, header) => reference(name, asMapping(headers)[header] ?? ""),
      ),
      ...tokenVariable !== undefined && { Authorization: `Bearer ${reference(tokenVariable)}` },
    }),
    startupTimeout: toMilliseconds(startupSeconds) ?? startupMs ??
      (isShort ? MIN_STARTUP_TIMEOUT_MS : undefined),
    timeout: timeout ?? entry.timeout,
    enabledTools,
    disabledTools,
    oauth: {
      clientId: client_id,
      clientSecret: client_secret,
      callbackPort: callback_port,
      scopes,
      ...oauth,
    },
  };
}

/** Renames Cursor's `auth`, and the list of `tools` in Copilot's format. */
function renameJsonKeys(entry: Mapping): Mapping {
  const { auth, tools } = entry;
  const renamed = { ...entry };
  if (isMapping(auth)) {
    const { CLIENT_ID: clientId, CLIENT_SECRET: clientSecret, ...others } = auth;
    renamed.oauth = { ...asMapping(entry.oauth), clientId, clientSecret, ...others };
    delete renamed.auth;
  }
  if (Array.isArray(tools)) {
    if (!tools.includes("*")) renamed.enabledTools ??= tools;
    delete renamed.tools;
  }
  return renamed;
}

/** A reference to a variable that Codex's entry names. A token in its place is never quoted. */
function reference(name: unknown, fallback?: unknown): string {
  if (typeof name !== "string" || !/^[A-Za-z_]\w*$/.test(name)) {
    throw new Error("it has something else where a variable's name belongs");
  }
  return fallback === undefined ? `\${${name}}` : `\${${name}:-${fallback}}`;
}

function toMilliseconds(seconds: unknown): unknown {
  return typeof seconds === "number" ? Math.ceil(seconds * 1000) : seconds;
}

/** Merges objects, later ones winning. Undefined if empty. Any other value is returned as it is. */
function merge(...values: unknown[]): unknown {
  const invalid = values.find((value) => value && !isMapping(value));
  const merged = Object.assign({}, ...values.filter(isMapping));
  return invalid ?? (Object.keys(merged).length > 0 ? merged : undefined);
}
