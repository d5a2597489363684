/** The parts of this folder that `UndoHistory` imports on first use, to keep start-up fast. */
export { pathsChangedByAgent } from "./attribution.ts";
export { pruneSnapshots } from "./prune.ts";
export { reverseRecord } from "./reverse.ts";
export { recoverUnfinishedTurn, reviewTurn } from "./review.ts";
export { DEFAULT_SNAPSHOT_LIMITS } from "./scan.ts";
export { SnapshotStore } from "./store.ts";
export { TurnRecorder } from "./turn_recorder.ts";
