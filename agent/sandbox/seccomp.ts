/** The system call filter, in classic BPF. */

const ARCHITECTURES = {
  x86_64: { id: 0xc000003e, socket: 41, socketpair: 53, chown: [92, 93, 94, 260] },
  aarch64: { id: 0xc00000b7, socket: 198, socketpair: 199, chown: [54, 55] },
};
const IO_URING_SETUP = 425;
const X32_CALLS = 0x40000000;
const AF_UNIX = 1;
const SOCK_STREAM = 1;
const SOCK_SEQPACKET = 5;

// Opcodes, and offsets into struct seccomp_data.
const [LOAD, AND, IF_EQUAL, IF_AT_LEAST, RETURN] = [0x20, 0x54, 0x15, 0x35, 0x06];
const [CALL, ARCHITECTURE, FIRST_ARGUMENT, SECOND_ARGUMENT] = [0, 4, 16, 24];

/** The program ends in these. `skip` reports success and does nothing; `deny` gives EPERM. */
const VERDICTS = { allow: 0x7fff0000, skip: 0x00050000, deny: 0x00050001 };

/** A verdict, or how many steps to jump over. */
type Target = keyof typeof VERDICTS | number;
type Step = [code: number, operand: number, ifTrue?: Target, ifFalse?: Target];

export interface SeccompOptions {
  /**
   * Only one user exists in the sandbox, so root cannot give a file away. Yet `tar`, `cp -a` and
   * `rsync` expect that root can, and fail. With this, the file quietly stays root's.
   */
  noChown: boolean;
  /**
   * A read-only mount does not stop a connection to a Unix socket, and the host's (Docker, D-Bus,
   * ssh-agent) each lead out of the sandbox. Connected pairs stay, since runtimes use them as pipes;
   * datagram pairs and io_uring go, since both can reach a path.
   */
  noSockets: boolean;
}

export function buildSeccompFilter({ noChown, noSockets }: SeccompOptions): Uint8Array {
  const { id, socket, socketpair, chown } = ARCHITECTURES[Deno.build.arch];
  const sockets: Step[] = [
    [IF_AT_LEAST, X32_CALLS, "deny"],
    [IF_EQUAL, IO_URING_SETUP, "deny"],
    [IF_EQUAL, socket, 0, 2],
    [LOAD, FIRST_ARGUMENT],
    [IF_EQUAL, AF_UNIX, "deny", "allow"],
    [IF_EQUAL, socketpair, 0, "allow"],
    [LOAD, SECOND_ARGUMENT],
    [AND, 0xf],
    [IF_EQUAL, SOCK_STREAM, "allow"],
    [IF_EQUAL, SOCK_SEQPACKET, "allow", "deny"],
  ];
  return assemble([
    [LOAD, ARCHITECTURE],
    [IF_EQUAL, id, 0, noSockets ? "deny" : "allow"],
    [LOAD, CALL],
    ...noChown ? chown.map((call): Step => [IF_EQUAL, call, "skip"]) : [],
    ...noSockets ? sockets : [],
  ]);
}

function assemble(steps: Step[]): Uint8Array {
  const program = [...steps, ...Object.values(VERDICTS).map((value): Step => [RETURN, value])];
  const view = new DataView(new ArrayBuffer(program.length * 8));
  program.forEach(([code, operand, ifTrue, ifFalse], at) => {
    const jump = (to: Target = 0): number =>
      typeof to === "number" ? to : steps.length + Object.keys(VERDICTS).indexOf(to) - at - 1;
    view.setUint16(at * 8, code, true);
    view.setUint8(at * 8 + 2, jump(ifTrue));
    view.setUint8(at * 8 + 3, jump(ifFalse));
    view.setUint32(at * 8 + 4, operand, true);
  });
  return new Uint8Array(view.buffer);
}
