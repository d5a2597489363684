/** Breaks an effect into the single things that rules speak of, and matches rules against them. */
import { isAbsolute } from "node:path";
import type { Effect } from "../core/mod.ts";
import { absolute, attempt, isInside, type Places, realPath, shortPath } from "../disk/mod.ts";
import {
  analyse,
  type Analysis,
  launchOf,
  programName,
  scriptIndex,
  unwrap,
} from "../shell/mod.ts";
import { escapeWord, matchesCommand, matchesPath, type Rule, UNKNOWN } from "./rule.ts";

export type Need =
  | { kind: "read" | "write" | "edit"; path: string; redirect?: boolean }
  /** `astray`: it names its script relative to a folder that the line has changed to. */
  | { kind: "run"; words: string[]; astray?: boolean }
  /** Syntax that changes what words mean. Only a rule for the whole shell covers it. */
  | { kind: "altered" }
  /** Syntax that could run anything. No rule covers it. */
  | { kind: "unclear" };

const MAX_FOLDERS = 64;
const MOVES = /^(cd|pushd|popd)$/;

type Anchors = Pick<Places, "project" | "home">;

function redirectNeeds(
  { redirects }: Pick<Analysis, "redirects">,
  places: Anchors,
  moved: boolean,
): Need[] {
  return redirects.map(({ kind, target: { value, fixed } }): Need => {
    const known = (fixed || /^~\/[^$`*?[{]*$/.test(value)) && (!moved || isAbsolute(value));
    // `link/..` is not the folder that holds the link, so dots are left to the file system.
    const path = known &&
      attempt(() =>
        realPath(
          value.includes("..") && !/^[/~]/.test(value)
            ? `${places.project}/${value}`
            : absolute(value, places),
        )
      );
    return path ? { kind, path, redirect: true } : { kind: "altered" };
  });
}

/** Everything that must be allowed for the effect to be. */
export function needsOf(effect: Effect, places: Anchors): Need[] {
  if (effect.kind === "read") return [effect];
  if (effect.kind === "write") {
    return [{ kind: effect.before === null ? "write" : "edit", path: effect.path }];
  }
  const analysis = analyse(effect.command);
  const { commands, unclear, altered } = analysis;
  const moved = commands.some(([name]) => MOVES.test(name.value));
  // These builtins assign through an option: `printf -v PATH .`.
  const assigns = commands.some(([name, ...args]) =>
    /^(printf|test|\[)$/.test(name.value) && args.some((arg) => /^-v/.test(arg.value))
  );
  return [
    ...commands.map((command): Need => {
      const words = command.map((word) => word.fixed ? word.value : UNKNOWN);
      const script = words[scriptIndex(words) ?? -1];
      return { kind: "run", words, astray: moved && !!script && !isAbsolute(script) };
    }),
    ...redirectNeeds(analysis, places, moved),
    ...altered || assigns || commands.length === 0 ? [{ kind: "altered" } as const] : [],
    ...unclear ? [{ kind: "unclear" } as const] : [],
  ];
}

/** Everything that the effect might amount to, for deny rules. */
export function suspectsOf(effect: Effect, places: Anchors): Need[] {
  if (effect.kind !== "run") return needsOf(effect, places);
  const found = unwrap(analyse(effect.command));
  // A redirect may be relative to any folder that the line changes to.
  const folders = [places.project];
  for (const [name, to] of found.commands) {
    if (!MOVES.test(name) || !to || folders.length > MAX_FOLDERS) continue;
    const reached = folders.map((project) => absolute(to, { ...places, project }));
    folders.push(...reached.filter((dir) => !folders.includes(dir)));
  }
  return [
    { kind: "run", words: [UNKNOWN] },
    ...found.commands.map((words): Need => ({ kind: "run", words })),
    ...folders.flatMap((project) => redirectNeeds(found, { ...places, project }, false)),
  ];
}

/**
 * The ways in which a rule might write this command. For a script of the skill in `skillDir`, any
 * launcher of its language will do, since knack may have picked another than the author would.
 *
 * @param relative Also spell the skill's paths as its own SKILL.md does.
 */
function spellings(words: string[], skillDir: string | undefined, relative: boolean): string[][] {
  const isOwn = (word = ""): boolean =>
    !!skillDir && word !== skillDir && isInside(word, skillDir) && !word.includes("/../");
  const launch = launchOf(words);
  const forms = [words];
  if (launch && isOwn(words[launch.at])) {
    const rest = words.slice(launch.at);
    forms.push(
      rest,
      ...launch.language.launchers.map((launcher) => [...launcher.split(" "), ...rest]),
    );
  } else if (/^python3?$/.test(programName(words[0])) && !words[0].includes("/")) {
    forms.push(["python", ...words.slice(1)], ["python3", ...words.slice(1)]);
  }
  if (!relative || !skillDir) return forms;
  const respell = (form: string[], prefix: string): string[] =>
    form.map((word, index) => {
      const short = isOwn(word) && prefix + shortPath(word, skillDir);
      // A bare first word would be a program on the PATH.
      return short && (index > 0 || short.includes("/")) ? short : word;
    });
  return forms.flatMap((form) => [form, respell(form, ""), respell(form, "./")]);
}

export interface Matching {
  places: Anchors;
  /** The folder of the skill that acts, or whose rules these are. */
  skillDir?: string;
  /** Who wrote the rule, and to what end. */
  role: "allow" | "deny" | "skill";
}

const SKILL_DIR = /\$\{?(?:CLAUDE_)?SKILL_DIR\}?|\{baseDir\}/g;

/** Whether a rule speaks of this need. One without a pattern speaks of every need of its tool. */
export function matches(rule: Rule, need: Need, { places, skillDir, role }: Matching): boolean {
  if (need.kind === "unclear") return false;
  if (need.kind === "altered") return rule.kind === "run" && !rule.pattern;
  if (need.kind === "run") {
    if (rule.kind !== "run") return false;
    const pattern = rule.pattern?.replace(SKILL_DIR, (it) => skillDir ? escapeWord(skillDir) : it);
    return !pattern ||
      spellings(need.words, skillDir, role !== "allow").some((words) =>
        matchesCommand(pattern, words)
      );
  }
  // Whoever may run any command may as well redirect its output.
  if (rule.kind === "run") {
    return role !== "deny" && !rule.pattern && !!need.redirect && need.kind === "write";
  }
  const sameTool = rule.kind === need.kind || (rule.kind === "write" && need.kind === "edit") ||
    (rule.kind === "edit" && need.kind === "write" && role === "deny");
  return sameTool &&
    (!rule.pattern || matchesPath(rule.pattern, need.path, places, role === "deny"));
}
