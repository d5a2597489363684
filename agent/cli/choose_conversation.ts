/** Chooses the conversation for `--continue`, `--resume` and `/resume`. */
import { basename } from "node:path";
import { UsageError } from "../core/mod.ts";
import { escapeToOneLine, formatLocalTime, type OutputBlock, tableBlock } from "../frontend/mod.ts";
import {
  conversationTitle,
  findConversation,
  findLastConversation,
  listConversations,
  listOrphanedConversations,
  type SavedConversation,
} from "../history/mod.ts";
import type { MenuItem, UserInput } from "../terminal/mod.ts";
import { printBlocks } from "./blocks.ts";
import type { CliContext } from "./context.ts";

const PICKER_TITLE = "Resume which conversation?";
export const NO_CONVERSATION = "There is no saved conversation in this project";
const MAX_LISTED = 15;
const MAX_IN_MENU = 100;

/** The project's conversations, and then those of folders that are gone, each with its folder. */
export async function listConversationChoices(context: CliContext): Promise<Required<MenuItem>[]> {
  const { places, input } = context;
  const limit = input.hasMenus ? MAX_IN_MENU : MAX_LISTED;
  const toItem = (saved: SavedConversation): Required<MenuItem> => ({
    value: saved.id,
    label: conversationTitle(saved),
    hint: formatLocalTime(saved.updated),
  });
  const orphans = listOrphanedConversations(places).slice(0, limit).map((saved) => {
    const { value, label, hint } = toItem(saved);
    const folder = escapeToOneLine(context.displayPath(saved.project));
    // The folder's name goes first, where a narrow menu cannot cut it off.
    return { value, label: `[${basename(folder)}] ${label}`, hint: `${hint}, in ${folder}` };
  });
  return [...(await listConversations(places)).slice(0, limit).map(toItem), ...orphans];
}

export function conversationTable(choices: Required<MenuItem>[]): OutputBlock {
  return tableBlock(choices.map(({ value, hint, label }) => [value, ["muted", hint], label]));
}

/** Opens the picker. Each row shows its id, since a copy has its original's title and time. */
export function pickConversationId(
  pick: UserInput["pick"],
  choices: Required<MenuItem>[],
): Promise<string | undefined> {
  return pick(PICKER_TITLE, choices.map((it) => ({ ...it, hint: `${it.value} · ${it.hint}` })));
}

/** The conversation that `--resume` or `--continue` asks for. Undefined means a new one. */
export function findConversationToResume(
  context: CliContext,
): Promise<SavedConversation | undefined> | SavedConversation {
  const { flags, places } = context;
  if (flags.continue) return findConversationToContinue(context);
  return flags.resume ? findConversation(places, flags.resume) : pickConversation(context);
}

async function pickConversation(context: CliContext): Promise<SavedConversation> {
  const { input, places, err } = context;
  const choices = await listConversationChoices(context);
  if (choices.length === 0) throw new UsageError(`${NO_CONVERSATION}.`);
  if (!input.isTerminal) {
    await printBlocks(err, [conversationTable(choices)]);
    throw new UsageError("Without a terminal, --resume needs one of these ids: --resume ID.");
  }
  const id = await pickConversationId((...args) => input.pick(...args), choices);
  if (!id) throw new DOMException("No conversation was chosen.", "AbortError");
  return findConversation(places, id);
}

async function findConversationToContinue(
  context: CliContext,
): Promise<SavedConversation | undefined> {
  const { input, places, flags, err } = context;
  const last = await findLastConversation(places);
  if (last?.isFromEarlierFolder) {
    err.print([
      "yellow",
      `Conversation ${last.id} was held in an earlier folder at this path. ` +
      "If that was another project, start again without --continue.",
    ]);
  }
  if (last) return last;

  // Nothing proves that any other conversation is this project's, so only the user may pick one.
  const choices = await listConversationChoices(context);
  if (choices.length > 0 && input.hasMenus && !flags.print && !flags.json) {
    err.print(["yellow", `${NO_CONVERSATION}. If it was moved, pick one. Esc starts a new one.`]);
    const id = await pickConversationId((...args) => input.pick(...args), choices);
    return id ? findConversation(places, id) : undefined;
  }
  err.print(["yellow", `${NO_CONVERSATION}, so this is a new one.`]);
  if (choices.length > 0) {
    err.print(["dim", "If the project was moved, knack --resume lists its conversations."]);
  }
  return undefined;
}
