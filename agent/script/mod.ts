/**
 * Resolves a command line that runs for a skill: which paths name the skill's bundled files, and
 * which interpreter runs each script. It runs nothing; `exec/` does. Start at resolve.ts.
 *
 * @module
 */
export { findSkillFile, scriptCommandLine } from "./bundled_files.ts";
export { languageByExtension, readScriptHead } from "./interpreter.ts";
export { copyNormalized } from "./normalize_scripts.ts";
export { type ResolvedLine, resolveLine } from "./resolve.ts";
export { GO_HELPER_NAME } from "./resolve_script.ts";
export { allSkillDirs, type SkillPaths, type SkillSources, skillVariables } from "./skill_paths.ts";
