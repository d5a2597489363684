/** Commands about the model and what is sent to it. */
import { pluralize, unlessAborted, UsageError } from "../../core/mod.ts";
import { isModelListed } from "../../model/mod.ts";
import { type RichSpan, tableBlock, textBlock } from "../blocks.ts";
import type { SlashCommand, SlashContext } from "./command.ts";

export const MODEL_COMMANDS: SlashCommand[] = [
  { name: "compact", description: "summarise the conversation to free up context", run: compact },
  { name: "context", description: "show what fills the context window", run: showContext },
  { name: "usage", description: "show the tokens used, by skill", run: showUsage },
  {
    name: "model",
    argumentHint: "[NAME]",
    description: "list the models, or switch to one",
    run: chooseModel,
  },
];

async function compact({ session, runCancellable, show }: SlashContext): Promise<void> {
  const before = session.contextSize().total;
  const didCompact = await runCancellable((signal) => session.compact(signal));
  if (!didCompact) return show(textBlock("There is too little to compact."));
  show(textBlock(`Compacted from about ${before} to ${session.contextSize().total} tokens.`));
}

async function showContext({ session, reloadSkills, show }: SlashContext): Promise<void> {
  await reloadSkills();
  const size = session.contextSize();
  const row = (label: string, tokens: number): RichSpan[] => [label, String(tokens).padStart(7)];
  const percent = Math.round(100 * size.total / size.window);
  const assumed = size.isAssumed ? "an assumed " : "";
  show(
    tableBlock([
      row("instructions", size.instructions),
      row("built-in tools", size.builtInTools),
      row("skills", size.skillTools),
      ...size.kept.map(([skill, tokens]) => row(`${skill}, kept`, tokens)),
      ...size.loaded.map(([skill, tokens]) => row(`${skill}, loaded`, tokens)),
      row(pluralize(session.messages.length, "message"), size.messages),
    ]),
    textBlock(`About ${size.total} tokens, ${percent}% of ${assumed}${size.window}.`),
    textBlock(`Skills: ${size.direct} direct, ${size.searchOnly} found by search.`),
  );
}

function showUsage({ session: { usage }, show }: SlashContext): void {
  if (usage.size === 0) {
    return show(textBlock("The server has reported no tokens in this conversation."));
  }
  const columns = ["requests", "input", "output"] as const;
  const row = (label: string, cells: (string | number)[]): RichSpan[] => [
    label,
    ...cells.map((cell) => String(cell).padStart(9)),
  ];
  const totals = columns.map((column) => usage.values().reduce((sum, it) => sum + it[column], 0));
  show(tableBlock([
    row("", ["requests", "tokens in", "out"]),
    ...[...usage].map(([skill, used]) =>
      row(skill || "(main agent)", columns.map((column) => used[column]))
    ),
    row("total", totals),
  ]));
}

/** Switches to the named model. Without a name, offers the models in a menu, or else lists them. */
async function chooseModel(context: SlashContext, name: string): Promise<void> {
  const { models, session, pick, show } = context;
  const listing = models.list().catch((error) => {
    // A server that cannot list its models may still serve the named one.
    if (name && !models.isReplay) return [];
    throw error;
  });
  const listed = await context.runCancellable((signal) => unlessAborted(listing, signal));
  const current = models.name;
  const names = [...new Set([current, ...listed])];
  if (!name && !pick) {
    return show(
      tableBlock(names.map((it) => [it === current ? ["strong", `* ${it}`] : `  ${it}`])),
    );
  }
  const items = names.map((value) => ({ value, hint: value === current ? "in use" : "" }));
  const chosen = name || await pick?.("Which model?", items) || current;
  if (chosen === current) return show(textBlock(`Still using ${current}.`));
  if (listed.length > 0 && !isModelListed(chosen, listed)) {
    throw new UsageError(`The server has no model ${chosen}. /model lists them.`);
  }
  models.name = chosen;
  session.modelChanged();
  show(textBlock(`Now using ${chosen}.`));
}
