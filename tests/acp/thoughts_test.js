import assert from "node:assert/strict";
import { ThoughtStream } from "../../agent/acp/thoughts.ts";

Deno.test("parallel agents' thoughts stream one at a time, and none is lost", () => {
  let sent = "";
  const stream = new ThoughtStream((text) => sent += text);
  const think = (name, text) => stream.add({ agent: [name], agentId: `main/${name}#1`, text });
  think("a", "one ");
  think("*b", "uno ");
  stream.addParagraph("A notice.");
  think("a", "two");
  think("*b", "dos");
  assert.equal(sent, "**a**\n\none two");
  stream.finish("main/a#1");
  think("*b", " tres");
  assert.equal(sent, "**a**\n\none two\n\n**\\*b**\n\nuno dos tres");
  stream.finish();
  assert.match(sent, /tres\n\nA notice\.\n\n$/);
});
