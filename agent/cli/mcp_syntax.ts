/** The subcommands of `knack mcp`, and how to tell one from a prompt that starts with "mcp". */
import { replaceArgumentSecrets } from "../secrets/literals.ts";
import type { Flags } from "./flags.ts";

interface McpSubcommand {
  /** What follows the name, in usage notation. */
  usage: string;
  /** The flags of `knack mcp` that it takes. */
  flags: (keyof Flags)[];
}

export const MCP_SUBCOMMANDS = {
  "list": { usage: "", flags: [] },
  "get": { usage: "NAME", flags: [] },
  "add": {
    usage: "NAME URL, or knack mcp add NAME -- COMMAND [ARG...]",
    flags: [
      "scope",
      "transport",
      "env",
      "header",
      "url",
      "bearer-token-env-var",
      "client-id",
      "client-secret",
      "callback-port",
      "oauth-client-id",
      "oauth-client-secret",
    ],
  },
  "add-json": { usage: "NAME JSON", flags: ["scope", "client-secret"] },
  "import": { usage: "[HOST or NAME...]", flags: ["dry-run"] },
  "remove": { usage: "NAME", flags: ["scope"] },
  "login": { usage: "NAME", flags: ["scopes", "no-browser"] },
  "logout": { usage: "NAME", flags: [] },
} satisfies Record<string, McpSubcommand>;

/** Other names for a subcommand, with any arguments that they imply. */
export const MCP_ALIASES = new Map([
  ["ls", ["list"]],
  ["rm", ["remove"]],
  ["add-from-claude-desktop", ["import", "claude-desktop"]],
]);

const TOGGLE_HINT = 'Set "disabled" to true or false in the server\'s entry.';

/** Subcommands that other hosts have, or that people try, and what to do in knack. */
export const MCP_UNSUPPORTED = new Map([
  ["serve", "knack is not an MCP server. knack acp serves editors."],
  ["enable", TOGGLE_HINT],
  ["disable", TOGGLE_HINT],
  ["list-tools", "knack doctor starts each server and counts its tools."],
  ["status", "knack doctor checks each server."],
  ["reset-project-choices", "knack trust --revoke forgets saved approvals."],
  ["install", "Use knack mcp add."],
  ["uninstall", "Use knack mcp remove."],
  ["delete", "Use knack mcp remove."],
  ["auth", "Use knack mcp login."],
]);

/** After `knack mcp add NAME`, a word like this is the server's program, whatever follows. */
const SERVER_PROGRAM = /^(?!https?:).*(\/|mcp)|^(npx|node|deno|bunx?|uvx?|python3?|docker)$/i;
/** Programs that are not words of a sentence. */
const LAUNCHER = /^(npm|pnpm|pipx|podman|dotnet|java|php|ruby|go|cargo|yarn|bash|sh|cmd)$/;
const HOST_NAME = /^(claude|codex|cursor|vscode)$/i;
const PLAIN_WORD = /^[\p{L}'’]+[,.:;!?]*$/u;
/** The English words that hold a sentence together, and that rarely name a server. */
const FUNCTION_WORD = new RegExp(
  `^(a|an|the|to|for|of|in|on|at|with|from|about|and|or|but|not|is|are|was|be|do|does|can|should` +
    `|how|what|why|which|when|where|it|its|this|that|these|my|our|me|i|you|please)[,.!?]*$`,
  "i",
);

/**
 * Whether the words after `mcp` are meant as a command, even a mistyped or unsupported one. Such a
 * line can hold a token, so it must never become a prompt. This is a heuristic.
 *
 * @param hasMcpSyntax Whether the line has `--`, or a flag that a conversation does not take.
 */
export function isMcpCommand(words: readonly string[], hasMcpSyntax: boolean): boolean {
  const [first, ...operands] = words;
  if (first === undefined || hasMcpSyntax) return true;
  const subcommand = matchSubcommand(first);
  const [, target = ""] = operands;
  if (first === "add" && (SERVER_PROGRAM.test(target) || /^https?:\/\//i.test(target))) return true;

  // JSON is one piece of data, whatever words it has inside.
  const pieces = words.flatMap((word) => /^\s*\{/.test(word) ? [word] : word.split(/\s+/));
  const hasSecret = replaceArgumentSecrets(pieces, () => "").some((it, i) => it !== pieces[i]);
  const hasData = hasSecret || pieces.some((word) => /^\s*\{|^-*[\w-]+=|^--?[a-z]/i.test(word));
  const functionWords = pieces.filter((word) => FUNCTION_WORD.test(word)).length;
  if (!subcommand) {
    const hasUrl = functionWords === 0 && pieces.some((word) => /^https?:\/\//i.test(word));
    return /^[a-z][\w-]*$/i.test(pieces[0]) && functionWords < 2 && (hasData || hasUrl);
  }
  if (hasData || operands.length <= (subcommand === "list" ? 0 : 1)) return true;
  const isTechnical = (word: string): boolean =>
    !PLAIN_WORD.test(word) || [SERVER_PROGRAM, LAUNCHER, HOST_NAME].some((it) => it.test(word));
  // A server can have any name, so the first operand of a short line is not evidence of a sentence.
  const isSentence = operands.slice(operands.length > 2 ? 0 : 1).some((it) =>
    FUNCTION_WORD.test(it)
  );
  return /[-_]/.test(first) || !isSentence && operands.some(isTechnical);
}

/** The subcommand that a word is, or is a slip for: a letter dropped, doubled or swapped. */
export function matchSubcommand(typed: string): string | undefined {
  const names = [...Object.keys(MCP_SUBCOMMANDS), ...MCP_ALIASES.keys(), ...MCP_UNSUPPORTED.keys()];
  const word = typed.toLowerCase().replaceAll("_", "-");
  const slips = (name: string): string[] =>
    name.length < 3 ? [] : [...name].flatMap((letter, i) => {
      const [before, after] = [name.slice(0, i), name.slice(i + 1)];
      return [
        before + after,
        before + letter + letter + after,
        before + after.slice(0, 1) + letter + after.slice(1),
      ];
    });
  return names.find((name) => name === word) ??
    names.find((name) => slips(name).includes(word)) ??
    ["add", "list", "remove"].find((name) => word.startsWith(`${name}-`));
}
