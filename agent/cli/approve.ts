/** The approval prompt and a skill's questions, as the user sees them. */
import type { Effect, RunEffect } from "../core/mod.ts";
import type { Answer, ApprovalRequest, Person } from "../permit/mod.ts";
import type { Context } from "./context.ts";
import { counted, exact, type Line } from "../terminal/text.ts";

/** Keeps other output off the screen while `ask` runs. */
export type Alone = <T>(ask: () => Promise<T>) => Promise<T>;

export function terminalPerson(context: Context, alone: Alone = (ask) => ask()): Person {
  const { ui, input } = context;
  return {
    approve: (request, signal) =>
      alone(async () => {
        const lines = await describe(request, context);
        ui.printAll(lines);
        const keys = ["y", "n", request.always && "a", request.trust && "t"].filter(Boolean).join(
          "/",
        );
        // Padding could push the start of a command off the screen.
        const tall = lines.length >= ui.size.rows && ui.isTerminal
          ? ` all ${lines.length} lines above`
          : "";
        for (;;) {
          const answer = parseAnswer(
            await input.answer(`Allow${tall}? [${keys}] `, signal) ?? "",
            request,
          );
          if (answer || !input.isTerminal) return answer ?? { choice: "no" };
          ui.print(["dim", `Answer ${keys}. To say why not, type n and your reason.`]);
        }
      }),
    answer: (agent, question, signal) =>
      alone(() => {
        ui.print(["bold", `${nameOf(agent)} asks: `], question.trim().replaceAll("\n", "\n  "));
        return input.answer("Your answer: ", signal);
      }),
  };
}

/** Undefined for anything that is not on offer. */
function parseAnswer(line: string, { always, trust }: ApprovalRequest): Answer | undefined {
  const text = line.trim();
  if (/^y(es)?$/i.test(text)) return { choice: "yes" };
  if (always && /^a(lways)?$/i.test(text)) return { choice: "always" };
  if (trust && /^t(rust)?$/i.test(text)) return { choice: "trust" };
  const no = /^(?:no?(?: thanks)?(?:[\s,.:]+([^]*))?)?$/i.exec(text);
  return no ? { choice: "no", reason: no[1] } : undefined;
}

function nameOf(agent: readonly string[]): string {
  return single(agent.join(" > ")) || "knack";
}

/** A name or path must not be able to add lines to the prompt. */
function single(text: string): string {
  return exact(text).replaceAll("\n", "\\n");
}

async function describe(
  { agent, effects, always, trust, changed }: ApprovalRequest,
  context: Context,
): Promise<Line[]> {
  const who = nameOf(agent);
  const isWritten = (effect: Effect): boolean =>
    effect.kind === "read" && effects.some((it) => it.kind === "write" && it.path === effect.path);
  const lines: Line[] = [];
  for (const effect of effects.filter((it) => !isWritten(it))) {
    if (effect.kind === "run") {
      lines.push([["bold", `${who} wants to run:`]], ...commandLines(effect, context));
      continue;
    }
    const verb = effect.kind === "read" ? "read" : effect.before === null ? "create" : "change";
    lines.push([["bold", `${who} wants to ${verb} ${single(context.short(effect.path))}`]]);
    if (effect.kind === "write") {
      for (
        const line of (await import("../terminal/diff.ts")).diffLines(effect.before, effect.after)
      ) lines.push(line);
    }
  }
  if (changed.length > 0) {
    lines.push([[
      "yellow",
      `  ${counted(changed.length, "file")} changed since you approved this: ${
        single(changed.slice(0, 10).join(", "))
      }`,
    ]]);
  }
  if (always) {
    lines.push([[
      "dim",
      `  a: always allow ${
        single(always.join(", ").replaceAll(` ${context.places.home}/`, " ~/"))
      }`,
    ]]);
  }
  if (trust) lines.push([["dim", `  t: trust this skill with ${single(trust.join(", "))}`]]);
  return lines;
}

function commandLines(
  { command, stdin, cwd, network, sandbox }: RunEffect,
  context: Context,
): Line[] {
  const quoted = (text: string, first: string, rest: string): Line[] =>
    exact(text).split("\n").map((line, index) => [["dim", index ? rest : first], ["cyan", line]]);
  const limits: Line = sandbox === "on"
    ? [["dim", "sandboxed, "], network ? ["yellow", "WITH NETWORK"] : ["dim", "no network"]]
    : [[
      "red",
      `${
        sandbox === "waived" ? "OUTSIDE THE SANDBOX" : "no sandbox"
      }: unconfined, with network and all your files`,
    ]];
  return [
    ...quoted(command, "  $ ", "  > "),
    ...stdin ? quoted(stdin.trimEnd(), "  stdin: ", "       | ") : [],
    [["dim", `  in ${single(context.short(cwd))}, `], ...limits],
  ];
}
