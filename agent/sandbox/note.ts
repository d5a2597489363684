import { isInside, type Places, resolveUserPath, tildePath } from "../fs/mod.ts";

/** A fact about a command that its own output omits. */
export interface Note {
  /** The words for the model. */
  text: string;
  /** The words for the user, if `text` has advice or speaks of the user. Empty shows nothing. */
  forUser?: string;
  /** Whether the fact makes the command count as failed, whatever its exit code. */
  isFailure?: true;
  /** The access that would change the fact, after a `purpose` such as "To write there". */
  remedy?: {
    purpose: string;
    /** A sentence on what the argument does, for a model that may use it. */
    effect?: string;
    network?: true;
    hosts?: string[];
    open?: string[];
    /** Whether `open` names sockets or devices. */
    isLent?: true;
  };
}

/**
 * Adds the paths that a call opened to the paths that a note suggests, since the retry needs both.
 * An opened path inside a suggested folder is left out: its mount may have caused the failure.
 */
export function keepOpenedPaths(note: Note, opened: readonly string[], places: Places): Note {
  const { remedy } = note;
  if (!remedy?.open?.length) return note;
  const suggested = remedy.open.map((path) => resolveUserPath(path, places));
  const kept = opened.filter((path) => !suggested.some((it) => isInside(path, it)))
    .map((path) => tildePath(path, places.home));
  return { ...note, remedy: { ...remedy, open: [...kept, ...remedy.open] } };
}
