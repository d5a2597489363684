// The macOS profile and helpers, as text. These tests do not run sandbox-exec.
import assert from "node:assert/strict";
import { MKTEMP_SCRIPT } from "../../agent/exec/helpers.ts";
import { createBasicSandbox } from "../../agent/sandbox/basic.ts";
import { GitRepositories } from "../../agent/sandbox/mod.ts";
import { seatbeltProfile } from "../../agent/sandbox/seatbelt.ts";
import { test } from "../support/world.js";
import { isAllowed, parseProfile } from "./seatbelt_model.js";

const ALWAYS = [true, true];
const WITH_NETWORK = [false, true];
const NEVER = [false, false];

const file = (operation, path, more) => [operation, { path, ...more }];
const service = (name) => ["mach-lookup", { "global-name": name }];
const sysctl = (name) => ["sysctl-read", { "sysctl-name": name }];
const OWN_TERMINAL = { extension: "com.apple.sandbox.pty" };

/** What a command tries, whether it may without and with network, and the operations it takes. */
const OPERATIONS = [
  ["start a program", ALWAYS, ["process-fork"], file("process-exec", "/bin/sh")],
  ["read a system file", ALWAYS, file("file-read-data", "/usr/lib/dyld")],
  ["write a system file", NEVER, file("file-write-data", "/usr/local/bin/tool")],
  ["discard output", ALWAYS, file("file-write-data", "/dev/null")],
  ["use process substitution", ALWAYS, file("file-read-data", "/dev/fd/63")],
  ["read random bytes", ALWAYS, file("file-read-data", "/dev/urandom")],
  ["read a disk", NEVER, file("file-read-data", "/dev/disk0")],
  ["count processors", ALWAYS, sysctl("hw.ncpu"), sysctl("kern.osproductversion")],
  ["look up a user", ALWAYS, service("com.apple.system.opendirectoryd.libinfo")],
  ["use a process pool", ALWAYS, ["ipc-posix-sem-create"]],
  ["share memory", ALWAYS, ["ipc-posix-shm-write-create", { "ipc-posix-name": "/psm_1" }]],
  ["read a server's memory", NEVER, ["ipc-posix-shm-read-data", { "ipc-posix-name": "/Postgres" }]],
  ["signal its own child", ALWAYS, ["signal", { target: "same-sandbox" }]],
  ["signal another process", NEVER, ["signal", { target: "others" }]],
  ["inspect its own child", ALWAYS, ["process-info-pidinfo", { target: "same-sandbox" }]],
  ["inspect another process", NEVER, ["process-info-pidinfo", { target: "others" }]],
  ["list processes or their arguments", NEVER, sysctl("kern.proc.all"), sysctl("kern.procargs2")],
  [
    "use a terminal that it made",
    ALWAYS,
    ["pseudo-tty"],
    ...["file-read-data", "file-write-data", "file-ioctl"].flatMap((operation) => [
      file(operation, "/dev/ptmx"),
      file(operation, "/dev/ttys004", OWN_TERMINAL),
    ]),
  ],
  [
    "use the user's terminal",
    NEVER,
    ...["file-read-data", "file-write-data", "file-ioctl"].map((it) => file(it, "/dev/ttys000")),
  ],
  [
    "use the keychain",
    NEVER,
    ...["SecurityServer", "securityd", "securityd.xpc", "secd"].map((name) =>
      service(`com.apple.${name}`)
    ),
  ],
  [
    "launch an application or a job",
    NEVER,
    ["lsopen"],
    ["job-creation"],
    service("com.apple.coreservices.launchservicesd"),
    service("com.apple.lsd.open"),
  ],
  ["send Apple events", NEVER, ["appleevent-send"], service("com.apple.coreservices.appleevents")],
  ["use the pasteboard", NEVER, service("com.apple.pasteboard.1")],
  ["see the screen", NEVER, service("com.apple.windowserver.active")],
  ["change preferences", NEVER, ["user-preference-write"]],
  [
    "listen on the loopback",
    ALWAYS,
    ["network-bind", { local: "localhost:8000" }],
    ["network-inbound", { local: "localhost:8000" }],
  ],
  [
    "connect to the loopback or to another host",
    WITH_NETWORK,
    ["network-outbound", { local: "localhost:50000", remote: "localhost:5432" }],
    ["network-outbound", { local: "localhost:50000", remote: "192.0.2.1:443" }],
  ],
  [
    "resolve a name or check a certificate",
    WITH_NETWORK,
    file("network-outbound", "/private/var/run/mDNSResponder"),
    service("com.apple.dnssd.service"),
    service("com.apple.trustd.agent"),
  ],
  ["connect to a Unix socket", NEVER, file("network-outbound", "/work/db.sock")],
];

Deno.test("the macOS profile allows what ordinary programs need, and nothing else", () => {
  const zones = [{ path: "/work", access: "write" }];
  const profiles = [false, true].map((network) => parseProfile(seatbeltProfile(zones, network)));
  for (const profile of profiles) {
    assert.deepEqual(profile.slice(0, 2), [["version", "1"], ["deny", "default"]]);
  }
  for (const [name, expected, ...requests] of OPERATIONS) {
    for (const request of requests) {
      const actual = profiles.map((profile) => isAllowed(profile, ...request));
      assert.deepEqual(actual, expected, `${name}: ${JSON.stringify(request)}`);
    }
  }
});

Deno.test("on macOS, lending a socket or a device opens that path alone", () => {
  const profile = parseProfile(seatbeltProfile([{ path: "/run", access: "none" }], false, [
    { path: "/run/db.sock", kind: "socket" },
    { path: "/dev/cu.usb1", kind: "device" },
  ]));
  for (
    const [operation, path, expected] of [
      ["network-outbound", "/run/db.sock", true],
      ["network-outbound", "/run/db.sock2", false],
      ["file-write-unlink", "/run/db.sock", false],
      ["file-read-data", "/dev/cu.usb1", true],
      ["file-write-data", "/dev/cu.usb1", true],
      ["file-ioctl", "/dev/cu.usb1", true],
      ["file-read-data", "/dev/cu.usb10", false],
    ]
  ) assert.equal(isAllowed(profile, operation, { path }), expected, `${operation} ${path}`);
});

Deno.test("a path stays text in the macOS profile, whatever characters it holds", () => {
  const parse = (path) =>
    parseProfile(seatbeltProfile([{ path, access: "write" }], false, [{ path, kind: "socket" }]));
  for (const name of ['a "b")', "a\\", 'a\\"', "a\n; b", "\x01\b\f\t", "$& #|", "é日本😀", ".*"]) {
    const path = `/work/${name}`;
    const profile = parse(path);
    assert.equal(profile.length, parse("/plain").length, name);
    assert.ok(isAllowed(profile, "file-write-data", { path: `${path}/file` }), name);
    assert.ok(isAllowed(profile, "network-outbound", { path }), name);
    assert.ok(!isAllowed(profile, "file-write-data", { path: "/work/other" }), name);
  }
});

test("the macOS profile hides credentials and protects git's config in a writable folder", async (world) => {
  const project = world.path("~/app");
  for (const name of ["config", "HEAD"]) world.write(`${project}/.git/${name}`, "");
  world.write("~/.ssh/id_rsa", "");
  world.write("~/.npmrc", "a=1\n_authToken=made-up\n");
  const scratchDir = world.path("../scratch");
  const config = {
    places: { ...world.places, project },
    env: {},
    scratchDir,
    tempDir: scratchDir,
    findProgram: String,
  };
  config.git = new GitRepositories(config);
  const { argv: [, , text], env } = await createBasicSandbox(config, { os: "darwin" }).wrap({
    openedPaths: [world.home],
  });
  const profile = parseProfile(text);
  for (
    const [operation, name, expected] of [
      ["file-write-create", "~/app/new", true],
      ["file-write-create", "~/new", true],
      ["file-write-create", "../new", false],
      ["file-write-data", "~/app/.git/HEAD", true],
      ["file-read-data", "~/app/.git/config", true],
      ["file-write-data", "~/app/.git/config", false],
      ["file-write-unlink", "~/app/.git", false],
      ["file-read-data", "~/.ssh/id_rsa", false],
      ["file-write-unlink", "~/.ssh", false],
      ["file-read-data", "~/.npmrc", false],
    ]
  ) {
    const path = world.path(name);
    assert.equal(isAllowed(profile, operation, { path }), expected, `${operation} ${name}`);
  }
  assert.equal(world.read(env.npm_config_userconfig), "a=1\n");
});

test("the mktemp wrapper for macOS uses TMPDIR, unless it is given a template", async (world) => {
  world.write("mktemp", MKTEMP_SCRIPT.replaceAll("/usr/bin/mktemp", "echo"));
  const made = await world.sh(
    'for words in "" -d "-q -t my" own.XXX "-p /a"; do sh mktemp $words; done',
    {
      env: { TMPDIR: "/t" },
    },
  );
  assert.equal(
    made,
    "/t/tmp.XXXXXXXXXX\n-d /t/tmp.XXXXXXXXXX\n-q /t/my.XXXXXXXXXX\nown.XXX\n-p /a\n",
  );
});
