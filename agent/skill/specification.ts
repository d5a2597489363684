/** The rules of the Agent Skills specification for a SKILL.md. */
import { basename, dirname } from "node:path";
import { readBytes } from "../fs/mod.ts";
import { decodeText } from "../text/mod.ts";
import { fieldText, type FrontmatterField } from "./field.ts";
import type { Diagnostic, MarkdownDocument } from "./frontmatter.ts";
import type { SkillOrigin } from "./skill.ts";

/** The specification's limit on a skill's name, in Unicode code points. */
export const MAX_SKILL_NAME_LENGTH = 64;
/** The specification's limit on a skill's description, in Unicode code points. */
export const MAX_SKILL_DESCRIPTION_LENGTH = 1024;

const SPEC_FIELDS = [
  "name",
  "description",
  "license",
  "compatibility",
  "metadata",
  "allowed-tools",
];
const MAX_FIELD_LENGTHS: Record<string, number> = {
  description: MAX_SKILL_DESCRIPTION_LENGTH,
  compatibility: 500,
};

/** One message for each naming rule of the specification that `name` breaks. */
export function validateSkillName(name: string): string[] {
  const normalized = name.normalize("NFKC");
  const length = [...normalized].length;
  const rules: [isBroken: boolean, problem: string][] = [
    [
      length === 0 || length > MAX_SKILL_NAME_LENGTH,
      `has ${length} characters; use 1 to ${MAX_SKILL_NAME_LENGTH}`,
    ],
    [normalized !== normalized.toLowerCase(), "has capitals; write it in lower case"],
    [/[^\p{L}\p{M}\p{N}-]/u.test(normalized), "may hold only letters, digits and hyphens"],
    [/^-|-$/.test(normalized), "must not start or end with a hyphen"],
    [normalized.includes("--"), "must not have two hyphens in a row"],
  ];
  return rules.filter(([isBroken]) => isBroken).map(([, problem]) => `name "${name}" ${problem}`);
}

/**
 * Lists every violation of the specification in one SKILL.md.
 *
 * @param strict Also report frontmatter fields that the specification does not define.
 */
export function findViolations(
  origin: SkillOrigin,
  document: MarkdownDocument,
  strict = false,
): Diagnostic[] {
  const problems = [...document.problems];
  const report = (message: string, line = 1): void => void problems.push({ line, message });
  const { encoding, hasInvalidBytes, text } = decodeText(readBytes(origin.path, Infinity))!;
  if (encoding !== "utf-8" || hasInvalidBytes) report("the file is not UTF-8; save it as UTF-8");
  const { fields } = document;
  if (!fields) {
    report("there is no frontmatter; start with ---, name, description and ---");
    return problems;
  }
  if (!text.startsWith("---")) {
    report("the frontmatter must start on the first line; remove what is before it");
  }

  for (const key of ["name", "description"]) {
    if (!fields.has(key)) report(`${key} is missing; add it`);
  }
  const folderName = origin.folder ?? basename(dirname(origin.path));
  for (const [key, field] of fields) {
    const { key: writtenKey, line } = field;
    if (SPEC_FIELDS.includes(key)) {
      if (writtenKey !== key) report(`${writtenKey} must be written ${key}`, line);
      for (const problem of validateFieldValue(key, field, folderName)) report(problem, line);
    } else if (strict) {
      report(
        `${writtenKey} is not in the specification, so other hosts may ignore or refuse it`,
        line,
      );
    }
  }
  return problems.sort((a, b) => a.line - b.line);
}

function validateFieldValue(key: string, field: FrontmatterField, folderName: string): string[] {
  const isString = typeof (field.value ?? "") === "string";
  const text = fieldText(field);
  if (key === "metadata") {
    return Array.isArray(field.value) || (isString && text)
      ? ["metadata must be a mapping of keys to values"]
      : [];
  }
  if (!isString) {
    return key === "allowed-tools" ? [] : [`${key} must be text; put its value in quotes`];
  }
  if (!text) {
    return key === "name" || key in MAX_FIELD_LENGTHS ? [`${key} is empty; give it a value`] : [];
  }
  if (key === "name") {
    const problems = validateSkillName(text);
    if (text.normalize("NFKC") !== folderName.normalize("NFKC")) {
      problems.push(`name "${text}" differs from its folder "${folderName}"; rename one of them`);
    }
    return problems;
  }
  const length = [...text].length;
  const maxLength = MAX_FIELD_LENGTHS[key] ?? Infinity;
  return length > maxLength ? [`${key} has ${length} characters; shorten it to ${maxLength}`] : [];
}
