/**
 * A program of its own: it shuts off the abstract Unix sockets of all processes but its descendants,
 * then becomes the command in its arguments. Such sockets belong to the network, so a command that
 * shares the host's needs this. It exits with 1 where Landlock cannot do that (before Linux 6.12).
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

// struct landlock_ruleset_attr: no limits on files, none on ports, and the scope.
const rules = new BigUint64Array([0n, 0n, SCOPE_ABSTRACT_UNIX_SOCKET]);
const ruleset = libc.syscall(CREATE_RULESET, address(rules), BigInt(rules.byteLength), 0n);
libc.prctl(PR_SET_NO_NEW_PRIVS, 1n, 0n, 0n, 0n);
if (ruleset >= 0n && libc.syscall(RESTRICT_SELF, ruleset, 0n, 0n) === 0n) {
  // Deno ignores this signal, and `yes | head` must not inherit that.
  libc.signal(SIGPIPE, SIG_DFL);
  const words = Deno.args.map((word) => new TextEncoder().encode(`${word}\0`));
  libc.execv(words[0], new BigUint64Array([...words.map(address), 0n]));
}
Deno.exit(1);
