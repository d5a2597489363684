// Rules and approvals, through the real program.
import assert from "node:assert/strict";
import { bash } from "../sandbox/support.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const prompts = ({ stdout }) => stdout.match(/\[y\/n[^\]]*\]/g) ?? [];

test(
  '--yes opens no path; "always" does, in later runs too, and knack trust lists it',
  async (world) => {
    world.write("~/Documents/a.txt", "");
    const append = bash("echo x >> ~/Documents/a.txt", { open: ["~/Documents"] });
    world.model((seen) => seen.results.length ? "Done." : append);
    assert.equal((await world.knack(["-p", "Go", "--yes", "--allow", "Bash"])).code, 3);
    assert.deepEqual(prompts(await world.knack([], "Go\na\n")), ["[y/n/a/c]"]);
    assert.equal((await world.knack(["-p", "Go"])).code, 0);
    assert.equal(world.read("~/Documents/a.txt"), "x\nx\n");
    assert.match((await world.knack(["trust"])).stdout, /Bash\(echo x\), opening ~\/Documents/);
  },
  ["$KNACK_TEST_SLOW", "bwrap"],
);

test(
  'the answer "s" lasts for one turn, and network access is still asked about',
  async (world) => {
    const write = call("write_file", { path: "b", content: "" });
    world.model([
      ...[bash("touch a"), write, bash("touch c"), bash("touch d", { network: true }), "Done."],
      ...[bash("touch e"), "Done."],
    ]);
    const offered = prompts(await world.knack([], "One\ns\nn\nTwo\nn\n"));
    assert.deepEqual(offered.map((keys) => keys.includes("s")), [true, false, true]);
    assert.deepEqual(Object.keys(world.snapshot()), ["a", "b", "c"]);
  },
  ["bwrap"],
);

test(
  'the answer "c" grants a host, which prompts then name, until /permissions drops it',
  async (world) => {
    world.model([
      bash("true", { hosts: ["localhost"] }),
      bash("true"),
      "One.",
      bash("true"),
      "Two.",
    ]);
    // The second "c" is not on offer. Like any invalid answer in a pipe, it refuses.
    const input = "One\nc\nc\n/permissions\n/permissions drop 1\nTwo\nn\n";
    const { stdout } = await world.knack([], input);
    const access = "WITH ACCESS TO localhost (every server on this machine)";
    assert.deepEqual(stdout.match(/(?<=sandboxed, ).*/g), [access, access, "no network"]);
    assert.deepEqual(prompts({ stdout }), ["[y/n/a/c]", "[y/n/a/s]", "[y/n/a/s]"]);
    assert.match(stdout, /1\. \(main agent\): may reach localhost .*conversation[^]*Dropped 1/);
  },
  ["bwrap"],
);

test("a deny rule refuses a link in a denied folder, wherever it leads", async (world) => {
  world.link("app/secrets/k.txt", world.write("public.txt", "needle"));
  const server = world.model([call("read_file", { path: "app/secrets/k.txt" }), "Done."]);
  await world.knack(["-p", "Go", "--deny", "Read(secrets/**)"]);
  assert.match(server.requests.at(-1).last, /^Refused.*deny rule/);
});

test("a rule that does not mean what it seems to gets a warning, and the run continues", async (world) => {
  world.model(["Done."]);
  const { code, stderr } = await world.knack(["-p", "Go", "--deny", "Read(!sample.env)"]);
  assert.equal(code, 0);
  assert.match(stderr, /Read\(!sample\.env\) makes no exception/);
});
