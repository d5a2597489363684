/** Skills name the tools of the host that they were written for. */

const WEB = "bash with network: true and curl";
const TODOS = "no tool; keep the checklist in your own text";
const ERRAND = "subagent, with the whole prompt as its task";

/** What to use here, for names that mean nothing else. */
const PLAIN_NAMES: [names: string[], instead: string][] = [
  [
    ["AskUserQuestion", "AskQuestion", "request_user_input"],
    "ask_user, with the choices in the question (without that tool, ask in your reply)",
  ],
  [["spawn_agent", "runSubagent", "subagent_type"], ERRAND],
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

/** The same for names that are ordinary words too. */
const WORDS: [names: string[], instead: string][] = [
  [["Task", "Agent"], ERRAND],
  [["Skill"], "load_skill to follow a skill yourself, or use_skill to hand it a job"],
  [["Read"], "read_file"],
  [["Write"], "write_file"],
  [["Edit"], "edit_file"],
  [["Glob"], "glob"],
  [["Grep"], "grep"],
];

/** Skills meant for several hosts ask for the todo tool without its name. */
const ASKS_FOR_TODOS =
  /\b(create|add|make|track|update) (an? |the |your )?(todos?\b(?! (app|comment|cli))|tasks? (for each|per)\b)/i;

/** In code, before "tool" or a bracket, or as what to use; but not "Task 3" or "Agent Skills". */
function asTool(word: string, inLists: boolean): RegExp {
  const marked = String.raw`\`${word}\`|\b${word}(\(|\** (tool|\(general))`;
  const verb = String.raw`\b([Uu]s(e|ing)|[Cc]all|[Ii]nvoke|via)( the| an?)?`;
  const before = inLists ? String.raw`(${verb}|\b(and|or|with)|,)` : verb;
  return new RegExp(String.raw`${marked}|${before} ${word}\b(?![ -][A-Z\d])`);
}

/** A line that says what to use here for each such tool that a body names, or "". */
export function describeToolEquivalents(body: string): string {
  const hints = (table: typeof WORDS, pattern: (name: string) => RegExp): string[] =>
    table.flatMap(([names, instead]) => {
      const named = names.filter((name) => body.includes(name) && pattern(name).test(body));
      return named.length > 0 ? [`${named.join(", ")}: ${instead}.`] : [];
    });
  const plain = hints(PLAIN_NAMES, (name) => new RegExp(String.raw`\b${name}\b`));
  // "Bug, Feature, Task" is a list of tools only in a body that is known to name some.
  const all = [...plain, ...hints(WORDS, (name) => asTool(name, plain.length > 0))];
  if (ASKS_FOR_TODOS.test(body) && !plain.some((hint) => hint.includes(TODOS))) {
    all.push(`todos and task lists: ${TODOS}.`);
  }
  return all.length > 0 ? `The skill names another host's tools. Here, for ${all.join(" ")}` : "";
}
