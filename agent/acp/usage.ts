import type { SessionUpdate } from "@agentclientprotocol/sdk";
import type { Session } from "../session/mod.ts";

/**
 * The root agent's use of its context window, as in `/context`, and the cost of all agents, as in
 * `/usage`. The cost is left out until a server has reported one.
 */
export function usageUpdate(session: Session): SessionUpdate {
  const { total, window } = session.contextSize();
  const costs = [...session.usage.values()].flatMap(({ cost }) => cost ?? []);
  return {
    sessionUpdate: "usage_update",
    used: total,
    size: Math.round(window),
    ...costs.length > 0 && { cost: { amount: costs.reduce((a, b) => a + b), currency: "USD" } },
  };
}
