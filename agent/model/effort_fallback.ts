/** Resends a request without its reasoning effort, for models that reject the field or the level. */
import { isUnclassifiedRejection, type ModelError } from "./errors.ts";

const NAMES_EFFORT = /effort|thinking|reasoning/i;

/** What earlier requests have shown about the levels that a model accepts. */
export type EffortSupport = Map<string, "rejected" | "suspected">;

/** Tracks the effort of one request through its attempts. */
export class EffortFallback {
  /** The error after which the effort was dropped from the current attempt. */
  #cause?: ModelError;
  #isConfirmed = false;

  /** @param support Shared by the model's requests, and updated with what this request shows. */
  constructor(
    private readonly level: string | undefined,
    private readonly support: EffortSupport,
  ) {}

  /** The effort to send with the next attempt. */
  get effort(): string | undefined {
    return this.#cause || this.support.get(this.level ?? "") === "rejected"
      ? undefined
      : this.level;
  }

  /**
   * Drops the effort for the next attempt if it may have caused the error, and returns true. If the
   * failed attempt already lacked it, the cause is another, so the effort is put back.
   */
  dropIfSuspect(error: ModelError): boolean {
    // A 500 may be transient, and the next attempt would then succeed whatever it lacks.
    const isAboutRequest = error.status !== 500 || /effort/i.test(error.detail);
    const isSuspect = !!this.effort && isUnclassifiedRejection(error) && isAboutRequest;
    this.#cause = isSuspect ? error : undefined;
    return isSuspect;
  }

  /**
   * Call when an attempt succeeds. Returns a notice if it lacked the effort. An error that does not
   * name the effort may be chance, so it takes two in a row to leave the effort out for good.
   */
  confirm(model: string): string | undefined {
    const { level, support } = this;
    const cause = this.#cause;
    if (!level || this.#isConfirmed || support.get(level) === "rejected") return undefined;
    this.#isConfirmed = true;
    if (!cause) return void support.delete(level);
    if (support.has(level) || NAMES_EFFORT.test(cause.detail)) {
      support.set(level, "rejected");
      return `${model} does not accept the reasoning effort "${level}". Continuing without it.`;
    }
    support.set(level, "suspected");
    return `One request was sent again without its reasoning effort, after: ${cause.message}`;
  }
}
