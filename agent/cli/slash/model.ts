/** The model, and what it is sent: `/model`, `/context`, `/compact` and `/usage`. */
import { pluralize, UsageError } from "../../core/mod.ts";
import { isModelListed } from "../../model/mod.ts";
import type { CliSession } from "../cli_session.ts";

export async function model(
  { models, session, context: { ui, input } }: CliSession,
  name: string,
): Promise<void> {
  // A server that lists nothing may still have the model.
  const listed = await models.list().catch((error) =>
    name && !models.isReplay ? [] : Promise.reject(error)
  );
  const names = [...new Set([models.name, ...listed])];
  if (!name && !input.hasMenus) {
    return ui.printAll(names.map((it) => [it === models.name ? ["bold", `* ${it}`] : `  ${it}`]));
  }
  const choices = names.map((value) => ({ value, hint: value === models.name ? "in use" : "" }));
  name ||= await input.pick("Which model?", choices) ?? models.name;
  if (name === models.name) return ui.print(`Still using ${name}.`);
  if (listed.length > 0 && !isModelListed(name, listed)) {
    throw new UsageError(`The server has no model ${name}. /model lists them.`);
  }
  models.name = name;
  session.modelChanged();
  ui.print(`Now using ${name}.`);
}

export async function context(talk: CliSession): Promise<void> {
  await talk.reloadSkills();
  const { ui } = talk.context;
  const size = talk.session.contextSize();
  const parts = [
    ["instructions", size.instructions],
    ["built-in tools", size.builtInTools],
    ["skills", size.skillTools],
    ...size.kept.map(([skill, tokens]) => [`${skill}, in force`, tokens]),
    ...size.loaded.map(([skill, tokens]) => [`${skill}, loaded`, tokens]),
    [pluralize(talk.session.messages.length, "message"), size.messages],
  ];
  ui.table(parts.map(([name, tokens]) => [String(name), String(tokens).padStart(7)]));
  const share = Math.round(100 * size.total / size.window);
  const assumed = size.isAssumed ? "an assumed " : "";
  ui.print(`About ${size.total} tokens, ${share}% of ${assumed}${size.window}.`);
  ui.print(`Skills: ${size.direct} direct, ${size.searchOnly} found by search.`);
}

export async function compact(
  { session, view, context: { interrupts, ui } }: CliSession,
): Promise<void> {
  const before = session.contextSize().total;
  const done = await interrupts.runCancellable((signal) =>
    view.withStatusLine(session.compact(signal))
  );
  ui.print(
    done
      ? `Compacted from about ${before} to ${session.contextSize().total} tokens.`
      : "There is too little to compact.",
  );
}

export function usage({ session: { usage }, context: { ui } }: CliSession): void {
  if (usage.size === 0) return ui.print("The server has reported no tokens in this conversation.");
  const rows = [...usage].map((
    [skill, used],
  ): [string, number[]] => [skill || "(main agent)", [used.requests, used.input, used.output]]);
  rows.push([
    "total",
    rows.reduce((sum, [, row]) => sum.map((it, column) => it + row[column]), [0, 0, 0]),
  ]);
  const cells = (row: (string | number)[]): string[] => row.map((it) => String(it).padStart(9));
  ui.table([
    ["", ...cells(["requests", "tokens in", "out"])],
    ...rows.map(([name, row]) => [name, ...cells(row)]),
  ]);
}
