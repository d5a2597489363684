// When the end of a turn rings the bell.
import assert from "node:assert/strict";
import { Bell } from "../../agent/cli/bell.ts";

for (
  const [name, { seconds, answeredAt, status = "done", isTerminal = true, isOn = true }, rings] of [
    ["a long turn rings", { seconds: 10 }, 1],
    ["a long turn that fails rings", { seconds: 10, status: "failed" }, 1],
    ["a short turn is silent", { seconds: 9 }, 0],
    ["a cancelled turn is silent", { seconds: 60, status: "cancelled" }, 0],
    ["a turn that ends soon after an answer rings only to ask", { seconds: 60, answeredAt: 55 }, 1],
    ["a turn that ends long after an answer rings again", { seconds: 60, answeredAt: 5 }, 2],
    ["a pipe gets no bell", { seconds: 60, answeredAt: 5, isTerminal: false }, 0],
    ["a bell that is turned off is silent", { seconds: 60, answeredAt: 5, isOn: false }, 0],
  ]
) {
  Deno.test(name, async () => {
    let [now, written] = [0, ""];
    const screen = { isTerminal, writeRaw: (text) => written += text };
    const bell = new Bell(screen, () => isOn, () => now * 1000);
    await bell.afterTurn(
      Promise.resolve().then(async () => {
        if (answeredAt) await bell.beforeQuestion(() => Promise.resolve(now = answeredAt));
        now = seconds;
        return { status };
      }),
    );
    assert.equal(written, "\x07".repeat(rings));
  });
}
