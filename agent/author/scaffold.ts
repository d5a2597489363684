/** The example skill that `knack new` creates. */
import { join } from "node:path";
import { UsageError } from "../core/mod.ts";
import { isPathTaken, type SkillDraft } from "../install/mod.ts";
import { stringifyFrontmatter, validateSkillName } from "../skill/mod.ts";

const EXAMPLE_DESCRIPTION =
  "Counts the words and characters in a text. Use when the user asks how long a passage, sentence or draft is, or wants its length or size. Not for editing text.";

const EXAMPLE_BODY = `# Count words

This is a working example. Replace its description, steps, script and evals with your own.

1. Run \`scripts/main.ts\` with the text as its one argument.
2. Answer with the figures that it prints.

## Rules

- Never count by yourself: only \`scripts/main.ts\` is exact.
- Always pass the text unchanged, as 1 argument.
- Do not use this skill to shorten a text. Say so instead.

## Output

One line: \`N words, M characters\`. If the script fails, give its message.

## Examples

- "How long is: to be or not" gives \`4 words, 12 characters\`.
- "How long is it?" names no text, so ask for it.
`;

const SCRIPT = `const text = Deno.args.join(" ").trim();
if (!text) {
  console.error("Give the text to count as an argument.");
  Deno.exit(1);
}
console.log(\`\${text.split(/\\s+/).length} words, \${[...text].length} characters\`);
`;

/** Drafts a small working skill with a script and evals. Throws if `name` is invalid or taken. */
export function scaffoldSkill(name: string, installDir: string): SkillDraft {
  const problems = validateSkillName(name);
  if (problems.length > 0) throw new UsageError(`The ${problems.join(".\nThe ")}.`);
  const dir = join(installDir, name);
  if (isPathTaken(dir)) throw new UsageError(`${dir} already exists. Choose another name.`);
  const evals = [{
    id: 1,
    prompt: "How long is this text: to be or not",
    expected_output: "4 words, 12 characters",
    checks: [{ script_ran: "scripts/main.ts" }, { output_matches: "\\d+ words" }],
  }];
  const queries = [
    { query: "How many words are in this sentence: to be or not", should_trigger: true },
    { query: "Make this sentence shorter: to be or not to be", should_trigger: false },
  ];
  const jsonFile = (value: unknown): { content: string } => ({
    content: `${JSON.stringify(value, null, 2)}\n`,
  });
  return {
    dir,
    files: new Map([
      ["SKILL.md", {
        content: stringifyFrontmatter({ name, description: EXAMPLE_DESCRIPTION }, EXAMPLE_BODY),
      }],
      ["scripts/main.ts", { content: SCRIPT }],
      ["evals/evals.json", jsonFile({ skill_name: name, evals })],
      ["evals/eval_queries.json", jsonFile(queries)],
    ]),
  };
}
