/** Runs slash commands in the REPL: the shared ones of `frontend/`, and the terminal's own. */
import { UsageError } from "../core/mod.ts";
import { textBlock } from "../frontend/mod.ts";
import {
  announceSwitch,
  findSlashCommand,
  listSlashCommands,
  rejectMistypedSlash,
  SLASH_COMMANDS,
  type SlashCommand,
  type SlashCommandInfo,
  type SlashContext,
} from "../frontend/slash/mod.ts";
import { conversationTitle, findConversation } from "../history/mod.ts";
import { KEYS_HELP } from "../terminal/mod.ts";
import { printBlocks } from "./blocks.ts";
import {
  conversationTable,
  listConversationChoices,
  NO_CONVERSATION,
  pickConversationId,
} from "./choose_conversation.ts";
import type { CliSession } from "./cli_session.ts";

const APPROVAL_HELP =
  "At a prompt: y allows, n or Enter refuses, and n REASON tells the model why.";

interface ReplContext extends SlashContext {
  cli: CliSession;
}

const REPL_COMMANDS: readonly SlashCommand<ReplContext>[] = [
  ...SLASH_COMMANDS,
  { name: "clear", description: "start a new conversation", run: startNewConversation },
  {
    name: "new",
    description: "start a new conversation, as /clear does",
    run(context, args): Promise<void> {
      if (args) throw new UsageError("/new takes no arguments. Send your message after it.");
      return startNewConversation(context);
    },
  },
  {
    name: "resume",
    argumentHint: "[ID]",
    description: "list saved conversations, or resume one",
    run: (context, id) => id ? resumeConversation(context, id) : chooseConversation(context),
  },
  { name: "exit", description: "quit, as does Ctrl-D", run: () => Deno.exit(0) },
];

/**
 * Commands that win over a skill of the same name in the terminal, as they always have. Never add
 * to this list: a user may already have a skill with a newer command's name.
 */
const RESERVED_NAMES = [
  "help",
  "skills",
  "clear",
  "resume",
  "compact",
  "context",
  "usage",
  "model",
  "permissions",
  "undo",
  "exit",
];

/**
 * Runs `/name args` if it is a built-in command. Returns false for a skill or an unknown name,
 * unless that is close to a known one: then it throws a suggestion.
 */
export async function runSlashCommand(
  cli: CliSession,
  name: string,
  args: string,
): Promise<boolean> {
  // A skill that takes this command's name may not have been discovered yet.
  if (!RESERVED_NAMES.includes(name)) await cli.reloadSkills();
  const command = findSlashCommand(name, REPL_COMMANDS, cli.session.skills, RESERVED_NAMES);
  if (!command) rejectMistypedSlash(name, listReplCommands(cli), cli.session.skills);
  await command?.run(createReplContext(cli), args);
  return !!command;
}

/** The REPL's built-in commands, each under the name that currently invokes it. */
export function listReplCommands({ session }: CliSession): SlashCommandInfo[] {
  return listSlashCommands(REPL_COMMANDS, session.skills, RESERVED_NAMES);
}

function createReplContext(cli: CliSession): ReplContext {
  const { session, models, view, context } = cli;
  const { flags, input, interrupts, ui } = context;
  return {
    cli,
    session,
    models,
    options: context.sessionOptions(),
    commands: listReplCommands(cli),
    assumeYes: flags.yes && !input.isTerminal,
    extraHelp: { keys: input.hasMenus ? KEYS_HELP : [], note: APPROVAL_HELP },
    show: (...blocks) => printBlocks(ui, blocks),
    confirm: (question) => context.askYesNo(question),
    pick: input.hasMenus ? (title, items) => input.pick(title, items) : undefined,
    runCancellable: (work) =>
      interrupts.runCancellable((signal) => view.withStatusLine(work(signal))),
    reloadSkills: () => cli.reloadSkills(),
  };
}

async function startNewConversation({ cli, show }: ReplContext): Promise<void> {
  await cli.switchConversation();
  await cli.reloadSkills();
  show(textBlock("Started a new conversation."));
}

async function resumeConversation({ cli, options, show }: ReplContext, id: string): Promise<void> {
  const saved = findConversation(options.places, id);
  if (saved.id !== cli.session.id) {
    const switchProfile = await cli.models.openSavedProfile(saved);
    await cli.switchConversation(saved);
    if (switchProfile) {
      switchProfile();
      announceSwitch({ models: cli.models, session: cli.session, show });
    }
  }
  await cli.reloadSkills();
  show(textBlock(`Resumed ${cli.session.id}: ${conversationTitle(saved)}`));
  await cli.showRecentConversation();
}

/** Opens a menu of the saved conversations, or lists them if there are no menus. */
async function chooseConversation(context: ReplContext): Promise<void> {
  const { cli, pick, show } = context;
  const choices = await listConversationChoices(cli.context);
  if (choices.length === 0) return show(textBlock(`${NO_CONVERSATION}.`));
  if (!pick) return show(conversationTable(choices), textBlock("Resume one with /resume ID."));
  const id = await pickConversationId(pick, choices);
  if (id) await resumeConversation(context, id);
}
