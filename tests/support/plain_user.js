// Runs knack as a user without privileges, when the tests themselves run as root.
import { knackCommand } from "./world.js";

/** The uid and gid of Debian's `daemon` user. LibreOffice needs a user that is in /etc/passwd. */
export const UNPRIVILEGED_ID = 1;

/** The argv prefix that runs a program as the unprivileged user. */
export const AS_UNPRIVILEGED = [
  "setpriv",
  `--reuid=${UNPRIVILEGED_ID}`,
  `--regid=${UNPRIVILEGED_ID}`,
  "--clear-groups",
];

/** The users to run a test as, each with what the test then needs. */
export const USERS = Deno.uid() === 0
  ? [
    { name: "root", isUnprivileged: false, needs: [] },
    { name: "an unprivileged user", isUnprivileged: true, needs: ["$KNACK_BIN", "setpriv"] },
  ]
  : [{ name: "this user", isUnprivileged: false, needs: [] }];

/**
 * Gives the world to an unprivileged user, with copies of Deno and of the bundle that this user can
 * read. ~/.config gets another group, as after a copy from another machine. Returns the argv that
 * starts knack as that user.
 */
export async function asUnprivilegedUser(world) {
  const command = knackCommand().map((word, index) => {
    if (!word.startsWith("/")) return word;
    const copy = `${world.root}/${index}-${word.split("/").at(-1)}`;
    Deno.copyFileSync(word, copy);
    return copy;
  });
  await world.sh(`mkdir -p ~/.config
    chown -R ${UNPRIVILEGED_ID}:${UNPRIVILEGED_ID} ${world.root}; chgrp -R 2 ~/.config`);
  Object.assign(world.env, { PATH: "/usr/bin:/bin", DENO_DIR: world.path("~/.cache/deno") });
  return [...AS_UNPRIVILEGED, ...command];
}
