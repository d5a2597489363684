/** The offline tour. It runs a real session, skill and sandbox against a scripted model. */
import { toPublicEvent } from "../../api/mod.ts";
import type { ModelRequest } from "../../core/mod.ts";
import { type RecordedReply, scriptedModel } from "../../model/mod.ts";
import { Session } from "../../session/mod.ts";
import { discoverSkills, unpackBundledSkills } from "../../skill/mod.ts";
import { terminalApprover } from "../approver.ts";
import type { CliContext } from "../context.ts";
import { EXIT_CODES } from "../repl.ts";
import { createEventView } from "../cli_session.ts";

const SKILL = "get-random-quote";
const PROMPT = "Make me a web page with a random quote.";

const INTRO = `This tour is the real knack on a replayed model: the model's replies are
canned, while the skill, its script, your answers and the file are real.
To allow a step, type y and Enter. Enter alone refuses it.`;
const OUTRO = `That was the tour. knack setup connects a real model, and
knack list shows the skills that it will have.`;

/** `knack demo`: has a bundled skill fetch a quote, and offers to write it to `quote.html`. */
export async function demoCommand(context: CliContext): Promise<number> {
  const { ui, places, interrupts } = context;
  const view = await createEventView(context);
  const session = new Session({
    ...context.sessionOptions(),
    // Ignore saved approvals, so that the tour shows its prompts and saves nothing.
    approvals: undefined,
    model: scriptedModel((request) =>
      request.thread.includes(SKILL) ? skillReply(request) : rootReply(request)
    ),
    approver: terminalApprover(context, view.pauseOutput),
    onEvent: (event, agentId) =>
      context.flags.json ? context.out.json(toPublicEvent(event)) : view.show(event, agentId),
  });
  globalThis.addEventListener("unload", () => session.close());
  const bundled = discoverSkills([{
    dir: await unpackBundledSkills(places.cache),
    source: "bundled",
  }]);
  session.setSkills(bundled.skills.filter((skill) => skill.name === SKILL));

  ui.print(["dim", `${INTRO}\n\n`], ["cyan", "> "], PROMPT);
  const { status, reason = "" } = await interrupts.runCancellable((signal) =>
    view.withStatusLine(session.send(PROMPT, signal))
  );
  ui.print(status === "done" ? ["dim", `\n${OUTRO}`] : ["yellow", reason]);
  return EXIT_CODES[status];
}

type ScriptedReply = Omit<RecordedReply, "thread">;

const say = (text: string): ScriptedReply => ({ text, calls: [] });
const call = (name: string, input: object): ScriptedReply => ({
  text: "",
  calls: [{ id: name, name, arguments: JSON.stringify(input) }],
});

function toolResults({ messages }: ModelRequest): string[] {
  return messages.filter((message) => message.role === "tool").map((message) => message.text);
}

/** Plays the skill's subagent: runs the script, then answers with the first line of its output. */
function skillReply(request: ModelRequest): ScriptedReply {
  const [output] = toolResults(request);
  if (output === undefined) return call("run_script", { script: "scripts/quote.ts" });
  return say(/^(.+)\n(?:[^]*\n)?exit code 0(?:\n|$)/.exec(output)?.[1] ?? "Could not get a quote.");
}

/** Plays the root agent: calls the skill, writes the page, then reports what happened. */
function rootReply(request: ModelRequest): ScriptedReply {
  const [answer, writeResult] = toolResults(request);
  if (answer === undefined) return call(SKILL, { task: "Get one random quote." });
  if (answer.startsWith("Status:") || answer.startsWith("Could not")) {
    const why = answer.startsWith("Status: refused") ? "did not run" : "failed";
    return say(`The script ${why}, so there is no quote, and quote.html was not written.`);
  }
  const [quote] = answer.split("\n");
  if (writeResult === undefined) {
    return call("write_file", { path: "quote.html", content: renderPage(quote) });
  }
  return say(
    /^(Created|Changed) /.test(writeResult)
      ? `I wrote **quote.html**. It says:\n\n> ${quote}`
      : `quote.html was not written. The quote was:\n\n> ${quote}`,
  );
}

function renderPage(quote: string): string {
  const text = quote.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  return `<!doctype html>
<meta charset="utf-8">
<title>A random quote</title>
<body style="font: 2rem serif; max-width: 30em; margin: 20vh auto">
<blockquote>${text}</blockquote>
`;
}
