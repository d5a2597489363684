/** Replaces control and invisible characters with visible escapes such as `\x1b`. */

/** C0 and C1 controls except tab and newline, and the bidirectional overrides and isolates. */
// deno-lint-ignore no-control-regex
const CONTROLS = /[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

/**
 * Escapes the characters that could send a command to a terminal or reorder the text that it shows.
 * Tabs and newlines are kept, and CRLF becomes a newline.
 */
export function escapeControls(text: string): string {
  return text.replaceAll("\r\n", "\n").replace(CONTROLS, escapeCharacter);
}

/**
 * Escapes every control, format, private-use and unassigned character except tab and newline. Use
 * it for text that the user approves, where a zero-width character could disguise a name or
 * command.
 */
export function escapeInvisible(text: string): string {
  return text.replace(/(?![\n\t])[\p{C}\p{Zl}\p{Zp}]/gu, escapeCharacter);
}

/** Escapes the characters that pass for a plain space or for nothing, such as a no-break space. */
export function escapeLookalikes(text: string): string {
  return text.replace(/(?! )[\p{Zs}\p{Default_Ignorable_Code_Point}]/gu, escapeCharacter);
}

/**
 * `JSON.stringify` that also escapes DEL, C1 controls and bidirectional overrides, so that the
 * result is safe to print on a terminal and still parses to the same value.
 */
export function terminalSafeJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, null, indent).replace(
    CONTROLS,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

function escapeCharacter(char: string): string {
  const code = char.codePointAt(0)!;
  const hex = code.toString(16);
  if (code < 0x100) return `\\x${hex.padStart(2, "0")}`;
  return code > 0xffff ? `\\u{${hex}}` : `\\u${hex.padStart(4, "0")}`;
}
