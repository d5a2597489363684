/** Commands about the model and what is sent to it. */
import {
  EFFORT_LEVELS,
  errorMessage,
  pluralize,
  requireEffort,
  unlessAborted,
  UsageError,
} from "../../core/mod.ts";
import { isModelListed } from "../../model/mod.ts";
import { type RichSpan, tableBlock, textBlock } from "../blocks.ts";
import { describeModel } from "../labels.ts";
import type { ModelSelector, SlashCommand, SlashContext } from "./command.ts";
import { describeUsage } from "./usage.ts";

/** The argument of `/effort` that goes back to the config's effort, or to the server's own. */
export const DEFAULT_EFFORT = "default";

export const MODEL_COMMANDS: SlashCommand[] = [
  { name: "compact", description: "summarise the conversation to free up context", run: compact },
  { name: "context", description: "show what fills the context window", run: showContext },
  {
    name: "usage",
    description: "show the tokens used, by skill",
    run: ({ session, show }) => show(describeUsage(session.usage)),
  },
  {
    name: "model",
    argumentHint: "[NAME]",
    description: "list the models and profiles, or switch to one",
    run: chooseModel,
  },
  {
    name: "effort",
    argumentHint: "[LEVEL]",
    description: "show or set the reasoning effort",
    run: chooseEffort,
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

/** Switches to the named profile or model. Without a name, offers both in a menu or a list. */
async function chooseModel(context: SlashContext, name: string): Promise<void> {
  const { models, pick, show } = context;
  if (models.profiles.includes(name)) return await switchProfile(context, name);
  const listing = models.list().catch((error) => {
    // A server that cannot list its models may still serve the named one, or be the reason to leave.
    if (models.isReplay || (!name && models.profiles.length === 0)) throw error;
    if (!name) show(textBlock(`The server listed no models: ${errorMessage(error)}`));
    return [];
  });
  const listed = await context.runCancellable((signal) => unlessAborted(listing, signal));
  if (!name && !pick) return show(tableBlock(listChoices(models, listed).map(choiceRow)));
  const chosen = name || await pick?.("Which model?", listChoices(models, listed).map(choiceItem));
  if (!chosen) return show(textBlock(`Still using ${models.name}.`));
  await switchModel(context, chosen, listed);
}

type SwitchContext = Pick<SlashContext, "models" | "session" | "show" | "runCancellable">;

/** Switches to a profile, or to a model of the server. An empty `listed` admits any model. */
export async function switchModel(
  context: SwitchContext,
  name: string,
  listed: readonly string[],
): Promise<void> {
  const { models, show } = context;
  if (models.profiles.includes(name)) return await switchProfile(context, name);
  if (name === models.name) return show(textBlock(`Still using ${name}.`));
  if (listed.length > 0 && !isModelListed(name, listed)) {
    throw new UsageError(`The server has no model ${name}. /model lists them.`);
  }
  models.name = name;
  announceSwitch(context);
}

async function switchProfile(context: SwitchContext, name: string): Promise<void> {
  const opening = context.models.openProfile(name);
  const switchToIt = await context.runCancellable((signal) => unlessAborted(opening, signal));
  switchToIt();
  announceSwitch(context);
}

/** Tells the session and the user that the model has changed. */
export function announceSwitch(
  { models, session, show }: Pick<SlashContext, "models" | "session" | "show">,
): void {
  session.modelChanged(models.contextWindow);
  show(textBlock(`Now using ${describeModel(models)}.`));
}

interface Choice {
  value: string;
  isProfile?: boolean;
  isCurrent: boolean;
}

function listChoices({ name, profile, profiles }: ModelSelector, listed: string[]): Choice[] {
  const model = (value: string): Choice => ({ value, isCurrent: value === name });
  return [
    model(name),
    // Profiles come early, since a server can list hundreds of models.
    ...profiles.map((value) => ({ value, isProfile: true, isCurrent: value === profile })),
    ...listed.filter((value) => value !== name).map(model),
  ];
}

function choiceRow({ value, isProfile, isCurrent }: Choice): RichSpan[] {
  return [isCurrent ? ["strong", `* ${value}`] : `  ${value}`, ...isProfile ? ["profile"] : []];
}

function choiceItem({ value, isProfile, isCurrent }: Choice): { value: string; hint: string } {
  return {
    value,
    hint: [isProfile && "profile", isCurrent && "in use"].filter(Boolean).join(", "),
  };
}

/** Sets the effort to a level or to {@link DEFAULT_EFFORT}. Throws for any other word. */
export function setEffort(models: ModelSelector, level: string): void {
  models.chosenEffort = level === DEFAULT_EFFORT ? undefined : requireEffort("/effort", level);
}

function chooseEffort({ models, show }: SlashContext, level: string): void {
  if (level) setEffort(models, level);
  const state = models.effort
    ? `The requested reasoning effort is ${models.effort}.`
    : "No reasoning effort is set. The server decides, unless the config's request field has one.";
  const choices = [...EFFORT_LEVELS, DEFAULT_EFFORT].join(", ");
  show(textBlock(level ? state : `${state} /effort takes: ${choices}.`));
}
