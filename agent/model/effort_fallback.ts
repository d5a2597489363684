/** Resends a request without its reasoning effort, for models that reject the field or the level. */
import { isUnclassifiedRejection, type ModelError } from "./errors.ts";

/** Tracks the effort of one request through its attempts. */
export class EffortFallback {
  #isDropped = false;

  /** @param rejected The levels that the model is known to reject. This object adds to it. */
  constructor(private readonly level: string | undefined, private readonly rejected: Set<string>) {}

  /** The effort to send with the next attempt. */
  get effort(): string | undefined {
    return this.#isDropped || this.rejected.has(this.level ?? "") ? undefined : this.level;
  }

  /**
   * Drops the effort for the next attempt if it may have caused the error, and returns true. If the
   * failed attempt already lacked it, the cause is another, so the effort is put back.
   */
  dropIfSuspect(error: ModelError): boolean {
    // A 500 may be transient, and the next attempt would then succeed whatever it lacks.
    const isAboutRequest = error.status !== 500 || /effort/i.test(error.detail);
    return this.#isDropped = !!this.effort && isUnclassifiedRejection(error) && isAboutRequest;
  }

  /** Call when an attempt succeeds. Returns a notice, once per level, if the effort was at fault. */
  confirm(model: string): string | undefined {
    const { level, rejected } = this;
    if (!this.#isDropped || !level || rejected.has(level)) return undefined;
    rejected.add(level);
    return `${model} does not accept the reasoning effort "${level}". Continuing without it.`;
  }
}
