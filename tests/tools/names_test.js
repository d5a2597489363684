import assert from "node:assert/strict";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const read = (path) => call("read_file", { path });

test("a name that differs invisibly or in case is read, and the real one is spelled out", async (world) => {
  const names = [
    ["Screenshot at 9.41.07\u202fAM.txt", "Screenshot at 9.41.07 AM.txt"],
    ["re\u0301sume\u0301/cv.txt", "résumé/cv.txt"],
    ["zero\u200bwidth.txt", "zerowidth.txt"],
    ["trailing.txt ", "trailing.txt"],
    ["Docs/README.md", "docs/readme.md"],
    ["Kim’s notes – 2.txt", "Kim's notes - 2.txt"],
  ];
  names.forEach(([real], index) => world.write(real, `file ${index}`));
  const results = await world.calls(names.map(([, asked]) => read(asked)));
  for (const [index, result] of results.entries()) {
    const [, text, name] = /^(.*)\n\[The name is really (".*")\.\]$/.exec(result);
    assert.deepEqual([text, JSON.parse(name)], [`file ${index}`, names[index][0]]);
  }
  assert.match(results[0], /\\u202fAM/);
});

test("two near names are offered, and an exact one wins", async (world) => {
  for (const name of ["a\u00a0b.txt", "a\u202fb.txt"]) world.write(name, name);
  const [both, exact] = await world.calls([read("a b.txt"), read("a\u00a0b.txt")]);
  assert.match(both, /does not exist.*"a\\u00a0b\.txt", "a\\u202fb\.txt"/);
  assert.equal(exact, "a\u00a0b.txt");
});

test("a skill's file is found under the case that its SKILL.md uses", async (world) => {
  world.skill("job", { files: { "forms.md": "Fill it in." } });
  const [result] = await world.calls([read("FORMS.md")], { skill: "job" });
  assert.match(result, /^Fill it in\./);
});

test("the Gate judges the file that a near name leads to", async (world) => {
  world.write("private/a.txt", "needle");
  world.write(".env", "needle");
  world.link("Out.txt", world.write("../outside.txt", "needle"));
  const results = await world.calls([
    read("pri\u200bvate/a.txt"),
    call("grep", { pattern: "needle", path: "PRIVATE/a.txt" }),
    read(".e\u200bnv"),
    read("out.txt"),
  ], { deny: ["Read(private/**)"], answers: ["no", "no"] });
  for (const result of results) assert.match(result, /^Refused/);
  assert.deepEqual(world.last.asked.map(({ actions }) => actions[0].path), [
    world.path(".env"),
    world.path("../outside.txt"),
  ]);
});

test("a write uses a name that differs only invisibly, and only mentions a name in another case", async (world) => {
  world.write("my\u00a0notes/a\u202fb.txt", "old");
  world.write("Makefile", "old");
  const results = await world.calls([
    call("edit_file", { path: "my notes/a b.txt", old: "old", new: "new" }),
    call("write_file", { path: "my notes/c.txt", content: "c" }),
    call("edit_file", { path: "makefile", old: "old", new: "new" }),
  ]);
  assert.match(results[2], /does not exist\. A similar name exists: "Makefile"/);
  assert.deepEqual(world.snapshot(), {
    "my\u00a0notes/a\u202fb.txt": "new",
    "my\u00a0notes/c.txt": "c",
    Makefile: "old",
  });
});

test("glob says when brackets or a linked folder may be why it found nothing", async (world) => {
  world.write("app/[id]/page.tsx", "");
  world.write("../shared/a.md", "");
  world.link("docs", "../shared");
  const results = await world.calls(
    ["app/[id]/*.tsx", "**/*.md"].map((pattern) => call("glob", { pattern })),
  );
  assert.equal(results[0], 'Only similar names match: "app/[id]/page.tsx"');
  assert.match(results[1], /^Nothing found.*\n.*links to elsewhere: docs/);
});

test("glob offers names that nearly match", async (world) => {
  world.write("shots/9.41\u202fAM.PNG", "");
  const [result] = await world.calls([call("glob", { pattern: "shots/* AM.png" })]);
  assert.equal(result, 'Only similar names match: "shots/9.41\\u202fAM.PNG"');
});

test("a deny rule holds for a link's own name, also when that name is only nearly given", async (world) => {
  world.link("secrets/k.txt", world.write("open/k.txt", "needle"));
  const results = await world.calls([
    read("secrets/k.txt"),
    read("SECRETS/K.txt"),
    call("grep", { pattern: "needle", path: "secrets/k.txt" }),
    call("write_file", { path: "secrets/k.txt", content: "new" }),
  ], { yes: true, deny: ["Read(secrets/**)", "Write(secrets/**)"] });
  for (const result of results) assert.match(result, /^Refused/);
});
