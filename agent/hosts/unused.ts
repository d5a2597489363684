/** Lists the files and settings of other hosts that knack does not use. */
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import {
  asMapping,
  asStrings,
  CLAUDE_MANAGED_DIR,
  claudeSettingsFiles,
  dirsUpToGitRoot,
  type Env,
  listDir,
  type Mapping,
  type Places,
  resolveUserPath,
  stat,
} from "../fs/mod.ts";
import { type HostId, readHostFile, vscodeUserDirs } from "./host.ts";

/** Something that another host uses and knack does not. No field has a setting's value in it. */
interface UnusedItem {
  host: HostId;
  path: string;
  /** What the file or folder holds, such as "hooks". */
  what: string;
  /** What the user can do, if anything. */
  fix?: string;
}

const FIXES = {
  hooks: "Put those that you need in a skill or a plugin.",
  instructions: "Copy what knack should know into AGENTS.md.",
  prompts: "Copy each into .claude/commands, as NAME.md.",
  agents: "Write each as .claude/agents/NAME.md.",
  plugins: "To install a plugin's skills, give knack add its folder.",
  rules: "Write them as allow and deny rules in knack's config.",
  model: "Choose knack's model with knack setup.",
  skills: "Move them to .agents/skills, or pass --skills-dir.",
  env: "Export the variables before you start knack.",
};

type Row = [paths: string, what: string, fix?: string];

/** Files and folders inside each host's folder, both the user's and the project's. */
const UNUSED_PATHS: Partial<Record<HostId, Row[]>> = {
  claude: [
    ["agent-memory agent-memory-local", "subagents' memory", FIXES.instructions],
    ["output-styles", "output styles", FIXES.instructions],
    ["workflows", "workflows"],
    ["keybindings.json", "key bindings"],
  ],
  codex: [
    ["hooks.json", "hooks", FIXES.hooks],
    ["prompts", "prompts", FIXES.prompts],
    ["agents", "agents", FIXES.agents],
    ["rules", "command rules", FIXES.rules],
    ["memories", "memories", FIXES.instructions],
  ],
  cursor: [
    ["hooks.json", "hooks", FIXES.hooks],
    ["commands", "commands", "knack migrate turns them into skills; add --global for your own."],
    ["agents", "agents", FIXES.agents],
    ["plugins", "plugins", FIXES.plugins],
    ["cli.json cli-config.json permissions.json", "permissions and settings", FIXES.rules],
  ],
  vscode: [
    ["copilot-instructions.md instructions", "instructions", FIXES.instructions],
    ["prompts", "prompts", FIXES.prompts],
    ["agents chatmodes", "agents", FIXES.agents],
    ["skills", "skills", FIXES.skills],
    ["hooks", "hooks", FIXES.hooks],
  ],
};

/** Keys of settings files, and what to do about them. Any other unused key is only named. */
const SETTING_FIXES: [keys: RegExp, fix: string][] = [
  [/^(permissions\.allow|approval_policy)$/, "Write allow rules in knack's config."],
  [/^permissions\.additionalDirectories$/, "Pass --add-dir."],
  [/^permissions\.defaultMode$/, 'See --auto, and "auto" in knack\'s config.'],
  [/^(model|model_providers?|model_reasoning_effort|profiles?|apiKeyHelper)$/, FIXES.model],
  [/^(env|shell_environment_policy)$/, FIXES.env],
  [/^(hooks|notify)$/, FIXES.hooks],
  [/^(outputStyle|\w*instructions\w*|project_doc_fallback_filenames)$/, FIXES.instructions],
  [/^(denied|allowed)McpServers$/, "Deny mcp__NAME in knack's config."],
];

/** The keys that knack reads, that another check reports, or that only record the host's state. */
const HANDLED_SETTINGS = {
  claude: `$schema enabledPlugins extraKnownMarketplaces skillOverrides disableSkillShellExecution
    claudeMdExcludes permissions.deny permissions.ask hooks disableAllHooks claudeMd
    autoMemoryDirectory disabledMcpjsonServers feedbackSurveyState`.split(/\s+/),
  codex: ["mcp_servers", "plugins", "marketplaces", "projects", "notice"],
};

/** What other hosts have for the user and this project, apart from servers. It never throws. */
export function findUnusedConfiguration(places: Places, env: Env): UnusedItem[] {
  const { home, claude, codex } = places;
  const projectDirs = dirsUpToGitRoot(places.project);
  const inProject = (name: string): string[] => projectDirs.map((dir) => join(dir, name));
  const hostDirs = {
    claude: [claude, ...inProject(".claude")],
    codex: [codex, ...inProject(".codex")],
    cursor: [join(home, ".cursor"), ...inProject(".cursor")],
    vscode: [env.COPILOT_HOME || join(home, ".copilot"), ...inProject(".github")],
  };
  const inHostDirs = (host: keyof typeof hostDirs): UnusedItem[] =>
    UNUSED_PATHS[host]!.flatMap(([names, what, fix]) => {
      const paths = hostDirs[host].flatMap((dir) => names.split(" ").map((it) => join(dir, it)));
      return existing(host, paths, what, fix);
    });
  const vscodePrompts = vscodeUserDirs(places, env.XDG_CONFIG_HOME).map((it) =>
    join(it, "prompts")
  );
  return [
    ...claudeSettingsFiles(places).flatMap((file) => unusedSettings("claude", file, [])),
    ...existing("claude", autoMemoryDirs(places), "auto memory", FIXES.instructions),
    ...existing(
      "claude",
      [join(CLAUDE_MANAGED_DIR, "managed-mcp.json")],
      "managed MCP servers",
      "Add each with knack mcp add-json.",
    ),
    ...inHostDirs("claude"),
    ...[...new Set(hostDirs.codex)].flatMap((dir) => {
      const file = join(dir, "config.toml");
      // Only the user's file can turn a skill off.
      const settings = unusedSettings("codex", file, dir === codex ? ["skills"] : []);
      return [...settings, ...codexPlugins(file, codex)];
    }),
    ...inHostDirs("codex"),
    ...inHostDirs("cursor"),
    ...existing("cursor", inProject(".cursorrules"), "rules", FIXES.instructions),
    ...existing(
      "cursor",
      inProject(".cursorignore"),
      "ignored paths",
      "Deny Read(PATH) in knack's config.",
    ),
    ...inHostDirs("vscode"),
    ...existing("vscode", vscodePrompts, "prompts", FIXES.prompts),
  ];
}

/** An item for each path that is a file, or a folder with something in it. */
function existing(host: HostId, paths: string[], what: string, fix?: string): UnusedItem[] {
  return [...new Set(paths)].filter((path) => stat(path)?.isFile || listDir(path).length > 0)
    .map((path) => ({ host, path, what, fix }));
}

/** An unreadable file gives `{}`. The checks of skills and of servers report it. */
function readSettings(file: string): Mapping {
  return attempt(() => readHostFile(file)) ?? {};
}

function unusedSettings(host: "claude" | "codex", path: string, handled: string[]): UnusedItem[] {
  const keys = Object.entries(readSettings(path))
    .flatMap(([key, value]): [string, unknown][] =>
      key === "permissions" && host === "claude"
        ? Object.entries(asMapping(value)).map(([inner, item]) => [`${key}.${inner}`, item])
        : [[key, value]]
    )
    .filter(([, value]) => typeof value !== "object" || Object.keys(value ?? {}).length > 0)
    .map(([key]) => key).filter((key) => ![...HANDLED_SETTINGS[host], ...handled].includes(key));
  const byFix = Map.groupBy(keys, (key) => SETTING_FIXES.find(([test]) => test.test(key))?.[1]);
  return [...byFix].map(([fix, names]) => ({ host, path, what: names.join(", "), fix }));
}

/** Claude Code names a project's folder after its path, and a repository shares one memory. */
function autoMemoryDirs(places: Places): string[] {
  const configured = claudeSettingsFiles(places)
    .flatMap((file) => asStrings(readSettings(file).autoMemoryDirectory));
  return [
    ...configured.map((dir) => resolveUserPath(dir, places)),
    ...dirsUpToGitRoot(places.project)
      .map((dir) => join(places.claude, "projects", dir.replace(/[^a-zA-Z\d]/g, "-"), "memory")),
  ];
}

/** The plugins that a config enables, and for the user's config those that are only installed. */
function codexPlugins(configFile: string, codexDir: string): UnusedItem[] {
  const cache = join(codexDir, "plugins/cache");
  const subfolders = (dir: string): string[] =>
    listDir(dir).filter((it) => !it.isFile && it.name[0] !== ".").map(({ name }) => name);
  const configured = asMapping(readSettings(configFile).plugins);
  const installed = configFile !== join(codexDir, "config.toml") ? [] : subfolders(cache)
    .flatMap((source) => subfolders(join(cache, source)).map((name) => `${name}@${source}`));
  return [...new Set([...Object.keys(configured), ...installed])]
    .filter((id) => asMapping(configured[id]).enabled !== false)
    .map((id) => {
      const [name, marketplace = ""] = id.split("@");
      const dir = join(cache, marketplace, name);
      const version = subfolders(dir).sort((a, b) => a.localeCompare(b, "en", { numeric: true }))
        .at(-1);
      const fix = `To install its skills, give knack add ${
        version ? "that folder" : "its source"
      }.`;
      return {
        host: "codex",
        path: version ? join(dir, version) : configFile,
        what: `the plugin ${id}`,
        fix,
      };
    });
}
