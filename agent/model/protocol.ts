import type { Image, ReplyPart, Request, ToolMessage } from "../core/mod.ts";
import { Fault } from "./fault.ts";

/** Parts of a request that some servers refuse, and that knack can do without. */
export type Extra = "usage" | "images" | "reasoning";

/** One wire format. */
export interface Protocol {
  path: string;
  body(request: Request, model: string, without: ReadonlySet<Extra>): object;
  /** Events are parsed JSON, and then a symbol if the server marked the end. */
  read(events: AsyncIterable<object | symbol>, model: string): AsyncIterable<ReplyPart>;
}

const NO_IMAGES = "This model does not accept images, so it cannot be shown.";

/** A tool's result as this model can take it. */
export function resultFor(
  { text, images = [] }: ToolMessage,
  without: ReadonlySet<Extra>,
): { text: string; urls: string[] } {
  if (images.length && without.has("images")) return { text: `${text}\n${NO_IMAGES}`, urls: [] };
  return { text, urls: images.map(({ mime, base64 }: Image) => `data:${mime};base64,${base64}`) };
}

export function endedEarly(): Fault {
  return new Fault("the reply stopped before its end", { network: "broken" });
}
