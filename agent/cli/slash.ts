/** The REPL's own commands. */
import { parseSlash } from "../session/mod.ts";
import { findSkillsByName } from "../skill/mod.ts";
import { KEYS_HELP, type StyledLine } from "../terminal/mod.ts";
import { clear, resume } from "./slash/conversations.ts";
import { jobs } from "./slash/jobs.ts";
import { compact, context, model, usage } from "./slash/model.ts";
import { auto, permissions } from "./slash/permissions.ts";
import { drop, keep, skills } from "./slash/skills.ts";
import type { CliSession } from "./cli_session.ts";

export interface SlashCommand {
  args?: string;
  does: string;
  /** A skill of the same name wins over it, since that skill may be older than the command. */
  yields?: boolean;
  run(talk: CliSession, args: string): void | Promise<void>;
}

const SLASH_COMMANDS: Record<string, SlashCommand> = {
  help: { does: "show this list", run: help },
  skills: { args: "[WORDS]", does: "list the skills, or search them", run: skills },
  clear: { does: "start a new conversation", run: clear },
  resume: { args: "[ID]", does: "list saved conversations, or go on with one", run: resume },
  compact: { does: "summarise the conversation to free room", run: compact },
  context: { does: "show what fills the model's window", run: context },
  keep: { args: "[SKILL]", does: "keep a skill in force from now on", yields: true, run: keep },
  drop: { args: "SKILL", does: "end a skill that is in force", yields: true, run: drop },
  usage: { does: "show the tokens used, by skill", run: usage },
  model: { args: "[NAME]", does: "list the models, or switch to one", run: model },
  permissions: {
    args: "[drop N|all]",
    does: "list saved approvals, or drop them",
    run: permissions,
  },
  jobs: {
    args: "[kill ID|all]",
    does: "list background jobs, or end them",
    yields: true,
    run: jobs,
  },
  auto: {
    args: "[on|off]",
    does: "stop asking about what /undo can put back, or ask again",
    yields: true,
    run: auto,
  },
  diff: {
    args: "[PATH]",
    does: "show what the last turn changed",
    yields: true,
    run: async (talk, args) => (await import("./slash/undo.ts")).diff(talk, args),
  },
  undo: {
    does: "put back what the last turn changed",
    run: async (talk) => (await import("./slash/undo.ts")).undo(talk),
  },
  exit: { does: "leave; Ctrl-D does too", run: () => Deno.exit(0) },
};

/** Runs a line if it is a built-in command, and says whether it was one. */
export async function runCommand(talk: CliSession, line: string): Promise<boolean> {
  const { name = "", args = "" } = parseSlash(line) ?? {};
  // A skill that it yields to may not have been read yet.
  if (Object.hasOwn(SLASH_COMMANDS, name) && SLASH_COMMANDS[name].yields) await talk.reloadSkills();
  const command = commandFor(name, talk);
  await command?.run(talk, args);
  return !!command;
}

/** The built-in command that `/name` means, if it means one. */
function commandFor(name: string, { session }: CliSession): SlashCommand | undefined {
  const own = name.replace(/^knack:/, "");
  const command = Object.hasOwn(SLASH_COMMANDS, own) ? SLASH_COMMANDS[own] : undefined;
  const isTaken = findSkillsByName(name, session.skills).some((skill) => skill.userInvocable);
  return isTaken && (command?.yields || own !== name) ? undefined : command;
}

/** Every built-in command, under the name that reaches it: `knack:NAME` where a skill has its own. */
export function commandsOf(talk: CliSession): [name: string, command: SlashCommand][] {
  return Object.entries(SLASH_COMMANDS).map((
    [name, command],
  ) => [commandFor(name, talk) ? name : `knack:${name}`, command]);
}

function help(talk: CliSession): void {
  const { ui, input } = talk.context;
  const commands = commandsOf(talk).map((
    [name, { args = "", does }],
  ): StyledLine => [`/${name} ${args}`, ["dim", does]]);
  const keys = input.hasMenus
    ? KEYS_HELP.map(([key, does]): StyledLine => [key, ["dim", does]])
    : [];
  ui.table([["/SKILL [ARGS]", ["dim", "call a skill"]], ...commands, ...keys]);
  ui.print("\nAt a prompt: y allows, n or Enter refuses, and n REASON tells the model why.");
}
