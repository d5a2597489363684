/** Works out which hosts a command gets without asking, and which it must not reach. */
import { hostPatternCovers } from "../core/mod.ts";
import type { PermissionCheck } from "./check.ts";
import { matchesWildcards } from "./command_pattern.ts";
import { hostsInRules, type PermissionRule } from "./rule.ts";

interface NetworkPolicy {
  /** The hosts that rules, saved approvals and grants allow the acting agent. */
  allowedHosts: readonly string[];
  /** The user's deny rules. Those of the skills come from the check. */
  denyRules: readonly PermissionRule[];
  /** Called only if the answer matters, since it may start the sandbox. */
  canFilterHosts(): Promise<boolean>;
}

/** Fills in the hosts of `check.grant`, and records where the sandbox cannot enforce them. */
export async function applyNetworkPolicy(
  check: PermissionCheck,
  { allowedHosts, denyRules, canFilterHosts }: NetworkPolicy,
): Promise<void> {
  const { accesses, chain, grant, warnings } = check;
  const rules = [...denyRules, ...chain.flatMap((skill) => skill.disallowedTools ?? [])];
  const deniedHosts = hostsInRules(rules, "deny");
  if (deniedHosts.length > 0) grant.deniedHosts = deniedHosts;

  const isSandboxed = accesses.every(({ sandbox }) => sandbox === "on");
  const reachable = [...new Set(rules.some(deniesNetwork) ? [] : allowedHosts)]
    .filter((host) => !deniedHosts.some((denied) => hostPatternCovers(denied, host)));
  const asked = accesses.flatMap(({ hosts = [] }) => hosts);
  const needsFilter = reachable.length > 0 ||
    (check.needsNetwork && asked.length + deniedHosts.length > 0);
  if (isSandboxed && (!needsFilter || await canFilterHosts())) {
    if (reachable.length > 0) grant.hosts = reachable;
    return;
  }

  if (isSandboxed && !check.needsNetwork) return;
  if (isSandboxed && asked.length > 0) {
    const names = asked.join(", ");
    warnings.push(
      `This sandbox cannot limit a command to ${names}: the whole network is at stake.`,
    );
  }
  if (deniedHosts.length > 0) {
    warnings.push(`The deny rules for ${deniedHosts.join(", ")} cannot be enforced here.`);
    // Without a sandbox, every command has the network, and the user has been told so.
    if (isSandboxed) check.isAskedEachTime = true;
  }
}

/** Whether a deny rule is `Bash(network:true)`, in any spelling. */
function deniesNetwork({ kind, argument }: PermissionRule): boolean {
  return kind === "run" && argument?.name === "network" && matchesWildcards(argument.value, "true");
}
