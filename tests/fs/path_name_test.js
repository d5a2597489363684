import assert from "node:assert/strict";
import { decodePathFromName, encodePathAsName } from "../../agent/fs/mod.ts";

Deno.test("a path is encoded as one name that decodes to the same path", () => {
  assert.equal(encodePathAsName("/a b/c+é"), "+a%20b+c%2B%C3%A9");
  assert.equal(decodePathFromName("+a%20b+c%2B%C3%A9"), "/a b/c+é");
});

Deno.test("a very long path keeps the name that earlier releases stored it under", () => {
  assert.equal(encodePathAsName(`/${"x".repeat(300)}`), `c68cc8ac8084beca${"x".repeat(200)}`);
});
