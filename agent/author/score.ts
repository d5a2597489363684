/** Scores a skill's wording with heuristics for English, which cannot tell whether it works. */
import { textTokens } from "../core/mod.ts";
import { searchTerms, type Skill, skillSummary } from "../skill/mod.ts";

/** A score on one aspect of wording, such as "examples". `knack lint --json` prints these keys. */
export interface DimensionScore {
  dimension: string;
  /** From 0 to 10. */
  score: number;
  /** One suggestion for each failed check. */
  fixes: string[];
}

interface SkillText {
  name: string;
  /** The text that a model sees when it chooses a skill. */
  description: string;
  body: string;
  /** The body without its code blocks. */
  prose: string;
}

type Check = [points: number, passed: boolean, fix: string];

/** The checks of each dimension. The points of a dimension add up to 10. */
const DIMENSIONS: Record<string, (text: SkillText) => Check[]> = {
  "trigger precision": checkTriggerPrecision,
  "when not to use": checkWhenNotToUse,
  "output format": checkOutputFormat,
  "hard rules": checkHardRules,
  "examples": checkExamples,
  "scope": checkScope,
  "synonym coverage": checkSynonymCoverage,
  "token economy": checkTokenEconomy,
};

const SAYS_WHEN_TO_USE =
  /\b(use|used|invoke|apply|run|triggers?)\b[^.]{0,30}\b(when|whenever|for|if|after|before|on)\b|\bwhen (the user|asked|someone)/i;
const VAGUE_WORD =
  /\b(helps? (you )?with|various|stuff|things|miscellaneous|general[- ]purpose|etc)\b/i;
const FIRST_OR_SECOND_PERSON = /(^|[.!] )(I|You|We)( can| will|'ll| help)\b/;
const SAYS_WHEN_NOT_TO_USE =
  /\b(not (intended |meant |suitable )?for|(do not|don't|never|not to|not be) (use|used|trigger|invoke)|out of scope|does not (cover|handle|apply))\b/i;
const NAMES_ALTERNATIVE = /\b(instead|rather than|prefer)\b/i;
const OUTPUT_HEADING = /\b(output|format|reply|answer|response|report|result)s?\b/i;
const DESCRIBES_OUTPUT =
  /\b((reply|respond|answer) (with|in|as)|output format|return (a|an|the|only))\b/i;
const DESCRIBES_FAILURE =
  /\b(if|when|on)\b[^.]{0,80}\b(fails?|failure|error|cannot|missing|refuse[sd]?)\b/i;
const RULE_WORD = /\b(never|always|must|do not|don't|only)\b/i;
const CONCRETE_DETAIL = /`[^`]+`|"[^"]+"|\d|\w\.[a-z]{2,4}\b/;
const HEDGE =
  /\b(try to|if possible|as (needed|appropriate)|be careful|best practices|where appropriate|ideally)\b/i;
const CATCH_ALL =
  /\b(anything|everything|any (task|request|question)|all (kinds|sorts|tasks)|and (much )?more)\b/i;
const GENERIC_NAME = /(^|[-:])(helpers?|utils?|utilit(y|ies)|tools?|misc|assistant|general)$/;
const FILLER =
  /\b(it is important to|please note|in order to|as you (may )?know|keep in mind|basically|needless to say)\b/i;

/** Scores a skill's description and body from 0 to 10 on each dimension, with suggested fixes. */
export function scoreSkill(skill: Skill, body: string): DimensionScore[] {
  const description = skillSummary(skill, Infinity);
  const prose = body.replace(/```[^]*?(```|$)/g, "");
  return Object.entries(DIMENSIONS).map(([dimension, runChecks]) => {
    const checks = runChecks({ name: skill.name, description, body, prose });
    return {
      dimension,
      score: checks.reduce((sum, [points, passed]) => sum + (passed ? points : 0), 0),
      fixes: checks.filter(([, passed]) => !passed).map(([, , fix]) => fix),
    };
  });
}

function checkTriggerPrecision({ description }: SkillText): Check[] {
  const vagueWord = quoteMatch(description, VAGUE_WORD);
  return [
    [
      4,
      SAYS_WHEN_TO_USE.test(description),
      'Say in the description when to call it: "Use when the user asks to ...".',
    ],
    [
      2,
      searchTerms(description).length >= 8,
      "Say in the description what it does and on what: name the inputs and the result.",
    ],
    [2, !vagueWord, `Replace ${vagueWord} in the description with the actions meant.`],
    [
      2,
      !FIRST_OR_SECOND_PERSON.test(description),
      'Write the description in the third person: "Converts ...", not "I can ...".',
    ],
  ];
}

function checkWhenNotToUse({ description, body, prose }: SkillText): Check[] {
  const paragraphs = `${description}\n${prose}`.split(/\n\n/);
  const exclusions = paragraphs.filter((it) => SAYS_WHEN_NOT_TO_USE.test(it)).join("\n") +
    extractSections(body, SAYS_WHEN_NOT_TO_USE);
  return [
    [5, !!exclusions, 'Name a nearby request that it must not take: "Not for ...".'],
    [
      3,
      SAYS_WHEN_NOT_TO_USE.test(description),
      'Put "Not for ..." in the description, which is all that a model sees when it chooses.',
    ],
    [2, NAMES_ALTERNATIVE.test(exclusions), 'Say what to do in that case: "... use X instead".'],
  ];
}

function checkOutputFormat({ body, prose }: SkillText): Check[] {
  const section = extractSections(body, OUTPUT_HEADING);
  return [
    [
      4,
      !!section || DESCRIBES_OUTPUT.test(prose),
      'Add an "## Output" section that says what the answer holds.',
    ],
    [
      3,
      /`|^\s*\|/m.test(section),
      "Show the answer's shape in that section, as a template in backticks.",
    ],
    [
      3,
      DESCRIBES_FAILURE.test(prose),
      'Say what to answer on failure: "If the script fails, ...".',
    ],
  ];
}

function checkHardRules({ prose }: SkillText): Check[] {
  // Split into list items and paragraphs. Strip item numbers, which would count as details.
  const rules = prose.split(/\n(?=\s*(?:[-*]|\d+\.) )|\n\n/)
    .map((item) => item.replace(/^\s*\d+\./, "")).filter((item) => RULE_WORD.test(item));
  const concreteRules = rules.filter((rule) => CONCRETE_DETAIL.test(rule));
  const hedge = quoteMatch(prose, HEDGE);
  return [
    [3, rules.length > 0, 'State what must hold, with "never", "always", "must" or "only".'],
    [2, rules.length >= 3, "Give three or more rules, one to a line."],
    [
      3,
      rules.length > 0 && concreteRules.length * 2 >= rules.length,
      "Make the rules checkable: name the file, command, value or number.",
    ],
    [2, !hedge, `Replace ${hedge} with the condition that decides.`],
  ];
}

function checkExamples({ body }: SkillText): Check[] {
  const examples = extractSections(body, /example/i) ||
    body.split(/\n\n(?!```)/).filter((it) => /\bexample\b|\be\.g\./i.test(it)).join("\n");
  const caseCount = Math.max(
    countMatches(examples, /```/g) / 2,
    countMatches(examples, /^\s*([-*]|\d+\.) .*["`]|^\W*(user|input|request)\W*:/gim),
  );
  return [
    [4, !!examples, 'Add an "## Examples" section.'],
    [
      3,
      caseCount >= 1,
      "Show a request in quotes, with the command or answer that follows from it.",
    ],
    [3, caseCount >= 2, "Show a second case that differs, such as a failure."],
  ];
}

function checkScope({ name, description, prose }: SkillText): Check[] {
  const catchAll = quoteMatch(description, CATCH_ALL);
  return [
    [4, !catchAll, `Replace ${catchAll} in the description with the one job that it does.`],
    [
      2,
      countMatches(description, /\b(and|also|plus)\b/gi) <= 5,
      "The description joins many jobs. Split the skill, or drop some.",
    ],
    [
      2,
      countMatches(prose, /^## /gm) <= 12,
      "The body has over 12 sections. Split the skill, or move some to references/.",
    ],
    [2, !GENERIC_NAME.test(name), "Name it after its job, such as merge-pdfs."],
  ];
}

function checkSynonymCoverage({ name, description }: SkillText): Check[] {
  const termCount = new Set(searchTerms(description)).difference(new Set(searchTerms(name))).size;
  return [
    [3, termCount >= 6, "Add to the description the words that users would say for this job."],
    [
      3,
      termCount >= 12,
      "Use 12 or more distinct words beyond the name: synonyms, file types, product names.",
    ],
    [
      4,
      countMatches(description, /\bor\b|"[^"]+"/g) >= 2,
      'Offer other phrasings: "merge, join or combine", or requests in quotes.',
    ],
  ];
}

function checkTokenEconomy({ description, body, prose }: SkillText): Check[] {
  const tokens = textTokens(body);
  const filler = quoteMatch(prose, FILLER);
  const longLines = prose.split("\n").map((line) => line.trim())
    .filter((line) => line.length > 30 && !/^[|-]+$/.test(line));
  const repeatCount = longLines.length - new Set(longLines).size;
  return [
    [
      3,
      tokens <= 5000,
      `The body is about ${tokens} tokens. Move detail to references/ to get under 5,000.`,
    ],
    [2, tokens <= 2000, "Cut what a model already knows, to get the body under 2,000 tokens."],
    [
      1,
      description.length <= 500,
      "Shorten the description to 500 characters: it goes out with every request.",
    ],
    [2, !filler, `Delete filler such as ${filler}.`],
    [2, repeatCount < 2, "Say each thing once: some lines are repeated."],
  ];
}

/** The Markdown sections whose heading matches, including their headings and subsections. */
function extractSections(body: string, heading: RegExp): string {
  let sectionLevel = 0;
  let isInFence = false;
  return body.split("\n").filter((line) => {
    if (/^\s*```/.test(line)) isInFence = !isInFence;
    const level = isInFence ? 0 : /^(#+) /.exec(line)?.[1].length ?? 0;
    if (level && level <= sectionLevel) sectionLevel = 0;
    if (level && !sectionLevel && heading.test(line)) sectionLevel = level;
    return sectionLevel > 0;
  }).join("\n");
}

function countMatches(text: string, pattern: RegExp): number {
  return text.match(pattern)?.length ?? 0;
}

/** The first match of `pattern`, in double quotes, or undefined if there is none. */
function quoteMatch(text: string, pattern: RegExp): string | undefined {
  const match = pattern.exec(text)?.[0];
  return match && `"${match.trim()}"`;
}
