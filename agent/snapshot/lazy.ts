/** All that is not needed until a turn changes something, to be loaded then. */
export { pathsChangedByAgent } from "./attribution.ts";
export { pruneSnapshots } from "./prune.ts";
export { TurnRecorder } from "./turn_recorder.ts";
export { restoreTurn } from "./restore.ts";
export { recoverUnfinishedTurn, reviewTurn } from "./review.ts";
export { DEFAULT_SNAPSHOT_LIMITS } from "./scan.ts";
export { SnapshotStore } from "./store.ts";
