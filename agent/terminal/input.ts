export interface Editing {
  /** Earlier messages, newest first. */
  history: string[];
  /** What the line could go on as, each with a hint to show beside it. */
  complete(line: string): [text: string, hint: string][];
}

/** Where the user's words come from. Undefined stands for the end of input. */
export interface Input {
  readonly isTerminal: boolean;
  /** Takes over the keyboard now, and not at the first question. */
  start(): void;
  message(editing: Editing): Promise<string | undefined>;
  /** The reply to a question. On a terminal, nothing typed before the question counts. */
  answer(prompt: string, signal?: AbortSignal): Promise<string | undefined>;
}

/** The promise's result, unless the signal comes first. */
export function unlessAborted<T>(promise: Promise<T>, signal?: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const cancel = (): void => reject(signal?.reason);
    signal?.addEventListener("abort", cancel);
    promise.then(resolve, reject).finally(() => signal?.removeEventListener("abort", cancel));
  });
}
