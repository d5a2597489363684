// Writes folders in the Agent Plugins format.

const SCHEMAS = "https://agent-plugins.org/schemas/1.0.0";

export const pluginJson = (more) => ({
  $schema: `${SCHEMAS}/plugin.schema.json`,
  name: "kit",
  ...more,
});
export const mcpJson = (mcpServers, more) => ({
  $schema: `${SCHEMAS}/mcp.schema.json`,
  mcpServers,
  ...more,
});
export const validSkill = (name) => `---\nname: ${name}\ndescription: Does ${name}.\n---\nDo it.\n`;

/**
 * Writes the plugin `kit`, with the skill `job` and the server `db`, and returns its folder. Each
 * of `changes` replaces a file: null leaves it out, and `{ symlink }` makes it a symlink.
 */
export function writeAgentPlugin(world, dir, changes = {}) {
  const files = {
    "plugin.json": pluginJson(),
    "skills/job/SKILL.md": validSkill("job"),
    "mcp.json": mcpJson({ db: { type: "stdio", command: "db" } }),
    ...changes,
  };
  for (const [name, content] of Object.entries(files)) {
    if (content?.symlink) world.link(`${dir}/${name}`, content.symlink);
    else if (content !== null) world.write(`${dir}/${name}`, content);
  }
  return world.path(dir);
}
