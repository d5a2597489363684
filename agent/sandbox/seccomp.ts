/** Assembles the seccomp filter that bubblewrap installs, as a classic BPF program. */

/** Each architecture's AUDIT_ARCH value and system call numbers. */
const ARCHITECTURES = {
  x86_64: { id: 0xc000003e, socket: 41, socketpair: 53, chown: [92, 93, 94, 260] },
  aarch64: { id: 0xc00000b7, socket: 198, socketpair: 199, chown: [54, 55] },
};
const IO_URING_SETUP = 425;
const X32_SYSCALL_BIT = 0x40000000;
const AF_UNIX = 1;
const SOCK_STREAM = 1;
const SOCK_SEQPACKET = 5;
const SOCK_TYPE_MASK = 0xf;

// BPF opcodes.
const [LOAD, AND, IF_EQUAL, IF_AT_LEAST, RETURN] = [0x20, 0x54, 0x15, 0x35, 0x06];
// Offsets into struct seccomp_data.
const [SYSCALL_NUMBER, ARCHITECTURE, FIRST_ARGUMENT, SECOND_ARGUMENT] = [0, 4, 16, 24];

/**
 * The filter's return values, whose instructions end the program. `ignore` makes the system call
 * return 0 without running, and `deny` makes it fail with EPERM.
 */
const VERDICTS = { allow: 0x7fff0000, ignore: 0x00050000, deny: 0x00050001 };

/** Where a conditional jump goes: to a verdict, or forward over this many instructions. */
type JumpTarget = keyof typeof VERDICTS | number;
type Instruction = [code: number, operand: number, ifTrue?: JumpTarget, ifFalse?: JumpTarget];

export interface SeccompOptions {
  /**
   * Makes chown(2) succeed without changing anything. Only one uid is mapped in the user namespace,
   * so a real chown fails, and `tar`, `cp -a` and `rsync` treat that as an error when run as root.
   */
  ignoreChown: boolean;
  /**
   * Forbids creating Unix sockets. A read-only mount does not stop connect(2), and host sockets
   * such as Docker's, D-Bus's and ssh-agent's each lead out of the sandbox. Stream and seqpacket
   * pairs from socketpair(2) stay allowed, since runtimes use them as pipes. Datagram pairs and
   * io_uring are denied, since both can reach a socket by its path.
   */
  denyUnixSockets: boolean;
}

/** Returns the filter for this machine's architecture, as an array of `struct sock_filter`. */
export function buildSeccompFilter({ ignoreChown, denyUnixSockets }: SeccompOptions): Uint8Array {
  const { id, socket, socketpair, chown } = ARCHITECTURES[Deno.build.arch];
  const socketRules: Instruction[] = [
    // The x32 ABI has its own system call numbers, which would bypass the checks below.
    [IF_AT_LEAST, X32_SYSCALL_BIT, "deny"],
    [IF_EQUAL, IO_URING_SETUP, "deny"],
    [IF_EQUAL, socket, 0, 2],
    [LOAD, FIRST_ARGUMENT],
    [IF_EQUAL, AF_UNIX, "deny", "allow"],
    [IF_EQUAL, socketpair, 0, "allow"],
    [LOAD, SECOND_ARGUMENT],
    [AND, SOCK_TYPE_MASK],
    [IF_EQUAL, SOCK_STREAM, "allow"],
    [IF_EQUAL, SOCK_SEQPACKET, "allow", "deny"],
  ];
  return assemble([
    [LOAD, ARCHITECTURE],
    [IF_EQUAL, id, 0, denyUnixSockets ? "deny" : "allow"],
    [LOAD, SYSCALL_NUMBER],
    ...ignoreChown ? chown.map((call): Instruction => [IF_EQUAL, call, "ignore"]) : [],
    ...denyUnixSockets ? socketRules : [],
  ]);
}

/** Appends the verdicts and encodes the program. Running past the instructions means `allow`. */
function assemble(instructions: Instruction[]): Uint8Array {
  const program = [
    ...instructions,
    ...Object.values(VERDICTS).map((value): Instruction => [RETURN, value]),
  ];
  const view = new DataView(new ArrayBuffer(program.length * 8));
  program.forEach(([code, operand, ifTrue, ifFalse], at) => {
    const jump = (to: JumpTarget = 0): number =>
      typeof to === "number"
        ? to
        : instructions.length + Object.keys(VERDICTS).indexOf(to) - at - 1;
    view.setUint16(at * 8, code, true);
    view.setUint8(at * 8 + 2, jump(ifTrue));
    view.setUint8(at * 8 + 3, jump(ifFalse));
    view.setUint32(at * 8 + 4, operand, true);
  });
  return new Uint8Array(view.buffer);
}
