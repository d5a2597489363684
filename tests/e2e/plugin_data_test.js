// The folder that a plugin's skills, hooks and MCP servers share.
import assert from "node:assert/strict";
import { callAll, plain } from "../mcp/support.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

/** Writes the plugin `shop`, with the skills `buy` and `sell`. */
function writePlugin(world, root, manifest) {
  world.write(`${root}/.claude-plugin/plugin.json`, { name: "shop", ...manifest });
  for (const name of ["buy", "sell"]) world.skill(name, { dir: `${root}/skills/${name}` });
}

async function run(world, skill, command) {
  const [result] = await world.calls([call("bash", { command })], {
    skill: `shop:${skill}`,
    yes: true,
  });
  return result.replace(/\nexit code 0$/, "");
}

test("a plugin's server and skills share CLAUDE_PLUGIN_DATA, but not SKILL_DATA", async (world) => {
  const { command, args } = plain(world);
  const script = 'echo "$CLAUDE_PLUGIN_DATA" > from-server; exec "$0" "$@"';
  const cwd = "${CLAUDE_PLUGIN_DATA}";
  writePlugin(world, "~/.agents/skills/shop", {
    mcpServers: { db: { command: "sh", args: ["-c", script, command, ...args], cwd } },
  });
  assert.deepEqual((await callAll(world, "db", [call("mcp__db__echo", {})])).results, ["Echo: {}"]);
  await run(world, "buy", 'echo bought > "$CLAUDE_PLUGIN_DATA/a"; touch "$SKILL_DATA/own"');
  assert.equal(
    await run(world, "sell", 'cat "$CLAUDE_PLUGIN_DATA"/{a,from-server}; ls "$SKILL_DATA"'),
    `bought\n${world.places.data}/plugins/shop/data`,
  );
});

test("a project's plugin does not get the data of the user's plugin of that name", async (world) => {
  world.write("~/.local/share/knack/plugins/shop/data/a", "");
  writePlugin(world, ".agents/skills/shop");
  assert.equal(await run(world, "buy", 'ls "$CLAUDE_PLUGIN_DATA"; echo end'), "end");
});

test("the data of a plugin that Claude Code installed outlasts an update", async (world) => {
  for (const [version, expected] of [["1", "1"], ["2", "1\n2"]]) {
    const installPath = world.path(`~/.claude/plugins/cache/mall/shop/${version}`);
    writePlugin(world, installPath);
    world.write("~/.claude/plugins/installed_plugins.json", {
      plugins: { "shop@mall": [{ installPath }] },
    });
    const command = `echo ${version} >> "$CLAUDE_PLUGIN_DATA/a"; cat "$CLAUDE_PLUGIN_DATA/a"`;
    assert.equal(await run(world, "buy", command), expected);
  }
});

test("a plugin's skill keeps the folder in which a release stored its files", async (world) => {
  writePlugin(world, "~/.agents/skills/shop");
  world.write("~/.local/share/knack/skills/shop%3Abuy/a", "old\n");
  assert.equal(await run(world, "buy", 'cat "$CLAUDE_PLUGIN_DATA/a" "$SKILL_DATA/a"'), "old\nold");
});

test("a server is stopped, and asked about again, once its plugin's folder is replaced", async (world) => {
  const { command, args } = plain(world);
  const root = ".agents/skills/shop";
  const install = (version) => {
    const script = 'cat "$CLAUDE_PLUGIN_ROOT/version" >> started; exec "$0" "$@"';
    const db = { command: "sh", args: ["-c", script, command, ...args] };
    writePlugin(world, root, { mcpServers: { db } });
    world.write(`${root}/version`, version);
  };
  const echo = call("mcp__db__echo", {});
  const editInPlace = () => (world.write(`${root}/state.json`, "{}"), echo);
  const replace = () => {
    Deno.renameSync(world.path(root), world.path("old"));
    install("2");
    return echo;
  };
  const remove = () => (Deno.removeSync(world.path(root), { recursive: true }), echo);
  install("1");
  const server = world.model({ "mcp:db": [echo, editInPlace, replace, remove, "Done."] });
  const { all } = await world.knack([], `/mcp:db Go\n${"y\n".repeat(6)}`);
  assert.equal(world.read("started"), "12", all);
  assert.equal(all.match(/Allow\?/g).length, 6);
  assert.match(server.requests.at(-1).last, /is gone, since its plugin was removed/);
  assert.match(all, /was replaced or removed/);
});
