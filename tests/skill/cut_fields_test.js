import assert from "node:assert/strict";
import { test } from "../support/world.js";

test("a description that YAML cuts at a # gets a warning, and a real comment gets none", (world) => {
  for (
    const [description, lost] of [
      ["Posts to the #general channel.", "#general channel."],
      ["Fixes issues. #123 is an example.", "#123 is an example."],
      ["Posts\n  to #general", "#general"],
      ["#general poster", "#general poster"],
      ["Counts the # of rows.", "# of rows."],
      ["Posts news. # Keep this short."],
      ["Posts news  # short"],
      ["Posts news.\n# A line of its own."],
      ["Posts news.\n#license: MIT"],
      ["Writes C# and opens https://a.example/#top."],
      ['"Posts to the #general channel." #quoted'],
      ["'Posts to the #general channel.'"],
      [">\n  Posts to the #general channel."],
      ["| #block\n  Posts to the #general channel."],
      ["Use when: posting to the #general channel."],
    ]
  ) {
    world.skill("post", { description, front: "license: MIT #spdx" });
    const cuts = world.discover().skills[0].warnings.flatMap((it) =>
      /:3: description loses "(.*)"/.exec(it)?.[1] ?? []
    );
    assert.deepEqual(cuts, lost ? [lost] : [], description);
  }
});

test("validate warns of a cut description, which is still valid", async (world) => {
  const dir = world.skill("post", { description: "Posts to the #general channel." });
  const { code, stdout } = await world.knack(["validate", dir]);
  assert.match(stdout, /SKILL\.md:3: description loses "#general channel\.".*in quotes/);
  assert.equal(code, 0);
});
