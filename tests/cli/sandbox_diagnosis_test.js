// The causes of a lower sandbox level that a test cannot set up, and their near misses.
import assert from "node:assert/strict";
import { diagnoseSandbox } from "../../agent/cli/commands/sandbox_diagnosis.ts";

const on = (fileSystem, isFull = false) => ({ path: "/a", fileSystem, isFull });
const HEALTHY = {
  kernelRelease: "6.8.0-51-generic",
  hasOverlayfs: true,
  bwrapPath: "/opt/bin/bwrap",
  home: on("ext4"),
  data: on("ext4"),
};

const NO_CLONE = "bwrap: No permissions to create new namespace, likely because the kernel does";
const NO_UID_MAP = "bwrap: setting up uid map: Permission denied";
const NO_LOOPBACK = "bwrap: loopback: Failed RTM_NEWADDR: Operation not permitted";
const NO_PROC = "bwrap: Can't mount proc on /newroot/proc: Operation not permitted";
const OVER_LIMIT = "unshare: unshare failed: No space left on device";
const MOUNT_DENIED = "mount: /a/parts: permission denied.";
const BAD_OVERLAY =
  "cannot mount an overlay on /home/ann: mount: /a/view: wrong fs type, bad option";
const FILE_DENIED = "Permission denied (os error 13): mkdir '/a/layers'";
const DISK_FULL = "No space left on device (os error 28): mkdir '/tmp/a'";
const UBUNTU = { hasAppArmorRestriction: true };

const diagnose = (error, facts) => diagnoseSandbox(error, { ...HEALTHY, ...facts });

Deno.test("a fact and an error that it would produce give the cause and its cure", () => {
  for (
    const [error, facts, expected] of [
      [NO_CLONE, { deniesUnprivilegedClone: true }, /-w kernel\.unprivileged_userns_clone=1/],
      [
        NO_UID_MAP,
        UBUNTU,
        /^AppArmor limits[^]*\/opt\/bin\/bwrap flags=\(unconfined\) \{ userns, /,
      ],
      [NO_LOOPBACK, { ...UBUNTU, hasSeccompFilter: true }, /^AppArmor limits/],
      [MOUNT_DENIED, { hasUbuntuBwrapProfile: true }, /denies the capabilities[^]*parser -R/],
      [NO_CLONE, { ...UBUNTU, hasSeccompFilter: true, hasMaskedProc: true }, /seccomp=FILE/],
      [NO_PROC, { ...UBUNTU, hasSeccompFilter: true, hasMaskedProc: true }, /systempaths/],
      [BAD_OVERLAY, { kernelRelease: "5.4.0-200-generic" }, /^Linux 5\.4 .*5\.11 or later/],
      [BAD_OVERLAY, { kernelRelease: "4.19.0" }, /^Linux 4\.19 /],
      [BAD_OVERLAY, { hasOverlayfs: false }, /modprobe overlay/],
      [BAD_OVERLAY, { ...UBUNTU, home: on("nfs4"), data: on("nfs4") }, /on nfs4.*XDG_DATA_HOME/],
      [BAD_OVERLAY, { data: on("ecryptfs") }, /on ecryptfs.*XDG_DATA_HOME/],
      [BAD_OVERLAY, { home: on("exfat"), data: on("exfat") }, /^the home folder is on exfat/],
    ]
  ) {
    const { cause, fix } = diagnose(error, facts) ?? {};
    assert.match(`${cause} ${fix}`, expected);
    assert.doesNotMatch(fix, /apparmor_restrict/);
  }
});

Deno.test("an error without its fact, or a fact without its error, gives no guess", () => {
  for (
    const [error, facts] of [
      ...[NO_CLONE, NO_UID_MAP, NO_PROC, OVER_LIMIT, BAD_OVERLAY].map((error) => [error, {}]),
      [BAD_OVERLAY, { ...UBUNTU, hasUbuntuBwrapProfile: true }],
      [FILE_DENIED, { ...UBUNTU, hasUbuntuBwrapProfile: true, hasSeccompFilter: true }],
      [FILE_DENIED, { data: on("nfs4", true), kernelRelease: "5.4.0" }],
      [NO_UID_MAP, { ...UBUNTU, isRoot: true }],
      [NO_CLONE, { deniesUnprivilegedClone: true, isRoot: true }],
      [DISK_FULL, { hasZeroUserNamespaces: true }],
      [BAD_OVERLAY, { kernelRelease: "5.11.0" }],
      [BAD_OVERLAY, { home: on("nfs4") }],
      ["the sandbox did not block a test write", { ...UBUNTU, hasMaskedProc: true }],
    ]
  ) assert.equal(diagnose(error, facts), undefined, `${error} ${JSON.stringify(facts)}`);
});
