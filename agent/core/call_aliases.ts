/**
 * The names that models use for knack's tools and arguments, having learnt them from Claude Code,
 * Codex and other agents. No request mentions them.
 */

export interface CallAliases {
  /** Other names for the tool, besides Claude Code's in `BUILTIN_TOOLS`. */
  names?: string[];
  /** Other names for each argument. Case, `_` and `-` are ignored. */
  arguments?: Record<string, string[]>;
  /** Arguments that change nothing here: with any value, or only with one of those listed. */
  harmless?: Record<string, "any" | unknown[]>;
}

/** The key in {@link CALL_ALIASES} that stands for every skill's own tool. */
export const SKILL_TOOL_KIND = "skill";

/** Arguments in which a model explains a call. Every built-in tool accepts them. */
export const DESCRIPTIVE_ARGUMENTS = ["description", "justification", "explanation", "reason"];

const PATH = ["file_path", "file", "file_name"];
const TASK = ["prompt", "message", "request", "query", "input", "instructions"];
const UNSANDBOXED = ["dangerouslyDisableSandbox", "with_escalated_permissions"];

export const CALL_ALIASES: Readonly<Record<string, CallAliases>> = {
  read_file: {
    names: ["view_image", "LS", "list_dir"],
    arguments: { path: [...PATH, "dir_path"], offset: ["start_line"] },
    harmless: { detail: "any" },
  },
  write_file: {
    names: ["create_file"],
    arguments: { path: PATH, content: ["contents", "text", "file_text"] },
    harmless: { overwrite: [true] },
  },
  edit_file: {
    names: ["str_replace"],
    arguments: {
      path: PATH,
      old: ["old_string", "old_str", "old_text"],
      new: ["new_string", "new_str", "new_text"],
      all: ["replace_all"],
    },
  },
  glob: { arguments: { pattern: ["glob"] } },
  grep: {
    names: ["grep_files"],
    arguments: {
      pattern: ["regex", "query"],
      path: PATH,
      glob: ["include"],
      "-i": ["ignore_case", "case_insensitive"],
    },
    harmless: { "-n": "any", "-r": [true], recursive: [true], multiline: [false] },
  },
  bash: {
    names: ["shell", "shell_command", "exec_command", "local_shell", "container.exec"],
    arguments: {
      command: ["cmd"],
      workdir: ["cwd", "working_directory"],
      run_in_background: ["background", "is_background"],
      unsandboxed: UNSANDBOXED,
    },
    harmless: {
      // Codex's hints on when to report output and how much, and the rule that it would offer.
      yield_time_ms: "any",
      max_output_tokens: "any",
      prefix_rule: "any",
      login: "any",
      tty: [false],
      shell: ["bash", "/bin/bash", "/usr/bin/bash"],
    },
  },
  run_script: { arguments: { script: ["path"], args: ["arguments"], unsandboxed: UNSANDBOXED } },
  ask_user: {
    names: ["AskQuestion", "request_user_input"],
    arguments: { question: ["prompt", "message"], options: ["choices"] },
    harmless: { id: "any", header: "any" },
  },
  use_skill: { arguments: { name: ["skill", "skill_name"], task: TASK, arguments: ["args"] } },
  load_skill: { names: ["activate_skill"], arguments: { name: ["skill", "skill_name"] } },
  subagent: {
    names: ["spawn_agent", "runSubagent"],
    arguments: { task: TASK, agent: ["subagent_type", "agent_type", "agent_name"] },
    harmless: {
      task_name: "any",
      run_in_background: [false],
      fork_context: [false],
    },
  },
  [SKILL_TOOL_KIND]: { arguments: { task: TASK, arguments: ["args"] } },
};

/** A tool's or an argument's name without the differences that models overlook. */
export function foldCallName(name: string): string {
  return name.toLowerCase().replace(/[_-]/g, "");
}
