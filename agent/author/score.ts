/** Scores of a skill's wording. They are heuristics for English text, and judge form, not truth. */
import { textTokens } from "../core/mod.ts";
import { searchTerms, type Skill, skillSummary } from "../skill/mod.ts";

export interface DimensionScore {
  dimension: string;
  /** From 0 to 10. */
  score: number;
  fixes: string[];
}

/** Points, whether they are earned, and how to earn them. */
type Check = [points: number, earned: boolean, fix: string];

const WHEN =
  /\b(use|used|invoke|apply|run|triggers?)\b[^.]{0,30}\b(when|whenever|for|if|after|before|on)\b|\bwhen (the user|asked|someone)/i;
const VAGUE = /\b(helps? (you )?with|various|stuff|things|miscellaneous|general[- ]purpose|etc)\b/i;
const PERSONAL = /(^|[.!] )(I|You|We)( can| will|'ll| help)\b/;
const NOT_FOR =
  /\b(not (intended |meant |suitable )?for|(do not|don't|never|not to|not be) (use|used|trigger|invoke)|out of scope|does not (cover|handle|apply))\b/i;
const INSTEAD = /\b(instead|rather than|prefer)\b/i;
const OUTPUT = /\b(output|format|reply|answer|response|report|result)s?\b/i;
const SAYS_OUTPUT =
  /\b((reply|respond|answer) (with|in|as)|output format|return (a|an|the|only))\b/i;
const ON_FAILURE =
  /\b(if|when|on)\b[^.]{0,80}\b(fails?|failure|error|cannot|missing|refuse[sd]?)\b/i;
const RULE = /\b(never|always|must|do not|don't|only)\b/i;
const CONCRETE = /`[^`]+`|"[^"]+"|\d|\w\.[a-z]{2,4}\b/;
const HEDGE =
  /\b(try to|if possible|as (needed|appropriate)|be careful|best practices|where appropriate|ideally)\b/i;
const CATCH_ALL =
  /\b(anything|everything|any (task|request|question)|all (kinds|sorts|tasks)|and (much )?more)\b/i;
const GENERIC_NAME = /(^|[-:])(helpers?|utils?|utilit(y|ies)|tools?|misc|assistant|general)$/;
const FILLER =
  /\b(it is important to|please note|in order to|as you (may )?know|keep in mind|basically|needless to say)\b/i;

/** The text under each heading that matches, with its subsections. */
function sections(body: string, title: RegExp): string {
  let level = 0;
  let fenced = false;
  return body.split("\n").filter((line) => {
    if (/^\s*```/.test(line)) fenced = !fenced;
    const depth = fenced ? 0 : /^(#+) /.exec(line)?.[1].length ?? 0;
    if (depth && depth <= level) level = 0;
    if (depth && !level && title.test(line)) level = depth;
    return level > 0;
  }).join("\n");
}

function checksFor(skill: Skill, body: string): Record<string, Check[]> {
  const description = skillSummary(skill, Infinity);
  const prose = body.replace(/```[^]*?(```|$)/g, "");
  const count = (text: string, pattern: RegExp): number => text.match(pattern)?.length ?? 0;
  const quoted = (pattern: RegExp, text: string): string => `"${pattern.exec(text)?.[0].trim()}"`;
  const both = `${description}\n${prose}`;
  const limits = both.split(/\n\n/).filter((paragraph) => NOT_FOR.test(paragraph)).join("\n") +
    sections(body, NOT_FOR);
  const output = sections(body, OUTPUT);
  const rules = prose.split(/\n(?=\s*(?:[-*]|\d+\.) )|\n\n/).map((it) =>
    it.replace(/^\s*\d+\./, "")
  ).filter((it) => RULE.test(it));
  const examples = sections(body, /example/i) ||
    body.split(/\n\n(?!```)/).filter((it) => /\bexample\b|\be\.g\./i.test(it)).join("\n");
  const shown = Math.max(
    count(examples, /```/g) / 2,
    count(examples, /^\s*([-*]|\d+\.) .*["`]|^\W*(user|input|request)\W*:/gim),
  );
  const words = new Set(searchTerms(description)).difference(new Set(searchTerms(skill.name))).size;
  const lines = prose.split("\n").map((line) => line.trim()).filter((line) =>
    line.length > 30 && !/^[|-]+$/.test(line)
  );
  const tokens = textTokens(body);

  return {
    "trigger precision": [
      [
        4,
        WHEN.test(description),
        'Say in the description when to call it: "Use when the user asks to ...".',
      ],
      [
        2,
        searchTerms(description).length >= 8,
        "Say in the description what it does and on what: name the inputs and the result.",
      ],
      [
        2,
        !VAGUE.test(description),
        `Replace ${quoted(VAGUE, description)} in the description with the actions meant.`,
      ],
      [
        2,
        !PERSONAL.test(description),
        'Write the description in the third person: "Converts ...", not "I can ...".',
      ],
    ],
    "when not to use": [
      [5, !!limits, 'Name a nearby request that it must not take: "Not for ...".'],
      [
        3,
        NOT_FOR.test(description),
        'Put "Not for ..." in the description, which is all that a model sees when it chooses.',
      ],
      [2, INSTEAD.test(limits), 'Say what to do in that case: "... use X instead".'],
    ],
    "output format": [
      [
        4,
        !!output || SAYS_OUTPUT.test(prose),
        'Add an "## Output" section that says what the answer holds.',
      ],
      [
        3,
        /`|^\s*\|/m.test(output),
        "Show the answer's shape in that section, as a template in backticks.",
      ],
      [3, ON_FAILURE.test(prose), 'Say what to answer on failure: "If the script fails, ...".'],
    ],
    "hard rules": [
      [3, rules.length > 0, 'State what must hold, with "never", "always", "must" or "only".'],
      [2, rules.length >= 3, "Give three or more rules, one to a line."],
      [
        3,
        rules.length > 0 && rules.filter((it) => CONCRETE.test(it)).length * 2 >= rules.length,
        "Make the rules checkable: name the file, command, value or number.",
      ],
      [2, !HEDGE.test(prose), `Replace ${quoted(HEDGE, prose)} with the condition that decides.`],
    ],
    "examples": [
      [4, !!examples, 'Add an "## Examples" section.'],
      [3, shown >= 1, "Show a request in quotes, with the command or answer that follows from it."],
      [3, shown >= 2, "Show a second case that differs, such as a failure."],
    ],
    "scope": [
      [
        4,
        !CATCH_ALL.test(description),
        `Replace ${
          quoted(CATCH_ALL, description)
        } in the description with the one job that it does.`,
      ],
      [
        2,
        count(description, /\b(and|also|plus)\b/gi) <= 5,
        "The description joins many jobs. Split the skill, or drop some.",
      ],
      [
        2,
        count(prose, /^## /gm) <= 12,
        "The body has over 12 sections. Split the skill, or move some to references/.",
      ],
      [2, !GENERIC_NAME.test(skill.name), "Name it after its job, such as merge-pdfs."],
    ],
    "synonym coverage": [
      [3, words >= 6, "Add to the description the words that users would say for this job."],
      [
        3,
        words >= 12,
        "Use 12 or more distinct words beyond the name: synonyms, file types, product names.",
      ],
      [
        4,
        count(description, /\bor\b|"[^"]+"/g) >= 2,
        'Offer other phrasings: "merge, join or combine", or requests in quotes.',
      ],
    ],
    "token economy": [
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
      [2, !FILLER.test(prose), `Delete filler such as ${quoted(FILLER, prose)}.`],
      [2, lines.length - new Set(lines).size < 2, "Say each thing once: some lines are repeated."],
    ],
  };
}

export function scoreSkill(skill: Skill, body: string): DimensionScore[] {
  return Object.entries(checksFor(skill, body)).map(([dimension, checks]) => ({
    dimension,
    score: checks.reduce((sum, [points, earned]) => sum + (earned ? points : 0), 0),
    fixes: checks.filter(([, earned]) => !earned).map(([, , fix]) => fix),
  }));
}
