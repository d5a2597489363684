/** Whether auto mode is on in a conversation, and how that outlasts a restart. */
import type { Conversation } from "../history/mod.ts";
import type { Gate } from "../permission/mod.ts";

export interface AutoSettings {
  /** What the user chose in this run, with `--auto` or `/auto`. It beats a conversation's record. */
  choice?: boolean;
  /** The config's value, for a conversation without a record. */
  byDefault?: boolean;
}

/** Switches the Gate's auto mode, and records the user's choice in the conversation. */
export class AutoMode {
  #choice?: boolean;
  readonly #byDefault: boolean;

  constructor(
    private readonly gate: Gate,
    private readonly conversation: Conversation,
    { choice, byDefault = false }: AutoSettings = {},
  ) {
    this.#choice = choice;
    this.#byDefault = byDefault;
  }

  /** Whether sandboxed commands and project writes run without a prompt. */
  get isOn(): boolean {
    return this.gate.auto;
  }

  /** Whether the user wants it on. Without a sandbox it is off regardless. */
  get isWanted(): boolean {
    return this.#choice ?? this.#afterRestart;
  }

  /** Whether it can be switched on. This probes the sandbox. */
  isAvailable(): Promise<boolean> {
    return this.gate.isAutoAvailable();
  }

  /** The settings for the conversation that replaces this one. A new one inherits the record too. */
  settingsForNext(isNew: boolean): AutoSettings {
    const choice = this.#choice ?? (isNew ? this.conversation.auto : undefined);
    return { choice, byDefault: this.#byDefault };
  }

  /** Switches it on if it is wanted. Only then is the sandbox probed. */
  async start(): Promise<void> {
    if (this.isWanted) await this.gate.setAuto(true);
  }

  /** Switches it, and returns the new state. It stays off without a sandbox. */
  async set(isOn: boolean): Promise<boolean> {
    if (await this.gate.setAuto(isOn) !== isOn) return false;
    if (isOn !== this.isWanted) this.conversation.record({ type: "auto", on: isOn });
    this.#choice = isOn;
    this.saveChoice();
    return isOn;
  }

  /**
   * Records a choice that was made before this conversation was opened. Call it when a turn starts:
   * any earlier, it would save a conversation in which nothing has happened.
   */
  saveChoice(): void {
    if (this.isWanted === this.#afterRestart) return;
    this.conversation.record({ type: "auto", on: this.isWanted });
  }

  get #afterRestart(): boolean {
    return this.conversation.auto ?? this.#byDefault;
  }
}
