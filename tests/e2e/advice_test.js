// The flags that an unattended run advises, each tried through the real program.
import assert from "node:assert/strict";
import { bash, sandboxTest, SLOW } from "../sandbox/support.js";
import { call } from "../support/server.js";

const write = (path) => call("write_file", { path, content: "" });
const hosts = ["a.test"];

for (
  const [toolCall, flags, expected] of [
    [bash("touch b"), [], '--allow "Bash(touch b)" or --yes'],
    [bash("echo 'a $b' > c"), [], /^--allow '.*' --allow "Write\(.*\/c\)" or --yes$/],
    [bash("bash -c true"), [], '--allow "Bash" or --yes'],
    [bash("true", { network: true }), [], "--yes"],
    [bash("true", { hosts }), [], '--allow "Bash(true)" --allow "Network(a.test)" or --yes'],
    [bash("true", { hosts }), ["--allow", "Bash"], '--allow "Network(a.test)" or --yes'],
    [bash("true", { hosts }), ["--auto"], '--allow "Network(a.test)" or --yes'],
    [bash("true", { open: ["~/out"] }), [], "--add-dir ~/out together with --yes"],
    [bash("touch ~/out/a", { open: ["~/out/a"] }), ["--yes"], "--add-dir ~/out"],
    [bash("true", { open: ["data"] }), ["--auto"], "--yes"],
    [write("~/out/a"), [], '--allow "Write(~/out/a)" or --add-dir ~/out together with --yes'],
    [write("~/my out/a"), ["--yes"], "--add-dir '~/my out'"],
    [write("~/out/a"), ["--no-sandbox"], '--allow "Write(~/out/a)" or --yes'],
  ]
) {
  sandboxTest(`the advice for ${JSON.stringify(toolCall)} with [${flags}] works`, async (world) => {
    const server = world.model((seen) => seen.results.length ? "Done." : toolCall);
    const { code, stderr } = await world.knack(["-p", "Go.", ...flags]);
    assert.equal(code, 3);
    assert.match(server.requests.at(-1).last, /nobody is there.*Go on with what you can/);
    assert.doesNotMatch(server.requests.at(-1).last, /open|unsandboxed/);
    const advice = /, or pass (.*)\.$/m.exec(stderr)[1];
    const check = typeof expected === "string" ? assert.equal : assert.match;
    check(advice.replaceAll(world.places.home, "~"), expected);
    for (const choice of advice.replace(" together with", "").split(" or ")) {
      const words = (await world.sh(`printf '%s\\n' ${choice}`)).trimEnd().split("\n");
      const again = await world.knack(["-p", "Go.", ...flags, ...words]);
      assert.equal(again.code, 0, again.all);
    }
  }, [SLOW]);
}

sandboxTest("the flag named for a write to /tmp works in the next run", async (world) => {
  const path = `/tmp/${crypto.randomUUID()}.txt`;
  world.model(({ results }) => results.length ? "Done." : write(path));
  const { stderr } = await world.knack(["-p", "--auto", "Go"]);
  assert.match(stderr, /--yes/);
  assert.doesNotMatch(stderr, /--allow/);
  assert.equal((await world.knack(["-p", "--auto", "--yes", "Go"])).code, 0);
});

sandboxTest(
  "the flag named for a write to git's global config works in the next run",
  async (world) => {
    world.write("~/.gitconfig", "[user]\n");
    world.model(({ results }) =>
      results.length ? "Done." : bash("git config --global user.name Z")
    );
    const { stderr } = await world.knack(["-p", "--auto", "Go"]);
    const flags = /pass ((--[\w-]+ ?)+)\./.exec(stderr)[1].split(" ");
    await world.knack(["-p", ...flags, "Go"]);
    assert.match(world.read("~/.gitconfig"), /name = Z/);
  },
  ["git"],
);

sandboxTest("the model is not advised to ask for a port that a rule denies", async (world) => {
  const { port } = new URL(world.server.origin);
  const server = world.model([bash(`exec 3<>/dev/tcp/127.0.0.1/${port}`), "Done."]);
  await world.knack(["-p", "--yes", "--deny", `Network(localhost:${port})`, "Go"]);
  assert.match(server.requests[1].last, /own loopback\. The user's deny rule forbids it\.\]?$/);
});

sandboxTest(
  "the offer to always allow names the network and paths that it would save",
  async (world) => {
    world.write("~/Docs/a", "");
    world.model([bash("git init -q ~/Docs/r", { open: ["~/Docs"], network: true }), "Done."]);
    const { all } = await world.knack([], "Go\nn\n");
    assert.match(all, /always allow Bash\(git init:\*\) with network, opening ~\/Docs/);
  },
);

sandboxTest(
  "an advised rule with shell operators in an argument works, without a warning",
  async (world) => {
    world.model(({ results }) => results.length ? "Done." : bash("touch 'a|b&c'"));
    const { stderr } = await world.knack(["-p", "Go"]);
    const rule = /--allow '(.*?)'/s.exec(stderr)[1];
    const { code, all } = await world.knack(["-p", "--allow", rule, "Go"]);
    assert.deepEqual([code, world.read("a|b&c")], [0, ""]);
    assert.doesNotMatch(all, /allows nothing/);
  },
);
