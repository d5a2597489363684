/**
 * A standalone program, which `bubblewrap.ts` imports as text. It uses Landlock to block connections to
 * abstract Unix sockets outside its own process tree, and then execs the command in its arguments.
 *
 * Abstract sockets belong to a network namespace and have no file to mask, so a command that shares
 * the host's network needs this. The exit code is 1 if Landlock cannot do it (before Linux 6.12).
 */
const [CREATE_RULESET, RESTRICT_SELF] = [444n, 446n];
const SCOPE_ABSTRACT_UNIX_SOCKET = 1n;
const PR_SET_NO_NEW_PRIVS = 38;
const [SIGPIPE, SIG_DFL] = [13, null];

const { symbols: libc } = Deno.dlopen("libc.so.6", {
  syscall: { parameters: ["i64", "u64", "u64", "u64"], result: "i64" },
  prctl: { parameters: ["i32", "u64", "u64", "u64", "u64"], result: "i32" },
  signal: { parameters: ["i32", "pointer"], result: "pointer" },
  execv: { parameters: ["buffer", "buffer"], result: "i32" },
});

function address(buffer: BufferSource): bigint {
  return Deno.UnsafePointer.value(Deno.UnsafePointer.of(buffer));
}

// struct landlock_ruleset_attr: handled_access_fs, handled_access_net, scoped.
const rules = new BigUint64Array([0n, 0n, SCOPE_ABSTRACT_UNIX_SOCKET]);
const ruleset = libc.syscall(CREATE_RULESET, address(rules), BigInt(rules.byteLength), 0n);
libc.prctl(PR_SET_NO_NEW_PRIVS, 1n, 0n, 0n, 0n);
if (ruleset >= 0n && libc.syscall(RESTRICT_SELF, ruleset, 0n, 0n) === 0n) {
  // Deno ignores SIGPIPE, and exec would pass that on and break `yes | head`. Restore the default.
  libc.signal(SIGPIPE, SIG_DFL);
  const argv = Deno.args.map((arg) => new TextEncoder().encode(`${arg}\0`));
  libc.execv(argv[0], new BigUint64Array([...argv.map(address), 0n]));
}
Deno.exit(1);
