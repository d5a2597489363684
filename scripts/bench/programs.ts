/**
 * The agents that the benchmark can run. Each keeps its defaults, except that it is given a
 * loopback model named "bench", runs one turn without a terminal, and may write in the project.
 */
import { join } from "node:path";
import { writeAtomic } from "../../agent/fs/mod.ts";
import { shellJoin } from "../../agent/shell/mod.ts";
import { BUNDLE, RUN_FLAGS } from "../run.ts";

export interface ScriptedCall {
  name: string;
  input: object;
}

/** What a model can do in a job, each as a call of the tool that the agent offers for it. */
export interface JobTools {
  loadSkill(name: string): ScriptedCall;
  runScript(skill: string, script: string): ScriptedCall;
  run(command: string): ScriptedCall;
  list(pattern: string): ScriptedCall;
  search(pattern: string, path: string): ScriptedCall;
  read(path: string): ScriptedCall;
  write(path: string, content: string): ScriptedCall;
  edit(path: string, oldText: string, newText: string): ScriptedCall;
}

export interface TurnSetup {
  home: string;
  /** The model server's base URL. */
  url: string;
  prompt: string;
  /** Whether the turn continues the project's last conversation. */
  isFollowUp: boolean;
}

export interface Program {
  name: string;
  isKnack: boolean;
  tools: JobTools;
  /** Writes any config that the turn needs into `home`, and returns the command line. */
  prepare(setup: TurnSetup): string[];
}

const call = (name: string, input: object): ScriptedCall => ({ name, input });
const skillFile = (skill: string, file: string): string => join(".agents/skills", skill, file);

export function knack(bundle = BUNDLE, name = "knack"): Program {
  return {
    name,
    isKnack: true,
    tools: {
      loadSkill: (name) => call("load_skill", { name }),
      runScript: (_, script) => call("bash", { command: `sh ${script}` }),
      run: (command) => call("bash", { command }),
      list: (pattern) => call("glob", { pattern }),
      search: (pattern, path) => call("grep", { pattern, path }),
      read: (path) => call("read_file", { path }),
      write: (path, content) => call("write_file", { path, content }),
      edit: (path, oldText, newText) => call("edit_file", { path, old: oldText, new: newText }),
    },
    prepare: ({ url, prompt, isFollowUp }) => [
      ...[Deno.execPath(), ...RUN_FLAGS, bundle],
      ...["--base-url", url, "--model", "bench", "--yes", "--max-steps", "1000"],
      ...isFollowUp ? ["--continue"] : [],
      ...["-p", prompt],
    ],
  };
}

/** Every step as a shell command, for an agent that has no tool of its own for the step. */
function shellTools(run: JobTools["run"]): JobTools {
  return {
    run,
    loadSkill: (name) => run(`cat ${skillFile(name, "SKILL.md")}`),
    runScript: (skill, script) => run(`sh ${skillFile(skill, script)}`),
    list: (pattern) => run(`ls ${pattern}`),
    search: (pattern, path) => run(shellJoin(["grep", "-n", pattern, path])),
    read: (path) => run(`cat ${path}`),
    write: (path, content) => run(`cat > ${path} <<'END'\n${content}END`),
    edit: (path, oldText, newText) =>
      run(shellJoin(["sed", "-i", `s/${oldText}/${newText}/`, path])),
  };
}

/**
 * Codex 0.177. For a model that it does not know, it sends a shorter prompt than for its default
 * model, by about 8 KB, so this setup is the one that favours it.
 */
export function codex(path: string): Program {
  return {
    name: "Codex",
    isKnack: false,
    tools: shellTools((cmd) => call("exec_command", { cmd })),
    prepare({ home, url, prompt, isFollowUp }) {
      const config = [
        'model = "bench"',
        'model_provider = "bench"',
        'sandbox_mode = "workspace-write"',
        "[model_providers.bench]",
        'name = "bench"',
        `base_url = "${url}"`,
      ];
      writeAtomic(join(home, ".codex/config.toml"), `${config.join("\n")}\n`);
      const resume = isFollowUp ? ["resume", "--last"] : [];
      return [path, "exec", "--skip-git-repo-check", ...resume, prompt];
    },
  };
}

/** pi 0.74, which has no sandbox. */
export function pi(path: string): Program {
  return {
    name: "pi",
    isKnack: false,
    tools: {
      ...shellTools((command) => call("bash", { command })),
      loadSkill: (name) => call("read", { path: skillFile(name, "SKILL.md") }),
      read: (path) => call("read", { path }),
      write: (path, content) => call("write", { path, content }),
      edit: (path, oldText, newText) => call("edit", { path, edits: [{ oldText, newText }] }),
    },
    prepare({ home, url, prompt, isFollowUp }) {
      const models = [{ id: "bench" }];
      const bench = { baseUrl: url, api: "openai-completions", apiKey: "none", models };
      writeAtomic(join(home, ".pi/agent/models.json"), JSON.stringify({ providers: { bench } }));
      const resume = isFollowUp ? ["--continue"] : [];
      return [path, "--provider", "bench", "--model", "bench", ...resume, "-p", prompt];
    },
  };
}
