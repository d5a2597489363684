import assert from "node:assert/strict";
import { promptText } from "../../agent/acp/prompt.ts";
import { parseSlash } from "../../agent/session/mod.ts";

const file = (path) => ({ type: "resource", resource: { uri: `file://${path}`, text: "" } });

Deno.test("an attached file in the root folder is never taken for a slash command", () => {
  assert.equal(parseSlash(promptText([file("/undo")])), undefined);
  assert.equal(promptText([file("/src/a.txt")]), "/src/a.txt");
  assert.equal(promptText([{ type: "text", text: "/review" }, file("/a.txt")]), "/review /a.txt");
});
