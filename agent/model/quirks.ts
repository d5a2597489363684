/** What only some servers refuse or demand. Each is learnt from a refusal, and then kept to. */
import { isUnclassifiedRejection, type ModelError } from "./errors.ts";

export type ServerQuirk =
  | "no usage"
  | "no cache marks"
  | "no reasoning"
  /** Even on a message that another model wrote, or knack. */
  | "needs reasoning"
  | "needs signatures";

const UNWANTED =
  /unsupported|not (permitted|allowed|supported)|extra_forbidden|unknown|unrecognized|unexpected|invalid(?!_request)/i;
/** The word alone can also be part of a model's name. */
const REASONING =
  /(?<![\w-])reasoning(_content|_details|_text|_opaque)?\b|thinking.{1,2}block|signature|extra_content/i;

/** For each: how a refusal names it, and what the request holds if that can be the cause. */
const SIGNS: { quirk: ServerQuirk; said: RegExp[]; sent: RegExp }[] = [
  { quirk: "no usage", said: [/stream_options|include_usage/], sent: /"stream_options":/ },
  {
    quirk: "no cache marks",
    said: [/cache_control|content.{0,40}must be a string/],
    sent: /"cache_control":/,
  },
  {
    quirk: "needs reasoning",
    said: [/reasoning.content/i, /missing|must be passed back/i],
    sent: /"role":"assistant"/,
  },
  {
    quirk: "needs signatures",
    said: [/missing a .?thought.signature/i],
    sent: /"tool_calls":/,
  },
  {
    quirk: "no reasoning",
    said: [REASONING, UNWANTED],
    sent: /"(reasoning\w*|thinking\w*|extra_content|include)":/,
  },
  { quirk: "no reasoning", said: [/encrypted[ _]content/i], sent: /"include":/ },
];

/** The quirk, not yet known, that explains why this body was refused. */
export function detectQuirk(
  fault: ModelError,
  body: string,
  known: ReadonlySet<ServerQuirk>,
): ServerQuirk | undefined {
  if (!isUnclassifiedRejection(fault)) return undefined;
  return SIGNS.find(({ quirk, said, sent }) =>
    !known.has(quirk) && said.every((sign) => sign.test(fault.detail)) && sent.test(body)
  )?.quirk;
}
