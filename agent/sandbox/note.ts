/** A fact about a command that its own output omits. */
export interface Note {
  text: string;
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
