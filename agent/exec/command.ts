import type { CommandAction } from "../core/mod.ts";
import type { OpenedPath } from "../sandbox/mod.ts";
import type { ResolvedLine, SkillSources } from "../script/mod.ts";
import type { ExecEnvironmentOptions } from "./exec_environment.ts";
import type { CommandResult } from "./report.ts";
import type { OutputListener } from "./shell_process.ts";
import type { SecretEnvOptions } from "./variables.ts";

/** A command at each stage before it runs, and the settings that apply to all commands. */
/** An unresolved command line, from a tool call, a hook or a skill's inline shell. */
export interface CommandRequest extends SkillSources {
  command: string;
  /** The text for its stdin, or `true` to let it inherit knack's stdin. */
  stdin?: string | true;
  /** In seconds. The default is 120. */
  timeout?: number;
  network?: boolean;
  /** The hosts that the command asks to reach, as the model wrote them. */
  hosts?: readonly string[];
  /** Paths outside the project that the command asks to write to. */
  open?: readonly string[];
  unsandboxed?: boolean;
  /** The model profile of the agent that runs the command. See `BackgroundJob.profile`. */
  profile?: string;
  /** Receives the output as it arrives. The result contains it too. */
  onOutput?: OutputListener;
}

/** The settings that apply to every command of a conversation. */
export interface RunnerOptions extends ExecEnvironmentOptions, SecretEnvOptions {
  /** Refuse every command that would run unsandboxed. */
  requireSandbox?: boolean;
  /** Called after each command. `succeeded`: the line and all its bundled scripts succeeded. */
  onCommand?(action: CommandAction, result: CommandResult, succeeded: boolean): void;
}

/** A command as the Gate sees it, and what else is needed to run it. */
export interface PlannedCommand {
  request: CommandRequest;
  resolved: ResolvedLine;
  openedPaths: OpenedPath[];
  action: CommandAction;
}
