/** Per architecture: its audit id, and the numbers of socket(2) and socketpair(2). */
const ARCHITECTURES: Record<string, [number, number, number]> = {
  x86_64: [0xc000003e, 41, 53],
  aarch64: [0xc00000b7, 198, 199],
};
const IO_URING_SETUP = 425;
const X32_CALLS = 0x40000000;
const AF_UNIX = 1;
const SOCK_STREAM = 1;
const SOCK_SEQPACKET = 5;

// Classic BPF opcodes, and offsets into struct seccomp_data.
const [LOAD, AND, IF_EQUAL, IF_AT_LEAST, RETURN] = [0x20, 0x54, 0x15, 0x35, 0x06];
const [CALL, ARCHITECTURE, FIRST_ARGUMENT, SECOND_ARGUMENT] = [0, 4, 16, 24];

/**
 * A seccomp program that forbids new Unix sockets. A read-only mount does not stop a connection to
 * one, and the host's (Docker, D-Bus, ssh-agent) each lead out of the sandbox. Connected pairs stay,
 * since runtimes use them as pipes; datagram pairs and io_uring go, since both can reach a path.
 */
export function noUnixSockets(): Uint8Array {
  const [architecture, socket, socketpair] = ARCHITECTURES[Deno.build.arch];
  const [PAIR, ALLOW, DENY] = [9, 13, 14];
  const program: [code: number, operand: number, ifTrue?: number, ifFalse?: number][] = [
    [LOAD, ARCHITECTURE],
    [IF_EQUAL, architecture, undefined, DENY],
    [LOAD, CALL],
    [IF_AT_LEAST, X32_CALLS, DENY],
    [IF_EQUAL, IO_URING_SETUP, DENY],
    [IF_EQUAL, socketpair, PAIR],
    [IF_EQUAL, socket, undefined, ALLOW],
    [LOAD, FIRST_ARGUMENT],
    [IF_EQUAL, AF_UNIX, DENY, ALLOW],
    [LOAD, SECOND_ARGUMENT], // PAIR
    [AND, 0xf],
    [IF_EQUAL, SOCK_STREAM, ALLOW],
    [IF_EQUAL, SOCK_SEQPACKET, ALLOW, DENY],
    [RETURN, 0x7fff0000], // ALLOW
    [RETURN, 0x00050001], // DENY, with EPERM
  ];
  const view = new DataView(new ArrayBuffer(program.length * 8));
  program.forEach(([code, operand, ifTrue, ifFalse], at) => {
    const jump = (to = at + 1): number => to - at - 1;
    view.setUint16(at * 8, code, true);
    view.setUint8(at * 8 + 2, jump(ifTrue));
    view.setUint8(at * 8 + 3, jump(ifFalse));
    view.setUint32(at * 8 + 4, operand, true);
  });
  return new Uint8Array(view.buffer);
}
