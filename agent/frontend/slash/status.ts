/** `/status`: the conversation's set-up and use, on one screen. */
import { pluralize, UsageError } from "../../core/mod.ts";
import { describeGitHead } from "../../fs/mod.ts";
import { redactModelKeys, replaceLiteralSecrets } from "../../secrets/mod.ts";
import { approvalMode } from "../auto_mode.ts";
import { type RichSpan, tableBlock } from "../blocks.ts";
import { describeModel, displayPath, escapeToOneLine } from "../labels.ts";
import type { SlashCommand, SlashContext } from "./command.ts";
import { summarizeUsage } from "./usage.ts";

const MODE_DESCRIPTIONS = {
  "ask": "commands and writes need approval",
  "auto": "sandboxed commands and project edits run unasked",
  "--yes": "sandboxed work, network and MCP servers need no approval",
};

export const STATUS_COMMAND: SlashCommand = {
  name: "status",
  description: "show the model, folder, mode, sandbox and usage",
  run: showStatus,
};

async function showStatus(context: SlashContext, args: string): Promise<void> {
  if (args) throw new UsageError("/status takes no arguments.");
  const { session, models, options, reloadSkills, show } = context;
  const { places } = options;
  await reloadSkills();
  const shorten = (path: string): string => displayPath(path, places);
  const mode = approvalMode(session, options);
  const noSandboxReason = await session.noSandboxReason();
  const { total, window, isAssumed } = session.contextSize();
  const percent = Math.ceil(100 * session.windowUsage);
  const facts = {
    "model": describeModel(models),
    "endpoint": models.baseUrl && describeEndpoint(models.baseUrl, options.keys),
    "folder": shorten(places.project),
    "added folders": places.added.map(shorten).join(", "),
    "branch": describeGitHead(places.project),
    "mode": `${mode}: ${MODE_DESCRIPTIONS[mode]}`,
    "sandbox": noSandboxReason ? `off: ${noSandboxReason}` : "on",
    "instructions": session.instructionFiles.map(shorten).join(", ") || "none",
    "skills": pluralize(session.skills.length, "skill"),
    "conversation": session.id + (session.isSaved ? "" : " (not saved)"),
    "window": `${percent}%: about ${total} of ${isAssumed ? "an assumed " : ""}${window} tokens`,
    "usage": summarizeUsage(session.usage),
  };
  show(tableBlock(
    Object.entries(facts).flatMap(([label, value]): RichSpan[][] =>
      value ? [[["muted", label], escapeToOneLine(value)]] : []
    ),
  ));
}

/** Leaves out the login and the query, either of which can be a key, and masks one in the path. */
function describeEndpoint(baseUrl: string, keys?: readonly string[]): string | undefined {
  const url = URL.parse(baseUrl);
  if (!url) return undefined;
  const path = redactModelKeys(url.pathname, keys).split("/")
    .map((segment) => replaceLiteralSecrets(segment, () => "[withheld]"));
  return url.origin + path.join("/").replace(/\/$/, "");
}
