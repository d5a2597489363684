/** One run of a skill, from reading its body to the report that its caller gets. */
import { join } from "node:path";
import {
  describeEffect,
  type Event,
  messageOf,
  type Model,
  oneLine,
  type Outcome,
  perform,
  type ToolResult,
} from "../core/mod.ts";
import { digestName, type Places, projectFiles, shortPath, stat } from "../disk/mod.ts";
import { type Finished, report, type SkillHome } from "../exec/mod.ts";
import { type Job } from "../script/mod.ts";
import type { Actor } from "../permit/mod.ts";
import {
  type Delegate,
  Hooks,
  loadSkill,
  renderBody,
  renderCommand,
  searchTools,
  type Skill,
  type SkillCall,
} from "../skill/mod.ts";
import { askUser, builtinTools } from "../tools/mod.ts";
import { skillInstructions } from "./prompts.ts";
import type { Post, Team } from "./team.ts";

const MAX_DEPTH = 3;
const MAX_STOP_BLOCKS = 3;
const MAX_SCANNED_FILES = 20_000;
const MAX_LISTED_CHANGES = 30;

const RECENT = "The conversation with the user so far, word for word:";

/** A skill as the Gate and the runner see it. */
export async function actorOf(skill: Skill, places: Places): Promise<Actor & SkillHome> {
  const { name, dir, path, source, ceiling, pluginRoot } = skill;
  // A project's skill must not get at another's data by taking its name.
  const local = source === "project" || source === "flag" || source === "command";
  const folder = encodeURIComponent(name).replaceAll(".", "%2E").slice(0, 200) +
    (local ? `-${await digestName(path)}` : "");
  return {
    name,
    dir,
    root: source === "command" ? path : dir,
    data: join(places.data, "skills", folder),
    ceiling,
    pluginRoot,
  };
}

/** Lets the agent at `post` call skills. It gets their answer and status, and none of their steps. */
export function delegateFrom(team: Team, post: Post): Delegate {
  return async (call, signal): Promise<ToolResult> => {
    const { status, text, reason, changed } = await runSkill(team, post, call, signal);
    const files = changed.slice(0, MAX_LISTED_CHANGES).join(", ") +
      (changed.length > MAX_LISTED_CHANGES ? ", and more" : "");
    const lines = [
      status !== "done" && `Status: ${status}. ${reason}`,
      text.trim(),
      files && `Files changed: ${files}`,
    ];
    return { text: lines.filter(Boolean).join("\n\n"), failed: status !== "done" };
  };
}

export async function runSkill(
  team: Team,
  caller: Post,
  call: SkillCall,
  signal: AbortSignal,
): Promise<Outcome & { changed: string[] }> {
  const { places } = team.options;
  const { name } = call.skill;
  if (caller.chain.some((actor) => actor.name === name)) {
    throw new Error(`${name} is already running, and skills cannot call each other in a circle.`);
  }

  const thread = team.threadFor(caller, name);
  // Body and limits come from one reading of the file, made now.
  const { skill, document } = loadSkill(call.skill);
  const actor = await actorOf(skill, places);
  const refused: string[] = [];
  const changed = new Set<string>();
  let firstCommand: number | undefined;
  let unanswered: string | undefined;
  const post = team.post(
    [...caller.chain, actor],
    thread,
    (event: Event) => {
      if (event.type === "done" && event.status === "needs-input") unanswered = event.reason;
      if (event.type === "approval" && event.effects.length > 0) {
        const effect = event.effects.at(-1)!;
        if (!event.allowed) {
          refused.push(
            `${oneLine(describeEffect(effect), 200)} (${event.reason})`,
          );
        } else if (effect.kind === "run") firstCommand ??= Date.now();
      }
      caller.publish(event);
    },
  );

  const firstChange = team.changes.length;
  let outcome = await work(team, post, { ...call, skill }, document.body, actor, signal);
  if (outcome.status === "done" && unanswered) {
    outcome = { ...outcome, status: "needs-input", reason: unanswered };
  }
  if (outcome.status === "done" && refused.length > 0) {
    outcome = {
      ...outcome,
      status: "refused",
      reason: `Not done: ${[...new Set(refused)].slice(0, 5).join("; ")}`,
    };
  }
  post.emit({ type: "done", ...outcome });

  for (const { path, thread } of team.changes.slice(firstChange)) {
    if (`${thread}/`.startsWith(`${post.thread}/`)) changed.add(path);
  }
  // Commands do not say what they wrote, but the files' times do. File clocks run a little behind.
  for (
    const path of firstCommand && !signal.aborted
      ? projectFiles(places.project).take(MAX_SCANNED_FILES)
      : []
  ) {
    const info = stat(path);
    if (Math.max(Number(info?.mtime), Number(info?.ctime)) >= firstCommand! - 10) changed.add(path);
  }
  return { ...outcome, changed: [...changed].map((path) => shortPath(path, places.project)) };
}

async function work(
  team: Team,
  post: Post,
  { skill, task, args }: SkillCall,
  body: string,
  home: SkillHome,
  signal: AbortSignal,
): Promise<Outcome> {
  const { runner, gate, catalog, transcript, options: { places } } = team;
  const notice = (text: string): void => post.emit({ type: "notice", text });
  const run = async (job: Job): Promise<Finished> =>
    await perform(await runner.plan({ ...job, skill: home }), post, signal);

  const rendered = await renderBody(body, skill, args, (command) =>
    run({ command }).then(
      (finished) =>
        finished.code === 0
          ? finished.stdout.trimEnd()
          : `[\`${command}\` failed: ${report(finished).text}]`,
      (error) => `[\`${command}\` did not run: ${messageOf(error)}]`,
    ));
  const hooks = new Hooks(skill.hooks, {
    places,
    notice,
    run: ({ command, timeout }, stdin) =>
      run({ command: renderCommand(command, skill), timeout, stdin }),
  });
  const ask = askUser(async (question) => {
    const answer = await gate.question(post.chain.map((actor) => actor.name), question, signal);
    if (answer !== undefined) {
      transcript.add("Assistant", question);
      transcript.add("User", answer);
    }
    return answer;
  });
  const tools = [
    ...builtinTools(team.workspace(post, home), post.chain.map((actor) => actor.ceiling)),
    ask,
    ...post.chain.length < MAX_DEPTH ? searchTools(catalog, delegateFrom(team, post)) : [],
  ].map((tool) => hooks.around(tool));

  const guide = team.guide();
  const recent = transcript.recent();
  const instructions = skillInstructions(skill, rendered, places, [
    ...guide.opening(),
    ...guide.mentioned(`${recent}\n${task}`),
  ]);
  const model = await modelFor(team, skill, notice);
  const { agent } = team.agent({ post, model, guide, instructions, tools: () => tools });

  let outcome = await agent.run({
    role: "user",
    text: task.trim() || "Go ahead.",
    note: recent && `${RECENT}\n${recent}`,
  }, signal);
  for (let blocks = 0; outcome.status === "done"; blocks++) {
    const reason = await hooks.stop(outcome.text, blocks > 0, signal);
    if (!reason) break;
    if (blocks === MAX_STOP_BLOCKS) {
      return { ...outcome, status: "failed", reason: `Its Stop hook still objects: ${reason}` };
    }
    outcome = await agent.run({
      role: "user",
      text: "",
      note: `A hook of this skill says that you are not done: ${reason}`,
    }, signal);
  }
  return outcome;
}

async function modelFor(
  { options }: Team,
  skill: Skill,
  notice: (text: string) => void,
): Promise<Model> {
  if (!skill.model || skill.model === "inherit" || !options.modelNamed) return options.model;
  const model = await options.modelNamed(skill.model);
  if (!model) {
    notice(
      `${skill.name} asks for the model ${skill.model}, which this endpoint does not list. Using the current one.`,
    );
  }
  return model ?? options.model;
}
