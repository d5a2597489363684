/** All that is not needed until a turn changes something, to be loaded then. */
export { changedNames } from "./changed.ts";
export { prune } from "./prune.ts";
export { Recording } from "./recording.ts";
export { restore } from "./restore.ts";
export { recovered, review } from "./review.ts";
export { LIMITS } from "./scan.ts";
export { Store } from "./store.ts";
