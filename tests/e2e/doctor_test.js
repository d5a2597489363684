// `knack doctor`.
import assert from "node:assert/strict";
import { sandboxTest, withoutOverlays } from "../sandbox/support.js";
import { test } from "../support/world.js";

sandboxTest("doctor reports the sandbox level, and why it is not the full one", async (world) => {
  const check = async () =>
    JSON.parse((await world.knack(["doctor", "--json"])).stdout).checks.find(({ name }) =>
      name === "sandbox"
    );
  assert.match((await check()).found, /^full: /);
  withoutOverlays(world);
  const { found, fix } = await check();
  assert.match(found, /^basic, .*unknown filesystem type/);
  assert.match(fix, /AppArmor.*apparmor_restrict_unprivileged_userns=0/);
});

test("doctor reports a misspelled name in disabledSkills", async (world) => {
  world.write("~/.config/knack/config.json", { disabledSkills: ["apointments"] });
  assert.match((await world.knack(["doctor"])).stdout, /apointments/);
});
