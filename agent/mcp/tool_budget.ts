/** Fits MCP tools into a context window, and lets the model call those that do not fit. */
import * as z from "zod";
import {
  attempt,
  oneLine,
  parseArguments,
  type Tool,
  type ToolSpec,
  toolTokens,
} from "../core/mod.ts";

export const USE_SERVER_TOOL = "use_mcp_server";
export const CALL_TOOL = "call_mcp_tool";

/** The share of the context window that the definitions of MCP tools can take. */
const WINDOW_SHARE = 1 / 3;
/** The names of the tools that do not fit can take this many characters per token of the window. */
const NAME_CHARACTERS_PER_TOKEN = 0.5;

/**
 * All of the tools if they fit. Otherwise those that fit beside `call_mcp_tool`.
 *
 * @param tools In order of priority.
 * @param window The size of the context window, in tokens.
 */
export function takeWithinWindow(
  tools: readonly ToolSpec[],
  window: number,
  maxTools: number,
): readonly ToolSpec[] {
  const budget = WINDOW_SHARE * window;
  if (tools.length <= maxTools && toolTokens(tools) <= budget) return tools;
  const taken: ToolSpec[] = [];
  let used = toolTokens([callToolSpec(tools, window)]);
  for (const tool of tools) {
    if (taken.length >= maxTools - 1) break;
    const tokens = toolTokens([tool]);
    if (used + tokens > budget) continue;
    used += tokens;
    taken.push(tool);
  }
  return taken;
}

/** The names are in a parameter's description, since servers limit the length of a tool's own. */
function callToolSpec(omitted: readonly ToolSpec[], window: number): ToolSpec {
  const names = omitted.map(({ name }) => name).join(", ");
  const properties = {
    tool: {
      type: "string",
      description: oneLine(names, Math.floor(NAME_CHARACTERS_PER_TOKEN * window)),
    },
    arguments: { type: "object", properties: {}, additionalProperties: true },
  };
  return {
    name: CALL_TOOL,
    description:
      `Call an MCP tool that is not among your tools. First get its parameters, by passing its name to ${USE_SERVER_TOOL} in \`tools\`.`,
    parameters: { type: "object", properties, required: ["tool", "arguments"] },
  };
}

/** Strict, so that an argument that is misplaced beside `arguments` is refused, not dropped. */
const CALL_INPUT = z.lazy(() =>
  z.strictObject({
    tool: z.string(),
    arguments: z.preprocess(
      (it) => typeof it === "string" ? attempt(() => JSON.parse(it)) ?? it : it,
      z.record(z.string(), z.unknown()),
    ).default({}),
  })
);

/**
 * Creates `call_mcp_tool`. Many servers let a model call only the tools in its request, and
 * swapping tools into the request would make the whole thread miss the prompt cache.
 */
export function createCallTool(
  omitted: readonly ToolSpec[],
  window: number,
  findTool: (name: string) => Tool | undefined,
): Tool {
  return {
    ...callToolSpec(omitted, window),
    plan(input, context) {
      const { tool: name, arguments: args } = parseArguments(CALL_INPUT, input);
      const tool = findTool(name);
      if (tool) return tool.plan(args, context);
      throw new Error(`There is no MCP tool ${name}. ${USE_SERVER_TOOL} lists a server's tools.`);
    },
  };
}

/** The definitions of tools that are not in the request, as text for the model. */
export function describeOmittedTools(tools: readonly ToolSpec[]): string {
  const lines = tools.map(({ name, description, parameters }) =>
    JSON.stringify({ name, description, parameters })
  );
  return lines.length > 0 ? [`Call these with ${CALL_TOOL}:`, ...lines].join("\n") : "";
}
