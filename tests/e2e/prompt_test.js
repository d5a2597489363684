// What the approval prompt shows, through pipes.
import assert from "node:assert/strict";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

test("the prompt shows the paths that a command would open", async (world) => {
  world.write("~/Documents/a", "");
  world.model([call("bash", { command: "true", open: ["~/Documents"] }), "Fine."]);
  const { stdout } = await world.knack([], "Go\nn\n");
  assert.match(stdout, /WITH WRITE ACCESS to ~\/Documents\n[^]*Allow\? \[y\/n\/a\/c\] n/);
}, ["bwrap"]);

test("the prompt shows a project server's definition and variables, but no value", async (world) => {
  const notes = { command: "false", args: ["--fast"], env: { TOKEN: "${NOTES_TOKEN}" } };
  world.write(".mcp.json", { mcpServers: { notes } });
  const env = { NOTES_TOKEN: "made-up-token" };
  const { stdout, all } = await world.knack([], "/mcp:notes list\nn\n", { env });
  assert.match(stdout, /MCP server notes:\n[^]*"--fast"[^]*that it gets: .*NOTES_TOKEN[^]*Allow\?/);
  assert.ok(!all.includes(env.NOTES_TOKEN));
});

test("v prints all of a large change, and asks again", async (world) => {
  const content = Array.from({ length: 200 }, (_, at) => `row ${at}\n`).join("");
  world.model([call("write_file", { path: "a", content }), "Written."]);
  const [sample, whole] = (await world.knack([], "Go\nv\ny\n")).stdout.split("Allow?");
  assert.deepEqual([sample.includes("row 199"), whole.includes("+row 199")], [false, true]);
  assert.equal(world.read("a"), content);
});

for (
  const [name, bytes] of Object.entries({
    "UTF-16": new Uint8Array(
      new Uint16Array([..."\ufeffdéjà vu\r\n"].map((it) => it.charCodeAt(0))).buffer,
    ),
    "Windows-1252": Uint8Array.from("déjà vu\r\n", (it) => it.charCodeAt(0)),
    "UTF-8 with a byte order mark and no final newline": new TextEncoder().encode("\ufeffdéjà vu"),
  })
) {
  test(`piped messages may be ${name}`, async (world) => {
    const server = world.model(["Oui."]);
    await world.knack([], bytes);
    assert.deepEqual(server.requests.map(({ last }) => last), ["déjà vu"]);
  });
}
