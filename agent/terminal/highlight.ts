/** Syntax colours, from highlight.js. Import this file only when there is code to colour. */
import { createContext, Script } from "node:vm";
import { attempt } from "../core/mod.ts";
import { hljs } from "./highlight_languages.ts";
import { spanText, type StyledLine, type TextStyle } from "./text.ts";

/** Longer code is left plain. */
const MAX_CODE_LENGTH = 100_000;
/** The time that one highlighter may spend in slow calls. After that, it leaves all code plain. */
const TIME_BUDGET_MS = 1000;
/** A quicker call is free, since streaming code is coloured again for every frame. */
const SLOW_CALL_MS = 25;

/** The style of each highlight.js scope. Red and green are left to diffs. */
const SCOPE_STYLES = new Map<string, TextStyle>(
  ([
    ["magenta", "keyword selector-tag name bullet"],
    ["yellow", "string regexp code"],
    ["cyan", "number literal type built_in symbol attr attribute variable meta"],
    ["blue", "title section selector-class selector-id"],
    ["dim", "comment"],
    ["green", "addition"],
    ["red", "deletion"],
  ] as const).flatMap(([style, scopes]) => scopes.split(" ").map((scope) => [scope, style])),
);

const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', "#x27": "'" };

/**
 * Returns one styled line for each line of `code`, with exactly its text. Undefined if the language
 * (a name or a file extension) is unknown, or the code is too long or too slow to colour.
 */
export type Highlighter = (code: string, language: string) => StyledLine[] | undefined;

/** A highlighter for one answer or one diff, with its own time budget. */
export function createHighlighter(): Highlighter {
  let budget = TIME_BUDGET_MS;
  // A grammar's regular expressions can backtrack for minutes, and only a `vm` timeout stops one.
  const script = new Script("work()");
  const context = createContext({});
  return (code, language) => {
    if (budget < 1 || code.length > MAX_CODE_LENGTH) return undefined;
    context.work = () => hljs.getLanguage(language) && hljs.highlight(code, { language }).value;
    const startedAt = performance.now();
    const html = attempt(() => script.runInContext(context, { timeout: Math.floor(budget) }));
    const elapsed = performance.now() - startedAt;
    if (elapsed > SLOW_CALL_MS) budget -= elapsed;
    if (typeof html !== "string") return undefined;
    const lines = parseHighlightedHtml(html);
    const isSameText = lines.map((line) => line.map(spanText).join("")).join("\n") === code;
    return isSameText ? lines : undefined;
  };
}

/** The language of a file: its extension, or a name such as `Makefile`. */
export function fileLanguage(path: string): string {
  return path.split(/[/.]/).at(-1)!;
}

/** Converts the nested `span` elements that highlight.js writes. The innermost style wins. */
function parseHighlightedHtml(html: string): StyledLine[] {
  const lines: StyledLine[] = [[]];
  const styles: (TextStyle | undefined)[] = [];
  for (
    const [token, scope] of html.matchAll(
      /<span class="(?:hljs-)?([\w-]*)[^>]*>|<\/span>|\n|[^<\n]+/g,
    )
  ) {
    if (scope !== undefined) styles.push(SCOPE_STYLES.get(scope) ?? styles.at(-1));
    else if (token === "</span>") styles.pop();
    else if (token === "\n") lines.push([]);
    else {
      const text = token.replace(/&(amp|lt|gt|quot|#x27);/g, (_, name) => ENTITIES[name]);
      const style = styles.at(-1);
      lines.at(-1)!.push(style ? [style, text] : text);
    }
  }
  return lines;
}
