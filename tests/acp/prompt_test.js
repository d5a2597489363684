import assert from "node:assert/strict";
import { promptAttachment, promptText } from "../../agent/acp/prompt.ts";
import { parseSlash } from "../../agent/session/mod.ts";

const file = (path, text = "") => ({ type: "resource", resource: { uri: `file://${path}`, text } });

Deno.test("an attached file in the root folder is never taken for a slash command", () => {
  assert.equal(parseSlash(promptText([file("/undo")])), undefined);
  assert.equal(promptText([file("/src/a.txt")]), "/src/a.txt");
  assert.equal(promptText([{ type: "text", text: "/review" }, file("/a.txt")]), "/review /a.txt");
});

for (
  const [kind, line] of [["control bytes", "a\0\0\x01\x02\x03\n"], ["emoji", "👍x"], [
    "Chinese",
    "价格",
  ]]
) {
  Deno.test(`both ends of a large attached text with ${kind} reach the model intact`, () => {
    const tempDir = Deno.makeTempDirSync();
    try {
      const { text } = promptAttachment(
        [file("/a.log", `FIRST${line.repeat(200_000)}LAST`)],
        tempDir,
      );
      assert.match(text, /FIRST[^\ufffd]*left out[^\ufffd]*LAST$/);
      assert.ok(text.endsWith(`${line}LAST`) && text.isWellFormed() && text.length < 40_000);
    } finally {
      Deno.removeSync(tempDir, { recursive: true });
    }
  });
}
