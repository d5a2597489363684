/** What the user sees of a result, whose text is written for the model. */

/** A file's text before and after a write. `before` is null for a new file. */
export interface FileChange {
  path: string;
  before: string | null;
  after: string;
}

/** A result as front ends show it: the facts, without knack's advice to the model. */
export interface ResultDisplay {
  /** A command's output, a tool's answer or an error message. */
  output: string;
  /** Whether `output` lacks some of what the call reported as progress. */
  isCut?: boolean;
  /** How a call that did not succeed ended, such as `exit code 1`. */
  status?: string;
  /** Facts that concern the user, such as a refused host or a private write. */
  notes?: string[];
  change?: FileChange;
}

/** The display of a call that was interrupted. */
export const CANCELLED_DISPLAY: ResultDisplay = { output: "", isCut: true, status: "cancelled" };

/** What to show of a result. Without a `display`, its text suits the user too. */
export function resultDisplay(result: { text: string; display?: ResultDisplay }): ResultDisplay {
  return result.display ?? { output: result.text };
}

/** A fact and advice on it as `text` for the model, and the fact alone for the user. */
export function withAdvice(fact: string, advice: string): { text: string; forUser: string } {
  return { text: `${fact} ${advice}`, forUser: fact };
}
