// `localhost:PORT`: a port of the user's machine on the sandbox's loopback.
import assert from "node:assert/strict";
import { assertResults, NO_NOTE, sandboxTest, SLOW, waitFor } from "../sandbox/support.js";
import { A, inOrder, reaching, startTcp } from "./support.js";

const PYTHON = "/usr/bin/python3";
const read = (port, host = "127.0.0.1") => `cat </dev/tcp/${host}/${port}`;
const python = (port, code) =>
  `${PYTHON} -c 'import socket, time\ns = socket.create_connection(("localhost", ${port}))\n${code}'`;
const greeter = (world, host) => startTcp(world, (socket) => socket.end("hi\n"), host);

/** A server that answers with what it has received, once the client has finished sending. */
async function startCollector(world) {
  const received = [];
  const port = await startTcp(world, (socket) => {
    let text = "";
    socket.on("data", (data) => text += data).on(
      "end",
      () => (received.push(text), socket.end(text)),
    );
  });
  return { port, received };
}

sandboxTest("a forwarded port is open only for the command that names it", async (world) => {
  const [port, other, v6] = [
    await greeter(world),
    await greeter(world),
    await greeter(world, "::1"),
  ];
  const elsewhere = await greeter(world, A);
  const served = (port) => inOrder(`Port ${port} is served on the user's`, `"localhost:${port}"]`);
  await assertResults(world, [
    [reaching(`localhost:${port}`, `${read(port)}; ${read(port, "::1")}`), "hi\nhi\nexit code 0"],
    [reaching(`localhost:${port}`, read(other)), served(other)],
    [read(port), served(port)],
    [read(v6), served(v6)],
    [read(elsewhere), NO_NOTE],
    [reaching(`[::1]:${v6}`, read(v6)), "hi\nexit code 0"],
    [reaching("localhost", `${read(port)}; ${read(other)}`), "hi\nhi\nexit code 0"],
  ]);
});

sandboxTest("a forwarded port delivers what a client sends before it closes", async (world) => {
  const { port, received } = await startCollector(world);
  const halfClose = python(port, 's.send(b"half"); s.shutdown(1); print(s.recv(9).decode())');
  await assertResults(world, [
    [reaching(`localhost:${port}`, `printf last >/dev/tcp/127.0.0.1/${port}`), "exit code 0"],
    [reaching(`localhost:${port}`, halfClose), "half\nexit code 0"],
  ]);
  assert.deepEqual(received, ["last", "half"]);
}, [PYTHON]);

sandboxTest("a port that is forwarded for a job is not lent to a later command", async (world) => {
  const { port, received } = await startCollector(world);
  const write = `printf data >/dev/tcp/127.0.0.1/${port}`;
  await assertResults(world, [
    [reaching(`localhost:${port}`, "sleep 600 &"), /Still running/],
    [`${write}; ${read(port)}`, inOrder(`The command could not reach localhost:${port}`)],
  ]);
  assert.deepEqual(received, []);
});

sandboxTest("data that cannot be told from a job's is delivered or reported", async (world) => {
  const { port, received } = await startCollector(world);
  const [, result] = await world.calls([
    reaching([], "sleep 600 &"),
    reaching(`localhost:${port}`, `printf data >/dev/tcp/127.0.0.1/${port}`),
  ]);
  assert.match(result, received.length > 0 ? NO_NOTE : /its data was dropped[^\n]*$/);
});

for (const address of ["127.0.0.1", "::1"]) {
  sandboxTest(`the result says when a job already has the port on ${address}`, async (world) => {
    const port = await greeter(world);
    const isUp = waitFor(`(: </dev/tcp/${address}/${port})`);
    await assertResults(world, [
      [`${PYTHON} -m http.server -b ${address} ${port} & ${isUp}`, /Still running/],
      [reaching(`localhost:${port}`, "true"), /already uses that port/],
      [reaching("localhost", "true"), "exit code 0"],
    ]);
  }, [PYTHON, SLOW]);
}

sandboxTest("a large transfer waits for a slow reader, in both directions", async (world) => {
  const port = await startTcp(world, (socket) => socket.pipe(socket));
  const code = `block, sent = bytes(1 << 20), 0
s.settimeout(1)
try:
  while sent < 300 << 20: sent += s.send(block)
except TimeoutError: print("blocked early:", sent < 100 << 20)
s.settimeout(None)
import threading
threading.Thread(target=lambda: (s.sendall(block * 200), s.shutdown(1))).start()
print("whole:", sum(map(len, iter(lambda: s.recv(1 << 20), b""))) == sent + (200 << 20))`;
  await assertResults(world, [[
    reaching(`localhost:${port}`, python(port, code)),
    "blocked early: True\nwhole: True\nexit code 0",
  ]]);
}, [PYTHON, SLOW]);
