// Settings files that can hold a token: commands get a copy without it.
import assert from "node:assert/strict";
import { stripSettingsTokens } from "../../agent/secrets/mod.ts";
import { bash, printed, sandboxTest } from "../sandbox/support.js";

sandboxTest("npm keeps the user's settings, without the token", async (world) => {
  world.write("~/.npmrc", "ignore-scripts=true\n//example.com/:_authToken=made-up\n");
  const [result] = await world.calls([bash("npm config get ignore-scripts; cat ~/.npmrc")]);
  assert.equal(printed(result), "true\nignore-scripts=true");
}, ["npm"]);

Deno.test("tokens are removed from each kind of settings file", () => {
  for (
    const [before, after] of [
      ["a=1\n_auth=S\n//h:8/p/:_password=S\nkey=S\nkeyfile=k\n", "a=1\nkeyfile=k\n"],
      [
        "@my:registry=https://u:S@h/p\nalways-auth=true\n",
        "@my:registry=https://h/p\nalways-auth=true\n",
      ],
      ['npmScopes:\n  my:\n    npmAuthToken: "S"\n    url: u\n', "npmScopes:\n  my:\n    url: u\n"],
      ['"//h/:_authToken" "S"\nsave-prefix ""\n', 'save-prefix ""\n'],
      ["[pypi]\nusername = me\npassword =\n  S\n[b]\n", "[pypi]\nusername = me\n[b]\n"],
      ['my = { token = "S", url = "u" }\n', 'my = {  url = "u" }\n'],
      [
        "[http]\n\textraHeader = Basic S\n[user]\n\tsigningkey = k\n",
        "[http]\n[user]\n\tsigningkey = k\n",
      ],
      ['BUNDLE_GEMS__MY__COM: "u:S"\nBUNDLE_JOBS: "4"\n', 'BUNDLE_JOBS: "4"\n'],
      ["<id>a</id><password>S</password>", "<id>a</id>"],
      ["url = ssh://git@h/p\n", "url = ssh://git@h/p\n"],
    ]
  ) assert.equal(stripSettingsTokens(before), after);
});
