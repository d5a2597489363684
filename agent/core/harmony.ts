/** Removes the channels of gpt-oss's harmony format from a reply whose server left them in. */
import { isQuoted } from "./calls_in_text.ts";

/** The header of a message that is not a call, as a call's header names a recipient. */
const HEADER =
  /^\s*(?:<\|start\|>assistant)?<\|channel\|>(\w+)(?: ?<\|constrain\|>\w+)?<\|message\|>/;
const END = "<|end|>";
const NEXT_MESSAGE = `${END}<|start|>assistant`;
/** Reasoning from a server that deleted the special tokens, but not the words between them. */
const BARE_REASONING = /^analysis[^]*?(assistantfinal|(?=assistant(commentary|analysis) to=))/;

/** The text without its reasoning and headers. A call, and what follows it, is left as it is. */
export function stripHarmonyChannels(text: string): string {
  let rest = withoutLeadingReasoning(text);
  let shown = "";
  for (let header = HEADER.exec(rest); header; header = HEADER.exec(rest)) {
    rest = rest.slice(header[0].length);
    if (header[1] === "final") return shown + rest.replace(/<\|(return|end)\|>\s*$/, "");
    const end = rest.includes(END) ? rest.indexOf(END) : rest.length;
    if (header[1] !== "analysis") shown += `${rest.slice(0, end)}\n\n`;
    rest = rest.slice(end + END.length);
  }
  return shown + rest;
}

/** Some templates open the analysis channel in the prompt, so the reply starts inside it. */
function withoutLeadingReasoning(text: string): string {
  const end = text.indexOf(NEXT_MESSAGE);
  const before = text.slice(0, Math.max(end, 0));
  const isReasoning = end >= 0 && !before.includes("<|") && !/\s$/.test(before) &&
    !isQuoted(before);
  return isReasoning ? text.slice(end + END.length) : text.replace(BARE_REASONING, "");
}
