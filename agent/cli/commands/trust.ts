/** `knack trust`: trusts a skill, or lists or revokes saved approvals. */
import { pluralize } from "../../core/mod.ts";
import { approvalListing } from "../../frontend/mod.ts";
import { hashFiles } from "../../fs/mod.ts";
import { identifySkill } from "../../session/mod.ts";
import { printBlocks } from "../blocks.ts";
import type { CliContext } from "../context.ts";
import { printSkillSummary } from "./skill_summary.ts";

/** Trusts or revokes the named skill. Without a name, lists or revokes all saved approvals. */
export async function trustCommand(context: CliContext, [name]: string[]): Promise<number> {
  if (context.flags.revoke) return await revokeApprovals(context, name);
  if (name) return await trustSkill(context, name);
  await printBlocks(context.out, await approvalListing(context.approvals.list(), context.places));
  return 0;
}

async function revokeApprovals(context: CliContext, name?: string): Promise<number> {
  const { approvals, places, out } = context;
  if (!name && !await context.confirm("Revoke every saved approval?")) return 1;
  // An approval can outlive its skill, so match by saved name before trying to find the skill.
  const isSavedName = approvals.list().some(({ skill }) => skill?.name === name);
  const root = name && !isSavedName
    ? (await identifySkill(await context.findSkill(name), places)).root
    : undefined;
  const count = approvals.remove(({ skill }) =>
    !name || (root ? skill?.root === root : skill?.name === name)
  );
  out.print(`Revoked ${pluralize(count, "approval")}.`);
  return 0;
}

/** Asks, and then approves all of the skill's `allowed-tools` until any of its files changes. */
async function trustSkill(context: CliContext, name: string): Promise<number> {
  const { approvals, places, out, ui } = context;
  const skill = await context.findSkill(name);
  const { root } = await identifySkill(skill, places);
  const hashes = await hashFiles(root);
  ui.print(["bold", skill.name], ` in ${context.displayPath(root)}`);
  printSkillSummary(ui, skill, Object.keys(hashes));
  if (!skill.allowedTools) {
    context.err.print(
      `${skill.name} declares no allowed-tools, so there is nothing to trust it with.\n` +
        'To always allow a single command, answer "a" at its approval prompt.',
    );
    return 1;
  }
  const question = "Let it use these tools without asking, until any of its files changes?";
  if (!await context.confirm(question)) return 1;
  approvals.save([{ skill: { name: skill.name, root }, bound: { [root]: hashes } }]);
  out.print(`Trusted ${skill.name}. To undo this: knack trust ${skill.name} --revoke`);
  return 0;
}
