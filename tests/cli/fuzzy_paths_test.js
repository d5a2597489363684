import assert from "node:assert/strict";
import { rankPaths, toPathCandidate } from "../../agent/cli/fuzzy_paths.ts";

const rank = (paths, typed, limit = 10) => rankPaths(paths.map(toPathCandidate), typed, limit);

for (
  const [typed, ...bestFirst] of [
    ["plan", "plan", "docs/deep/plan.md", "planets.md", "a/myplan.md", "plans/a.md", "p/lan.md"],
    ["usrctl", "src/user_controller.ts", "users/src/tools.ts"],
    ["uc", "src/UserController.ts", "src/upcoming.ts"],
    ["fb", "long/path/foo_bar.ts", "fab.ts"],
    ["cli/sl", "agent/cli/slash.ts", "cli/slow/a.ts", "client/sl.ts"],
    ["CAFÉ", "cafe\u0301.md"],
    ["a.(", "a.(b)"],
  ]
) {
  Deno.test(`@${typed} offers ${bestFirst.join(", then ")}`, () =>
    assert.deepEqual(rank(["zzz", ...bestFirst.toReversed()], typed), bestFirst));
}

Deno.test("the best path is kept wherever it is among many matches", () => {
  const many = Array.from({ length: 500 }, (_, at) => `mains/${at}.ts`);
  assert.equal(rank([...many, "deep/down/main.ts", ...many], "main", 3)[0], "deep/down/main.ts");
});
