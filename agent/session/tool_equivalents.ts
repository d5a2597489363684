/** Tells the model knack's equivalents for the Claude Code or Codex tools that a skill names. */
import { BUILTIN_TOOLS } from "../core/mod.ts";

const FILE_CATEGORIES = ["read", "edit", "search"];
const WEB = "bash with curl";
const TODOS = "no tool; keep the checklist in your own text";
const SUBAGENT_TOOL = "subagent, with the whole prompt as its task";

/** Tool names that are not ordinary words, each with its equivalent in knack. */
const DISTINCT_NAMES: [names: string[], instead: string][] = [
  [
    ["AskUserQuestion", "AskQuestion", "request_user_input"],
    "ask_user, with the choices in the question (without that tool, ask in your reply)",
  ],
  [["spawn_agent", "runSubagent"], SUBAGENT_TOOL],
  [["subagent_type"], "the `agent` of subagent"],
  [["SlashCommand", "activate_skill"], "load_skill"],
  [
    ["TodoWrite", "TodoRead", "TaskCreate", "TaskUpdate", "TaskList", "update_plan"],
    TODOS,
  ],
  [["WebFetch", "web_fetch"], WEB],
  [["WebSearch", "web_search"], `no search engine; fetch known pages by ${WEB}`],
  [
    ["EnterPlanMode", "ExitPlanMode"],
    "no plan mode; show the plan and ask before you change things",
  ],
  [["MultiEdit", "NotebookEdit", "apply_patch", "str_replace"], "edit_file"],
  [["run_in_background", "BashOutput", "KillShell"], "bash, with & and the output sent to a file"],
];

/** Tool names that are also ordinary words, so they count only where the context implies a tool. */
const AMBIGUOUS_NAMES: [names: string[], instead: string][] = [
  [["Task", "Agent"], SUBAGENT_TOOL],
  [["Skill"], "load_skill to follow a skill yourself, or use_skill to delegate to it"],
  ...BUILTIN_TOOLS
    .filter(({ category, aliases }) => FILE_CATEGORIES.includes(category) && aliases.length > 0)
    .map(({ name, aliases }): [string[], string] => [[aliases[0]], name]),
];

/** Matches a request for a todo list in a skill that avoids naming any host's todo tool. */
const ASKS_FOR_TODOS =
  /\b(create|add|make|track|update) (an? |the |your )?(todos?\b(?! (app|comment|cli))|tasks? (for each|per)\b)/i;

/**
 * Matches a word that is used as a tool name: in backticks, before "tool" or "(", or after a verb
 * such as "use". Does not match "Task 3" or "Agent Skills".
 */
function toolMentionPattern(word: string, inLists: boolean): RegExp {
  const marked = String.raw`\`${word}\`|\b${word}(\(|[*'"]* (tool|\(general))`;
  const verb = String.raw`\b([Uu]s(e|ing)|[Cc]all|[Ii]nvoke|via)( the| an?)?`;
  const before = inLists ? String.raw`(${verb}|\b(and|or|with)|,)` : verb;
  return new RegExp(String.raw`${marked}|${before} ${word}\b(?![ -][A-Z\d])`);
}

/** One line with knack's equivalent for each foreign tool that a skill's body names, or "". */
export function describeToolEquivalents(body: string): string {
  const hints = (table: typeof AMBIGUOUS_NAMES, pattern: (name: string) => RegExp): string[] =>
    table.flatMap(([names, instead]) => {
      const named = names.filter((name) => body.includes(name) && pattern(name).test(body));
      return named.length > 0 ? [`${named.join(", ")}: ${instead}.`] : [];
    });
  const plain = hints(DISTINCT_NAMES, (name) => new RegExp(String.raw`\b${name}\b`));
  // A list such as "Bug, Feature, Task" counts only if the body also has an unambiguous tool name.
  const all = [
    ...plain,
    ...hints(AMBIGUOUS_NAMES, (name) => toolMentionPattern(name, plain.length > 0)),
  ];
  if (ASKS_FOR_TODOS.test(body) && !plain.some((hint) => hint.includes(TODOS))) {
    all.push(`todos and task lists: ${TODOS}.`);
  }
  return all.length > 0 ? `The skill names another host's tools. Here, for ${all.join(" ")}` : "";
}
