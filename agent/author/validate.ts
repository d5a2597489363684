/** Checks a skill against the Agent Skills specification, since other hosts may enforce it. */
import { attempt, errorMessage } from "../core/mod.ts";
import {
  type Diagnostic,
  findCutFields,
  findViolations,
  readSkill,
  type SkillOrigin,
} from "../skill/mod.ts";

/**
 * Lists every violation of the specification in one SKILL.md. An unreadable file gives one problem.
 *
 * @param strict Also report frontmatter fields that the specification does not define.
 */
export function validateSkill(origin: SkillOrigin, strict = false): Diagnostic[] {
  try {
    return findViolations(origin, readSkill({ ...origin, mustConform: false }).document, strict);
  } catch (error) {
    return [{ line: 1, message: errorMessage(error).replace(origin.path, "it") }];
  }
}

/** What the specification allows in a SKILL.md, but its author is unlikely to have meant. */
export function findLikelyMistakes(origin: SkillOrigin): Diagnostic[] {
  return attempt(() => findCutFields(readSkill(origin).document)) ?? [];
}
