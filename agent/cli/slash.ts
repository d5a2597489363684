/** The REPL's own commands. */
import { requestTokens, UsageError } from "../core/mod.ts";
import { findConversation, listConversations, titleOf } from "../history/mod.ts";
import { isListed } from "../model/mod.ts";
import { isSameGrant } from "../permit/mod.ts";
import { parseSlash } from "../session/mod.ts";
import { skillsNamed } from "../skill/mod.ts";
import { printSkills } from "./commands/list.ts";
import { printGrants } from "./commands/trust.ts";
import type { Talk } from "./talk.ts";
import { counted, type Line } from "../terminal/text.ts";

const MAX_CONVERSATIONS = 15;

export interface SlashCommand {
  args?: string;
  does: string;
  /** A skill of the same name wins over it, since that skill may be older than the command. */
  yields?: boolean;
  run(talk: Talk, args: string): void | Promise<void>;
}

export const SLASH_COMMANDS: Record<string, SlashCommand> = {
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
  auto: {
    args: "[on|off]",
    does: "stop asking about what /undo can put back, or ask again",
    yields: true,
    run: auto,
  },
  undo: { does: "put back the files that the last turn wrote", run: undo },
  exit: { does: "leave; Ctrl-D does too", run: () => Deno.exit(0) },
};

/** Runs a line if it is a built-in command, and says whether it was one. */
export async function runCommand(talk: Talk, line: string): Promise<boolean> {
  const { name = "", args = "" } = parseSlash(line) ?? {};
  // A skill that it yields to may not have been read yet.
  if (Object.hasOwn(SLASH_COMMANDS, name) && SLASH_COMMANDS[name].yields) await talk.refresh();
  const command = commandFor(name, talk);
  await command?.run(talk, args);
  return !!command;
}

/** The built-in command that `/name` means, if it means one. */
export function commandFor(name: string, { session }: Talk): SlashCommand | undefined {
  const own = name.replace(/^knack:/, "");
  const command = Object.hasOwn(SLASH_COMMANDS, own) ? SLASH_COMMANDS[own] : undefined;
  const isTaken = skillsNamed(name, session.skills).some((skill) => skill.forUser);
  return isTaken && (command?.yields || own !== name) ? undefined : command;
}

/** Every built-in command, under the name that reaches it: `knack:NAME` where a skill has its own. */
export function commandsOf(talk: Talk): [name: string, command: SlashCommand][] {
  return Object.entries(SLASH_COMMANDS).map((
    [name, command],
  ) => [commandFor(name, talk) ? name : `knack:${name}`, command]);
}

function help(talk: Talk): void {
  const { ui } = talk.context;
  const commands = commandsOf(talk).map((
    [name, { args = "", does }],
  ): Line => [`/${name} ${args}`, ["dim", does]]);
  ui.table([["/SKILL [ARGS]", ["dim", "call a skill; Tab completes its name"]], ...commands]);
  ui.print(
    "\nAt a prompt: y allows, n or Enter refuses, and n REASON tells the model why.\nCtrl-C cancels a turn and keeps the conversation. End a line with \\ to go on.",
  );
}

async function skills(talk: Talk, words: string): Promise<void> {
  const { skills } = await talk.refresh();
  printSkills(talk.context.ui, words ? talk.session.search(words) : skills);
}

async function clear(talk: Talk): Promise<void> {
  await talk.begin();
  await talk.refresh();
  talk.context.ui.print("Started a new conversation.");
}

async function resume(talk: Talk, id: string): Promise<void> {
  const { ui, places } = talk.context;
  if (id) {
    const saved = findConversation(places, id);
    if (saved.id !== talk.session.id) await talk.begin(saved);
    await talk.refresh();
    return ui.print(`Going on with ${talk.session.id}: ${titleOf(saved)}`);
  }
  const saved = (await listConversations(places)).slice(0, MAX_CONVERSATIONS);
  const local = (date: Date): string =>
    new Date(+date - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 16).replace(
      "T",
      " ",
    );
  ui.table(saved.map((it) => [it.id, ["dim", local(it.updated)], titleOf(it)]));
  ui.print(
    saved.length
      ? "/resume ID goes on with one."
      : "There is no saved conversation in this project.",
  );
}

async function compact({ session, view, context: { interrupts, ui } }: Talk): Promise<void> {
  const before = requestTokens(session.request);
  const done = await interrupts.during((signal) => view.busy(session.compact(signal)));
  ui.print(
    done
      ? `Compacted from about ${before} to ${requestTokens(session.request)} tokens.`
      : "There is too little to compact.",
  );
}

async function context(talk: Talk): Promise<void> {
  await talk.refresh();
  const { ui } = talk.context;
  const size = talk.session.context();
  const parts = [
    ["instructions", size.instructions],
    ["built-in tools", size.builtInTools],
    ["skills", size.skillTools],
    ...size.kept.map(([skill, tokens]) => [`${skill}, in force`, tokens]),
    ...size.loaded.map(([skill, tokens]) => [`${skill}, loaded`, tokens]),
    [counted(talk.session.messages.length, "message"), size.messages],
  ];
  ui.table(parts.map(([name, tokens]) => [String(name), String(tokens).padStart(7)]));
  const share = Math.round(100 * size.total / size.window);
  const assumed = size.isAssumed ? "an assumed " : "";
  ui.print(`About ${size.total} tokens, ${share}% of ${assumed}${size.window}.`);
  ui.print(`Skills: ${size.direct} direct, ${size.searchOnly} found by search.`);
}

async function keep(talk: Talk, name: string): Promise<void> {
  const { session, context: { ui, interrupts } } = talk;
  if (!name) return ui.print(inForce(talk));
  await talk.refresh();
  const kept = await interrupts.during((signal) => session.keep(name.replace(/^\//, ""), signal));
  ui.print(`${kept} stays in force. /drop ${kept} ends that.`);
}

function drop(talk: Talk, name: string): void {
  if (!name) throw new UsageError(`Say which, as in: /drop NAME. ${inForce(talk)}`);
  talk.context.ui.print(`Dropped ${talk.session.drop(name.replace(/^\//, ""))}.`);
}

function inForce({ session: { kept } }: Talk): string {
  return kept.length > 0 ? `In force: ${kept.join(", ")}.` : "No skill is in force.";
}

function usage({ session: { usage }, context: { ui } }: Talk): void {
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

async function model(
  { models, session, context: { ui } }: Talk,
  name: string,
): Promise<void> {
  // A server that lists nothing may still have the model.
  const listed = await models.list().catch((error) =>
    name && !models.isReplay ? [] : Promise.reject(error)
  );
  if (!name) {
    return ui.printAll(
      [...new Set([models.name, ...listed])].map((
        it,
      ) => [it === models.name ? ["bold", `* ${it}`] : `  ${it}`]),
    );
  }
  if (listed.length > 0 && !isListed(name, listed)) {
    throw new UsageError(`The server has no model ${name}. /model lists them.`);
  }
  models.name = name;
  session.modelChanged();
  ui.print(`Now using ${name}.`);
}

async function permissions({ context }: Talk, args: string): Promise<void> {
  const { approvals, ui } = context;
  if (!args) {
    const { allow = [], deny = [] } = context.teamOptions();
    for (const [label, rules] of [["Allowed", allow], ["Denied", deny]] as const) {
      if (rules.length > 0) {
        ui.print(`${label} by flag or config: ${rules.map((rule) => rule.text).join(", ")}`);
      }
    }
    if (await printGrants(context, ui)) {
      ui.print("/permissions drop N drops one, and /permissions drop all every one.");
    }
    return;
  }
  const which = /^(?:drop|revoke)\s+(\d+|all)$/.exec(args)?.[1];
  const grant = approvals.list()[Number(which) - 1];
  if (!grant && which !== "all") {
    throw new UsageError("Give a number from /permissions, as in: /permissions drop 1");
  }
  ui.print(
    `Dropped ${counted(approvals.drop((it) => !grant || isSameGrant(it, grant)), "approval")}.`,
  );
}

async function auto({ session, context: { ui } }: Talk, args: string): Promise<void> {
  if (!["", "on", "off"].includes(args)) {
    throw new UsageError("Write /auto, /auto on or /auto off.");
  }
  const wanted = args ? args === "on" : !session.auto;
  if (await session.setAuto(wanted) !== wanted) {
    throw new UsageError("Auto stays off, since there is no sandbox here. See knack doctor.");
  }
  ui.print(
    wanted
      ? "Auto is on: sandboxed commands without network, and writes in the project, run unasked."
      : "Auto is off: commands and writes are asked about.",
  );
}

async function undo({ session, context }: Talk): Promise<void> {
  const { ui, input } = context;
  const undone = await session.undo(
    (path) => context.agrees(`${context.short(path)} was edited since. Overwrite those edits?`),
    async (paths) =>
      input.isTerminal &&
      await context.agrees(
        `The last turn wrote nothing. Undo the earlier one that wrote ${
          paths.map((it) => context.short(it)).join(", ")
        }?`,
      ),
  );
  ui.table(undone.map(({ did, path }) => [did, context.short(path)]));
  if (undone.length === 0) ui.print("The file tools changed nothing in the last turn.");
  ui.print(["dim", "Changes made by commands are not covered."]);
}
