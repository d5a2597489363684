/**
 * Writes docs/run.svg, the README's picture. The bundle runs in a pseudo-terminal, and only the
 * model's replies are scripted: the skill's command, the sandbox and /undo are real. Needs python3
 * and a sandbox.
 *
 * Usage: deno task picture
 */
import { basename, join } from "node:path";
import xterm from "@xterm/headless";
import { readText, removeTree, writeAtomic } from "../../agent/fs/mod.ts";
import { Child } from "../../tests/support/child.js";
import { call, startServer } from "../../tests/support/server.js";
import { until } from "../../tests/support/world.js";
import { BUNDLE, ROOT, RUN_FLAGS } from "../run.ts";
import { drawScreen } from "./svg.ts";

const TITLE = "knack runs a skill whose shell command rewrites a file, /undo puts the file back, " +
  "and the next command waits for approval.";
const LIMIT_MS = 30_000;
const FIRST_MESSAGE = "Remove the duplicates from guests.txt";
const GUESTS = "Noor\nAda\nKenji\nAda\nNoor\n";

const SKILL = `---
name: tidy-list
description: Removes duplicates from a list in a text file.
---
Use standard shell tools, and report how many lines are left.
`;

const REPLIES = {
  root: [
    call("tidy-list", { task: "Remove duplicates from guests.txt.", final: true }),
    call("tidy-list", { task: "Remove duplicates, keeping the order.", final: true }),
  ],
  "tidy-list": [
    call("bash", { command: "sort -u -o guests.txt guests.txt" }),
    "3 guests are left, in alphabetical order.",
    call("bash", { command: "awk '!seen[$0]++' guests.txt > new && mv new guests.txt" }),
  ],
};

/** Types the conversation, and returns the emulator while the last approval is open. */
async function converse(knack: Child, guests: string): Promise<xterm.Terminal> {
  const terminal = new xterm.Terminal({ cols: 80, rows: 24, allowProposedApi: true });
  let fed = 0;
  const see = (pattern: RegExp): Promise<void> =>
    until(
      async () => {
        const fresh = knack.stdout.slice(fed);
        fed += fresh.length;
        await new Promise<void>((resolve) => terminal.write(fresh, resolve));
        return pattern.test(readRows(terminal).join("\n"));
      },
      `${pattern} on the screen`,
      LIMIT_MS,
    ).catch((cause) => {
      throw new Error(readRows(terminal).join("\n"), { cause });
    });
  const send = async (line: string): Promise<void> => {
    await knack.type(line);
    await see(new RegExp(`^> ${line}$`, "m"));
    await knack.type("\r");
  };
  const isUnchanged = (): boolean => readText(guests) === GUESTS;

  await see(/^>$/m);
  await send(FIRST_MESSAGE);
  await see(/Allow\?/);
  await knack.type("y\r");
  await see(/guests are left(?![^]*Esc or Ctrl)/);
  if (isUnchanged()) throw new Error("The command did not change the file.");
  await send("/undo");
  await see(/Undo these changes\?/);
  await knack.type("y\r");
  await see(/\/redo[^]*^>$/m);
  if (!isUnchanged()) throw new Error("/undo did not put the file back.");
  await send("Again, but keep the order");
  await see(/Again, but keep the order[^]*Allow\?/);
  return terminal;
}

function readRows({ buffer: { active } }: xterm.Terminal): string[] {
  return Array.from(
    { length: active.length },
    (_, row) => active.getLine(row)!.translateToString().trimEnd(),
  );
}

const home = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "knack-picture-" }));
const project = join(home, "party");
const guests = join(project, "guests.txt");
writeAtomic(join(home, ".agents/skills/tidy-list/SKILL.md"), SKILL);
writeAtomic(guests, GUESTS);

const server = startServer(REPLIES);
const knack = new Child([Deno.execPath(), ...RUN_FLAGS, BUNDLE], {
  cwd: project,
  terminal: true,
  env: {
    HOME: home,
    PATH: Deno.env.get("PATH"),
    DENO_NO_UPDATE_CHECK: "1",
    OPENAI_BASE_URL: server.url,
    OPENAI_MODEL: "scripted",
    OLLAMA_HOST: server.origin,
  },
});
try {
  const terminal = await converse(knack, guests);
  const rows = readRows(terminal);
  const firstRow = rows.findIndex((row) => row.includes(FIRST_MESSAGE));
  const shown = rows.slice(firstRow);
  console.log(shown.join("\n").trimEnd());
  const path = [basename(home), ROOT].find((it) => shown.join("").includes(it));
  if (path) throw new Error(`The screen shows a path of this machine: ${path}`);
  writeAtomic(join(ROOT, "docs/run.svg"), drawScreen(terminal, firstRow, TITLE), 0o644);
  console.log("\nWrote docs/run.svg.");
} finally {
  await knack.close();
  server.close();
  removeTree(home);
}
