/**
 * File system helpers: reading text in any encoding, resolving symlinks, globs, .gitignore and git
 * roots, atomic writes, and the versioned files in which knack stores its state.
 *
 * @module
 */
export { CLAUDE_MANAGED_DIR, claudeSettingsFiles, claudeStateFile } from "./claude_settings.ts";
export { changedFiles, type FileHashes, hashFiles } from "./file_hashes.ts";
export {
  findEquivalentPaths,
  foldInvisible,
  foldLookalikes,
  quoteWithEscapes,
} from "./fuzzy_name.ts";
export { describeGitHead } from "./git_head.ts";
export { dirsUpToGitRoot, isGitRoot } from "./git_root.ts";
export { type IgnoreFile, isIgnored, readIgnoreFile } from "./gitignore.ts";
export { escapeGlob, globMatcher, globPrefixMatcher, matchesAnyGlob, splitGlobs } from "./glob.ts";
export {
  MAX_JSON_BYTES,
  parseJsonWithComments,
  readJson,
  readJsonMapping,
  readJsonObject,
} from "./json.ts";
export { editJson } from "./json_edit.ts";
export { type FileLine, LineReader } from "./lines.ts";
export { unlockAndClose } from "./lock.ts";
export { asMapping, asStrings, isMapping, isTrueValue, type Mapping } from "./mapping.ts";
export { withVerifiedPath } from "./open_verified.ts";
export { isInside, pathsOverlap, realPath, shortPath, tildePath } from "./path.ts";
export { decodePathFromName, encodePathAsName } from "./path_name.ts";
export { type Env, findPlaces, type Places, resolveUserPath } from "./places.ts";
export { findProgram } from "./program.ts";
export { readBytes, readText, sameBytes } from "./read.ts";
export { changeTime, exists, folderIdentity, listDir, lstat, stat } from "./stat.ts";
export { JsonStore, parseVersioned } from "./store.ts";
export { walkAllFiles, walkUnignoredFiles } from "./walk.ts";
export { ensurePrivateDir, removeTree, writeAllBytes, writeAtomic } from "./write.ts";
