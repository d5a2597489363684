import { messageOf, type Status, UsageError } from "../core/mod.ts";
import { attempt } from "../disk/mod.ts";
import { listConversations, readConversation } from "../history/mod.ts";
import { parseSlash } from "../session/mod.ts";
import { SLASH_COMMANDS } from "./slash.ts";
import type { Talk } from "./talk.ts";
import { counted, fit } from "../terminal/text.ts";

const HISTORY_CONVERSATIONS = 5;

export const EXIT_CODES: Record<Status, number> = {
  "done": 0,
  "refused": 0,
  "needs-input": 0,
  "limit": 1,
  "failed": 1,
  "cancelled": 130,
};

/** Takes messages until the input ends. From a pipe, the exit code is that of the last turn or fault. */
export async function repl(talk: Talk, first?: string): Promise<number> {
  const { input, ui, err } = talk.context;
  input.start();
  const history = input.isTerminal ? await greet(talk) : [];
  let code = 0;
  for (let text = first;; text = undefined) {
    text ??= await input.message({ history, complete: (line) => complete(line, talk) });
    if (text === undefined || /^\s*\/(exit|quit)\s*$/.test(text)) break;
    if (input.isTerminal && /^(exit|quit)$/.test(text)) break;
    if (/^\s*\/?\s*$/.test(text)) continue;
    if (text !== history[0]) history.unshift(text);
    try {
      const slash = parseSlash(text);
      const command = slash && Object.hasOwn(SLASH_COMMANDS, slash.name)
        ? SLASH_COMMANDS[slash.name]
        : undefined;
      if (command) await command.run(talk, slash!.args);
      else code = EXIT_CODES[(await talk.turn(text)).status];
    } catch (error) {
      err.print(["red", messageOf(error)]);
      code = error instanceof UsageError ? 2 : 1;
    }
    if (input.isTerminal) ui.print();
  }
  if (!input.isTerminal) return code;
  if (talk.conversation.isSaved) {
    ui.print(["dim", `To go on later: knack --resume ${talk.conversation.id}`]);
  }
  return 0;
}

/** Prints the opening line, and returns earlier messages for the up arrow. */
async function greet(talk: Talk): Promise<string[]> {
  const { ui, places } = talk.context;
  const { skills } = await talk.refresh();
  ui.print(["bold", "knack"], [
    "dim",
    ` on ${talk.models.name}, with ${counted(skills.length, "skill")}. /help lists the commands.`,
  ]);
  const { messages, id } = talk.conversation;
  if (messages.length > 0) {
    ui.print([
      "dim",
      `Going on with ${id}, which ended:\n  ${fit(messages.at(-1)!.text, ui.size.columns - 3)}`,
    ]);
  }
  return (await listConversations(places)).slice(0, HISTORY_CONVERSATIONS).flatMap(({ path }) =>
    (attempt(() => readConversation(path).messages) ?? []).filter((it) =>
      it.role === "user" && it.text
    ).map((it) => it.text).reverse()
  );
}

function complete(line: string, talk: Talk): [string, string][] {
  const commands = Object.entries(SLASH_COMMANDS).map((
    [name, { does }],
  ): [string, string] => [`/${name} `, does]);
  const skills = talk.session.team.catalog.all.filter((skill) => skill.forUser).flatMap((skill) => {
    const hint = skill.argumentHint || skill.argumentNames.map((name) => `<${name}>`).join(" ");
    const names = new Set([skill.name, skill.name.split(":").at(-1)!]);
    const name = [...names].find((it) => `/${it} `.startsWith(line));
    return name ? [[`/${name} `, `${hint} ${skill.description}`] as [string, string]] : [];
  });
  return line.startsWith("/")
    ? [...commands.filter(([text]) => text.startsWith(line)), ...skills]
    : [];
}
