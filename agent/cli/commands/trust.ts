import { pluralize } from "../../core/mod.ts";
import { hashFiles } from "../../fs/mod.ts";
import { describeSavedApproval, filesChangedSinceApproval } from "../../permission/mod.ts";
import { identifySkill } from "../../session/mod.ts";
import type { Screen } from "../../terminal/screen.ts";
import type { CliContext } from "../context.ts";
import { printSkillSummary } from "./skill_summary.ts";

export async function trustCommand(context: CliContext, [name]: string[]): Promise<number> {
  const { flags, approvals, places, out, ui } = context;
  if (flags.revoke) {
    if (!name && !await context.confirm("Drop every saved approval?")) return 1;
    // Approvals can outlive their skill, and can then be dropped by its name alone.
    const saved = approvals.list().some((grant) => grant.skill?.name === name);
    const root = name && !saved
      ? (await identifySkill(await context.findSkill(name), places)).root
      : undefined;
    const dropped = approvals.remove(({ skill }) =>
      !name || (root ? skill?.root === root : skill?.name === name)
    );
    out.print(`Dropped ${pluralize(dropped, "approval")}.`);
    return 0;
  }
  if (!name) return await printGrants(context, out), 0;

  const skill = await context.findSkill(name);
  const { root } = await identifySkill(skill, places);
  const hashes = await hashFiles(root);
  ui.print(["bold", skill.name], ` in ${context.displayPath(root)}`);
  printSkillSummary(ui, skill, Object.keys(hashes));
  if (!skill.allowedTools) {
    context.err.print(
      `${skill.name} declares no allowed-tools, so there is nothing to trust it with.\nAnswer a at its prompts to save single commands.`,
    );
    return 1;
  }
  if (
    !await context.confirm("Let it use these tools without asking, until any of its files changes?")
  ) return 1;
  approvals.save([{ skill: { name: skill.name, root }, bound: { [root]: hashes } }]);
  out.print(`Trusted ${skill.name}. To take that back: knack trust ${skill.name} --revoke`);
  return 0;
}

/** Lists the saved approvals by number, and returns whether there are any. */
export async function printGrants(context: CliContext, screen: Screen): Promise<boolean> {
  const grants = context.approvals.list();
  for (const [index, grant] of grants.entries()) {
    const changed = await filesChangedSinceApproval(grant);
    const what = describeSavedApproval(grant, (path) => context.displayPath(path));
    screen.print(`${index + 1}. `, ["bold", grant.skill?.name ?? "(main agent)"], `: ${what}`, [
      "yellow",
      changed.length ? ` (void: ${changed.slice(0, 5).join(", ")} changed)` : "",
    ]);
  }
  if (grants.length === 0) screen.print("There are no saved approvals.");
  return grants.length > 0;
}
