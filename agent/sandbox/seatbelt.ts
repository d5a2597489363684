/**
 * Translates zones into a Seatbelt profile for macOS's `sandbox-exec`. The profile denies what it
 * does not name. That includes the services behind the keychain (SecurityServer, securityd),
 * launching applications, Apple events and the pasteboard, all of which act outside the sandbox.
 *
 * The last matching rule wins, but a rule for one operation (`file-read-data`) outranks any rule
 * for its wildcard (`file-read*`). So an exception names the same operation as its rule.
 */
import { dirname } from "node:path";
import { type AccessZone, findZone } from "./zones.ts";

/** What shells, interpreters and compilers need in order to start. */
const BASE_RULES = [
  "(version 1)",
  "(deny default)",
  // The default does not cover these. Process info includes knack's environment, with the key.
  "(deny process-info* nvram*)",
  // F_MAKECOMPRESSED and F_TRANSFEREXTENTS change a file through a read-only descriptor.
  "(deny system-fcntl (fcntl-command 80 110))",
  "(allow process-exec process-fork file-read* user-preference-read)",
  "(allow signal process-info* (target same-sandbox))",
  // Not all of `kern.`, which has the list of processes and their arguments.
  allowEach("sysctl-read", "sysctl-name-prefix", [
    "hw.",
    "machdep.",
    "sysctl.",
    "net.routetable.",
    "kern.os",
    "kern.max",
    "kern.tcsm_",
    "kern.proc.pid.",
    "kern.proc.pgrp.",
  ]),
  allowEach("sysctl-read", "sysctl-name", [
    "kern.argmax",
    "kern.boottime",
    "kern.hostname",
    "kern.ngroups",
    "kern.secure_kernel",
    "kern.usrstack64",
    "kern.version",
    "vm.loadavg",
    "security.mac.lockdown_mode_state",
  ]),
  // Java and V8 ask about the processor through calls that count as writes.
  allowEach("sysctl-write", "sysctl-name", ["kern.grade_cputype", "kern.tcsm_enable"]),
  allowEach("iokit-open", "iokit-registry-entry-class", ["RootDomainUserClient"]),
  // Users and groups, preferences, logging, fonts, file watching, power and proxy settings.
  allowEach("mach-lookup", "global-name", [
    "com.apple.system.opendirectoryd.libinfo",
    "com.apple.system.opendirectoryd.membership",
    "com.apple.bsd.dirhelper",
    "com.apple.cfprefsd.agent",
    "com.apple.cfprefsd.daemon",
    "com.apple.logd",
    "com.apple.system.logger",
    "com.apple.system.notification_center",
    "com.apple.fonts",
    "com.apple.FontObjectsServer",
    "com.apple.FSEvents",
    "com.apple.PowerManagement.control",
    "com.apple.SystemConfiguration.configd",
  ]),
  allowEach("mach-lookup", "local-name", ["com.apple.cfprefsd.agent"]),
  allowEach("ipc-posix-shm-read*", "ipc-posix-name-prefix", ["apple.cfprefs.", "apple.shm."]),
  // For Python's multiprocessing, PyTorch and OpenMP. Other shared memory may be the host's.
  allowEach("ipc-posix-shm*", "ipc-posix-name-prefix", [
    "/psm_",
    "/torch_",
    "/__KMP_REGISTERED_LIB_",
  ]),
  "(allow ipc-posix-sem)",
  // The loopback is the host's, so connecting to it would reach the user's databases and proxies.
  // Without network, a command can only listen there.
  '(allow network-bind network-inbound (local ip "localhost:*"))',
  // This only creates a socket. Connecting takes `network-outbound` for the path.
  "(allow system-socket (socket-domain AF_UNIX))",
];

const USE_DEVICE = "file-read-data file-write* file-ioctl";

const DEVICE_RULES = [
  '(deny file-read-data file-write* (subpath "/dev"))',
  allowEach("file-read-data", "literal", [
    "/dev",
    "/dev/random",
    "/dev/urandom",
    "/dev/autofs_nowait",
    "/dev/dtracehelper",
  ]),
  // A command has its own session, so /dev/tty is never the user's terminal.
  allowEach(USE_DEVICE, "literal", ["/dev/null", "/dev/zero", "/dev/tty", "/dev/ptmx"]),
  `(allow ${USE_DEVICE} (subpath "/dev/fd"))`,
  "(allow pseudo-tty)",
  // Only the sandbox that created a terminal has this extension for it.
  `(allow ${USE_DEVICE} (require-all (regex #"^/dev/ttys[0-9]+$") (extension "com.apple.sandbox.pty")))`,
];

/** IP traffic, name resolution and certificate checks. The last two can send data by themselves. */
const NETWORK_RULES = [
  '(allow network-bind network-inbound (local ip "*:*"))',
  '(allow network-outbound (remote ip "*:*") (literal "/private/var/run/mDNSResponder"))',
  "(allow system-socket (require-all (socket-domain AF_SYSTEM) (socket-protocol 2)))",
  allowEach("mach-lookup", "global-name", [
    "com.apple.dnssd.service",
    "com.apple.networkd",
    "com.apple.SystemConfiguration.DNSConfiguration",
    "com.apple.trustd",
    "com.apple.trustd.agent",
    "com.apple.ocspd",
  ]),
];

/**
 * Returns the profile for one command.
 *
 * @param zones Sorted with parents first.
 * @param lent The Unix sockets and devices that the user opened, with symlinks resolved.
 */
export function seatbeltProfile(
  zones: readonly AccessZone[],
  allowNetwork: boolean,
  lent: readonly { path: string; kind: "socket" | "device" }[] = [],
): string {
  // Rules match by path, so renaming a folder such as .git would unprotect its config. Forbid that.
  const renamable = zones.filter(({ path, access }) =>
    access === "write" && findZone(dirname(path), zones)?.access === "write"
  );
  return [
    ...BASE_RULES,
    ...zones.flatMap(zoneRules),
    ...renamable.map(({ path }) => `(deny file-write-unlink (literal ${quote(path)}))`),
    ...DEVICE_RULES,
    ...allowNetwork ? NETWORK_RULES : [],
    ...lent.map(({ path, kind }) =>
      allowEach(kind === "socket" ? "network-outbound" : USE_DEVICE, "literal", [path])
    ),
  ].join("\n");
}

function zoneRules({ path, access, source }: AccessZone): string[] {
  const filter = `(subpath ${quote(path)})`;
  return [
    // macOS has no bind mounts, so a file that Linux replaces with a redacted copy is unreadable.
    `(${access === "none" || source ? "deny" : "allow"} file-read-data ${filter})`,
    `(${access === "write" ? "allow" : "deny"} file-write* ${filter})`,
  ];
}

/** Returns a rule that allows the operations on each value. With no value, it would allow all. */
function allowEach(operations: string, filter: string, values: [string, ...string[]]): string {
  return `(allow ${operations} ${values.map((value) => `(${filter} ${quote(value)})`).join(" ")})`;
}

/** Returns a Scheme string. JSON's escapes for control characters would name a different path. */
function quote(text: string): string {
  return `"${text.replace(/["\\]/g, "\\$&")}"`;
}
