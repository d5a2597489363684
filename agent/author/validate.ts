/** The Agent Skills specification, checked strictly. Loading is lenient; other hosts may not be. */
import { basename, dirname } from "node:path";
import { errorMessage } from "../core/mod.ts";
import { readBytes } from "../fs/mod.ts";
import {
  type Diagnostic,
  fieldText,
  type FrontmatterField,
  type MarkdownDocument,
  readSkill,
  type SkillOrigin,
} from "../skill/mod.ts";
import { decodeText } from "../text/mod.ts";

const SPECIFIED = ["name", "description", "license", "compatibility", "metadata", "allowed-tools"];
const LIMITS: Record<string, number> = { description: 1024, compatibility: 500 };

/** What is wrong with a name. */
export function validateSkillName(written: string): string[] {
  const name = written.normalize("NFKC");
  const length = [...name].length;
  const faults: [boolean, string][] = [
    [length === 0 || length > 64, `has ${length} characters; use 1 to 64`],
    [name !== name.toLowerCase(), "has capitals; write it in lower case"],
    [/[^\p{L}\p{M}\p{N}-]/u.test(name), "may hold only letters, digits and hyphens"],
    [/^-|-$/.test(name), "must not start or end with a hyphen"],
    [name.includes("--"), "must not have two hyphens in a row"],
  ];
  return faults.filter(([applies]) => applies).map(([, fault]) => `name "${written}" ${fault}`);
}

/** Every problem of one SKILL.md, in line order. */
export function validateSkill(origin: SkillOrigin, strict = false): Diagnostic[] {
  let document: MarkdownDocument;
  try {
    document = readSkill(origin).document;
  } catch (error) {
    return [{ line: 1, message: errorMessage(error).replace(origin.path, "it") }];
  }
  const problems = [...document.problems];
  const add = (field: FrontmatterField | undefined, message: string): void =>
    void problems.push({ line: field?.line ?? 1, message });
  const { encoding, hasInvalidBytes: strays, text } = decodeText(readBytes(origin.path, Infinity))!;
  if (encoding !== "utf-8" || strays) add(undefined, "the file is not UTF-8; save it as UTF-8");
  const { fields } = document;
  if (!fields) {
    return [...problems, {
      line: 1,
      message: "there is no frontmatter; start with ---, name, description and ---",
    }];
  }
  if (!text.startsWith("---")) {
    add(undefined, "the frontmatter must start on the first line; remove what is before it");
  }

  for (const key of ["name", "description"]) {
    if (!fields.has(key)) add(undefined, `${key} is missing; add it`);
  }
  for (const [key, field] of fields) {
    if (!SPECIFIED.includes(key)) {
      if (strict) {
        add(
          field,
          `${field.key} is not in the specification, so other hosts may ignore or refuse it`,
        );
      }
      continue;
    }
    if (field.key !== key) add(field, `${field.key} must be written ${key}`);
    for (
      const fault of valueProblems(key, field, origin.folder ?? basename(dirname(origin.path)))
    ) add(field, fault);
  }
  return problems.sort((a, b) => a.line - b.line);
}

function valueProblems(key: string, field: FrontmatterField, folder: string): string[] {
  const isText = typeof (field.value ?? "") === "string";
  const text = fieldText(field);
  if (key === "metadata") {
    return Array.isArray(field.value) || (isText && text)
      ? ["metadata must be a mapping of keys to values"]
      : [];
  }
  if (!isText) {
    return key === "allowed-tools" ? [] : [`${key} must be text; put its value in quotes`];
  }
  if (!text) return key === "name" || key in LIMITS ? [`${key} is empty; give it a value`] : [];
  if (key === "name") {
    const same = text.normalize("NFKC") === folder.normalize("NFKC");
    return [
      ...validateSkillName(text),
      ...same ? [] : [`name "${text}" differs from its folder "${folder}"; rename one of them`],
    ];
  }
  const length = [...text].length;
  return length > (LIMITS[key] ?? Infinity)
    ? [`${key} has ${length} characters; shorten it to ${LIMITS[key]}`]
    : [];
}
