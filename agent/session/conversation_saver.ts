import { errorMessage } from "../core/mod.ts";
import type { ConversationFile, ConversationRecord } from "../history/mod.ts";

/** Saves a conversation's records. After a failure it warns once, and the turn goes on unsaved. */
export class ConversationSaver {
  /** @param file Undefined when the conversation is not being saved. */
  constructor(
    private file: ConversationFile | undefined,
    private readonly warn: (text: string) => void,
  ) {}

  /** Whether the conversation is on disk, and is still being saved. */
  get hasFile(): boolean {
    return !!this.file?.exists;
  }

  readonly save = (record: ConversationRecord): void => {
    try {
      this.file?.append(record);
    } catch (error) {
      this.close();
      this.warn(`This conversation is not being saved: ${errorMessage(error)}`);
    }
  };

  close(): void {
    this.file?.close();
    this.file = undefined;
  }
}
