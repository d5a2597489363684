/** The root agent of a conversation, and what it has been told about the user's presence. */
import type { AgentLoop } from "../core/mod.ts";
import type { Compactor } from "../history/mod.ts";
import { type AgentSetup, buildAgent } from "./agent.ts";
import { rootTools } from "./agent_tools.ts";
import { currentAttendance } from "./attendance.ts";
import type { SessionServices } from "./services.ts";
import { createDelegation } from "./subagent.ts";
import { rootInstructions, USER_HAS_LEFT } from "./system_prompts.ts";

export class RootAgent {
  readonly setup: AgentSetup;
  loop!: AgentLoop;
  compactor!: Compactor;
  /** The project's instructions, which can be taken only once. */
  readonly #sections: string[];
  #expectsUser = false;
  #hasRunTurn = false;

  constructor(services: SessionServices) {
    this.setup = {
      services,
      scope: services.scope,
      thread: services.conversation.root,
      model: services.options.model,
      window: services.window,
      projectInstructions: services.createProjectInstructions(),
      knownAgents: () => services.agents.standalone(services.catalog.all),
      extraTools: { list: (_, wrap) => (services.options.tools ?? []).map(wrap) },
    };
    this.#sections = this.setup.projectInstructions.initial();
    this.#build();
  }

  /**
   * Call before each turn, to tell the agent if the user has left. After the first turn that takes
   * a note, since new instructions would miss the prompt cache.
   */
  updateAttendance(): void {
    const { options, conversation } = this.setup.services;
    if (this.#expectsUser && !currentAttendance(options).canApprove) {
      if (this.#hasRunTurn) conversation.record({ type: "note", text: USER_HAS_LEFT });
      else this.#build();
      this.#expectsUser = false;
    }
    this.#hasRunTurn = true;
  }

  #build(): void {
    const { setup, setup: { services: { options } } } = this;
    const tools = rootTools(setup, createDelegation(setup));
    const built = buildAgent(setup, rootInstructions(options, this.#sections), tools);
    this.loop = built.agent;
    this.compactor = built.compactor;
    this.#expectsUser = currentAttendance(options).canApprove;
  }
}
