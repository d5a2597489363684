// History, shortcuts, completion and the footer, in a real pseudo-terminal.
import assert from "node:assert/strict";
import { shortHash } from "../../agent/core/mod.ts";
import { held, inTerminal, KEYS } from "../support/user.js";

const { enter, esc, up, down, ctrlC } = KEYS;
const [ctrlR, left] = ["\x12", "\x1b[D"];
const [russianCtrlC, greekCtrlR] = ["\x1b[1089::99;5u", "\x1b[27;5;961~"];

async function saveHistory(world, messages) {
  const path = `~/.local/state/knack/typed/${await shortHash(world.project)}.json`;
  world.write(path, { version: 1, messages });
}

inTerminal(
  "Up recalls with the cursor at the end, also past several lines",
  async (world, start) => {
    await saveHistory(world, ["oldest", "one\ntwo\nsix", "newest"]);
    const user = await start();
    for (
      const [keys, shown] of [
        [[up, "!"], /^> newest!$/m],
        [[up, up, up, "!"], /^> oldest!$/m],
        [[up, up, left, up, "!"], /^> one\n {2}tw!o\n {2}six$/m],
        [[up, up, up, up, down, down, "!"], /^> newest!$/m],
        [["draft", up, up, down, "!"], /^> draft!$/m],
      ]
    ) {
      await user.type(...keys);
      await user.see(shown);
      await user.type(ctrlC);
      await user.see(/^>$/m);
    }
  },
);

inTerminal("Ctrl-R puts a match in the line editor without sending it", async (world, start) => {
  await saveHistory(world, ["Deploy to\nstaging", "unrelated", "deploy again"]);
  const user = await start();
  await user.type("draft");
  for (const dismiss of [esc, russianCtrlC]) {
    await user.type(greekCtrlR, "depl");
    assert.doesNotMatch(await user.see("Search history: depl"), /unrelated/);
    await user.type(dismiss);
    await user.see(/^> draft$/m);
  }
  await user.type(ctrlR, "depl", ctrlR, enter, "!");
  await user.see(/^> Deploy to\n {2}staging!$/m);
  assert.deepEqual(world.server.requests, []);
});

inTerminal("the footer follows the branch, and stays during a turn", async (world, start) => {
  world.project = world.path("~/shop");
  world.write("a", "");
  await world.git();
  const reply = held("Never.");
  world.model([reply]);
  const user = await start();
  await user.see(/^ {2}~\/shop \(main\) · ask · window \d+% · test-model/m);
  await world.sh("git switch -qc side");
  await user.see("~/shop (side)");
  await user.type("Go", enter);
  await user.see(/Enter steers\n {2}~\/shop \(side\) · ask · window/);
  await user.type(russianCtrlC);
  await user.idle("Cancelled");
  reply.release();
}, ["git"]);

inTerminal("@ finds scattered letters at the end of a large project", async (world, start) => {
  await world.sh("for d in $(seq 60); do mkdir d$d; (cd d$d; touch $(seq -f f%g.txt 400)); done");
  world.write("z/user_controller.ts", "");
  const user = await start();
  await user.type("@usrctl");
  await user.see("z/user_controller.ts");
  await user.type("\t");
  await user.see("> @z/user_controller.ts");
}, ["$KNACK_TEST_SLOW"]);

inTerminal("a mistyped subcommand runs on y, and is a prompt on n", async (world, _, launch) => {
  const server = world.model(["A prompt."]);
  const accepting = launch(["lsit"]);
  await accepting.answer("Did you mean knack list?", `y${enter}`);
  assert.equal((await accepting.child.done).code, 0);
  const declining = launch(["lsit"]);
  await declining.answer("Did you mean knack list?", `n${enter}`);
  await declining.idle("A prompt.");
  assert.deepEqual(server.requests.map(({ last }) => last), ["lsit"]);
});

inTerminal("@ finds a file that was created since the last mention", async (world, start) => {
  world.write("src/early.ts", "");
  const user = await start();
  await user.type("@earl");
  await user.see("src/early.ts");
  world.write("src/late.ts", "");
  await user.type("\t@late");
  await user.see("src/late.ts");
});
