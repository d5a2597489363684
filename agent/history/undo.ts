/** One write by a file tool. */
export interface Change {
  path: string;
  /** Undefined when the write created the file. */
  before?: Uint8Array;
  after: Uint8Array;
  /** The folders that the write created, deepest first. */
  newFolders: string[];
}
