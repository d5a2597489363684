// Which hosts a command reaches, and what its result says about the others.
import assert from "node:assert/strict";
import { connectUpstream, isAddressAllowed } from "../../agent/network/upstream.ts";
import {
  assertResults,
  bash,
  moveProjectIntoHome,
  sandboxTest,
  SLOW,
  waitFor,
  withoutOverlays,
} from "../sandbox/support.js";
import { test } from "../support/world.js";
import { A, B, inOrder, reaching, startCompanyProxy, startSite, startTcp } from "./support.js";

const hello = (path) => `hello ${path}\nexit code 0`;
const refused = (host) => inOrder(`The command could not reach ${host}`, "the sandbox refused");

sandboxTest("a command reaches the hosts that it names, and no others", async (world) => {
  moveProjectIntoHome(world);
  const [a, b] = [startSite(world, A), startSite(world, B)];
  const local = startSite(world, "127.0.0.1");
  await assertResults(world, [
    [reaching(A, `curl -s ${a.url}/named`), hello("/named")],
    [
      `curl -s ${a.url}/later || true`,
      `exit code 0\nThe command could not reach ${A}:${a.port}, which the sandbox refused. ` +
      `If it needs that, call again with hosts: ["${A}:${a.port}"].`,
    ],
    [reaching(A, `curl -sL ${a.url}/moved?to=${b.url}`), inOrder(`["${A}", "${B}:${b.port}"]`)],
    [reaching(`${A}:1`, `curl -sp ${a.url}/port`), refused(A)],
    [reaching(A, `curl -s --noproxy '*' ${a.url}/direct`), /^exit code 7/],
    [reaching("*", `curl -s --noproxy '' ${local.url}`), /leads to 127.0.0.1/],
    [reaching(A, `curl -s ${A}:1`), /could not reach 127.0.0.2:1: .*ECONNREFUSED/],
    [reaching(A, `curl -s ${a.url}/open`, { open: ["~/out"] }), hello("/open")],
  ], { yes: true, answers: ["once"] });
  assert.deepEqual([a.seen, b.seen, local.seen], [["/named", "/moved", "/open"], [], []]);
}, ["curl"]);

for (const isProxied of [false, true]) {
  const where = isProxied ? "behind a company proxy" : "without a company proxy";
  sandboxTest(`${where}, each request on one connection is judged by its host`, async (world) => {
    const proxy = isProxied && await startCompanyProxy(world);
    const [mine, other] = isProxied ? ["site.test", "other.test"] : [A, B];
    const respond = async (_path, incoming) => new Response(`${await incoming.text()}\n`);
    const { port, seen } = startSite(world, A, { respond });
    const pipelined = [mine, other].map((host) =>
      `GET http://${host}:${port}/raw HTTP/1.1\\r\\n\\r\\n`
    );
    const send = `exec 3<>/dev/tcp/127.0.0.1/\${HTTP_PROXY##*:}; printf '${
      pipelined.join("")
    }' >&3`;
    await assertResults(world, [
      [
        reaching(mine, `curl -sid body ${mine}:${port}/1 ${other}:${port}/2`),
        inOrder("Connection: close", "body", `could not reach ${other}`),
      ],
      [reaching(mine, `${send}; cat <&3`), inOrder(`could not reach ${other}`)],
    ]);
    assert.deepEqual(seen.filter((path) => path !== "/raw"), ["/1"]);
    if (proxy) assert.deepEqual([...new Set(proxy.seen)], [mine]);
  }, ["curl"]);
}

sandboxTest("a company proxy's refusal is named, and NO_PROXY goes around it", async (world) => {
  await startCompanyProxy(world, { login: "me:wrong" });
  world.env.NO_PROXY = B;
  const b = startSite(world, B);
  const notLoggedIn =
    /^exit code [1-9].*\n.*could not reach site.test: the user's proxy answered 407/;
  await assertResults(world, [
    [reaching("site.test", "curl -s http://site.test"), notLoggedIn],
    [reaching("site.test", "curl -s https://site.test"), notLoggedIn],
    [reaching(B, `env | grep wrong; curl -s ${b.url}`), hello("/")],
  ]);
}, ["curl"]);

sandboxTest("a malformed request or response fails only that connection", async (world) => {
  const a = startSite(world, A);
  const replies = [
    "nonsense\r\n\r\n",
    "HTTP/1.1 099 Low\r\n\r\n",
    "HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\ncut",
  ];
  const port = await startTcp(world, (it) => it.once("data", () => it.end(replies.shift())), A);
  const requests = ["nonsense", "GET / HTTP/1.1", "CONNECT : HTTP/1.1", `GET ftp://${A}/ HTTP/1.1`];
  const send = (line) =>
    `exec 3<>/dev/tcp/127.0.0.1/\${HTTP_PROXY##*:}; printf '${line}\\r\\n\\r\\n' >&3; cat <&3 >/dev/null`;
  const fetches = replies.map(() => `curl -so /dev/null ${A}:${port} || echo failed`);
  await assertResults(world, [[
    reaching(A, [...requests.map(send), ...fetches, `curl -s ${a.url}`].join("\n"), {
      timeout: 20,
    }),
    "failed\n".repeat(3) + hello("/"),
  ]]);
}, ["curl"]);

sandboxTest("a job keeps its own hosts, gains no later command's and lends none", async (world) => {
  const [a, b] = [startSite(world, A), startSite(world, B)];
  world.write(
    "job.sh",
    `${waitFor("test -e go")}; for url in ${a.url} ${b.url}; do curl -sx $1 $url/job; done
    KNACK_COMMAND=$(cat go) curl -sx $1 ${b.url}/changed; touch done; sleep 600`,
  );
  const results = await assertResults(world, [
    [
      reaching(A, "echo $KNACK_COMMAND > marker; env -i setsid bash job.sh $HTTP_PROXY &"),
      /only 127/,
    ],
    [
      reaching(B, `echo $KNACK_COMMAND > go; ${waitFor("test -e done")}; curl -s ${b.url}/own`),
      inOrder(hello("/own"), `A background job could not reach ${B}`),
    ],
    [`curl -s ${a.url}/lent; KNACK_COMMAND=$(cat marker) curl -s ${a.url}/changed`, refused(A)],
  ]);
  assert.doesNotMatch(results[2], /background job could not/);
  assert.deepEqual([a.seen, b.seen], [["/job"], ["/own"]]);
}, ["curl"]);

sandboxTest("the refusals of a job that has ended are still reported", async (world) => {
  await assertResults(world, [
    [`(${waitFor("test -e go")}; curl -s ${B}:1) & echo $! > pid`, /Still running/],
    [
      `touch go; ${waitFor("! kill -0 $(cat pid)")}`,
      /A background job could not reach 127.0.0.3:1/,
    ],
  ]);
}, ["curl"]);

sandboxTest("two commands that run at once each have their own hosts", async (world) => {
  const [a, b] = [startSite(world, A), startSite(world, B)];
  const meet = (step, me) => `touch ${step}${me}; ${waitFor(`ls ${step}1 ${step}2 >/dev/null`)}`;
  const line = (me) =>
    `${meet("start", me)}; curl -s ${a.url}/${me} ${b.url}/${me}; ${meet("end", me)}`;
  const { Runner } = await import("../../agent/exec/mod.ts");
  const runner = new Runner({
    places: world.places,
    env: world.env,
    sandbox: true,
    requireSandbox: true,
  });
  world.cleanups.push(() => runner.close());
  const results = await Promise.all([A, B].map(async (host, index) => {
    const plan = await runner.plan({
      command: line(index + 1),
      hosts: [host],
      loadedSkillDirs: [],
    });
    return plan.run(new AbortController().signal, {});
  }));
  assert.deepEqual([a.seen, b.seen], [["/1"], ["/2"]]);
  assert.deepEqual(
    results.map(({ notes }) => notes.map(({ text }) => text.match(/127[\d.]+/)[0])),
    [[B], [A]],
  );
}, ["curl"]);

sandboxTest("an allow rule opens a host to every command, and a deny rule wins", async (world) => {
  const proxy = await startCompanyProxy(world);
  const { port } = startSite(world, A);
  const local = startSite(world, "127.0.0.1");
  const curl = (host) => `curl -s ${host}:${port}`;
  const denied = /could not reach \S+ the user's deny rule forbids it/;
  await assertResults(world, [
    [curl("a.site.test"), hello("/")],
    [curl("site.test"), refused("site.test")],
    [curl("bad.site.test"), denied],
    [
      bash(`${curl("any.test")}; curl -s ${local.url}`, { network: true }),
      `hello /\n${hello("/")}`,
    ],
    [bash(`${curl("BAD.site.test.")}`, { network: true }), denied],
    [bash(`curl -s --noproxy '*' ${A}:${port}`, { network: true }), /only an HTTP proxy/],
  ], {
    yes: true,
    allow: ["Network(*.site.test)"],
    deny: ["Network(bad.site.test)"],
  });
  assert.deepEqual(proxy.seen, ["a.site.test", "any.test"]);
}, ["curl", SLOW]);

sandboxTest("at the basic level, hosts gives the whole network", async (world) => {
  withoutOverlays(world);
  const b = startSite(world, B);
  const [result] = await world.calls([reaching(A, `curl -s ${b.url}`)], { answers: ["once"] });
  assert.match(result, /^hello/);
  assert.match(JSON.stringify(world.last.asked), /"network":true/);
}, ["curl"]);

Deno.test("a name may lead to a local address only if that address is itself allowed", () => {
  const own = ["192.0.2.7", "2001:db8::7"];
  const local = ["127.0.0.1", "127.9.9.9", "0.0.0.0", "::", "::1", "169.254.1.1", "fe80::1"];
  const spellings = ["::ffff:127.0.0.1", "::ffff:a9fe:101", "fe80::1%eth0", "::ffff:192.0.2.7"];
  const rows = [
    ...[...local, ...spellings, ...own].map((address) => [address, ["*", "a.test"], [], false]),
    ...["192.0.2.8", "10.0.0.1", "2001:db8::8", "::2"].map((it) => [it, ["a.test"], [], true]),
    ["127.0.0.1", ["localhost:80"], [], true],
    ["::1", ["localhost"], [], true],
    ["127.0.0.1", ["localhost:81"], [], false],
    ["127.0.0.2", ["localhost"], [], false],
    ["169.254.1.1", ["169.254.1.1"], [], true],
    ["192.0.2.8", ["*"], ["192.0.2.8"], false],
    ["::ffff:c000:208", ["*"], ["192.0.2.8"], false],
  ];
  for (const [address, hosts, deniedHosts, expected] of rows) {
    assert.equal(isAddressAllowed(address, 80, { hosts, deniedHosts }, own), expected, address);
  }
});

test(
  "a slow connection to one address is not given up for another that is refused",
  async (world) => {
    // While the server's queue is full, the kernel ignores a new client, which tries again in a second.
    const script = `import socket, time
server = socket.create_server(("127.0.0.1", 0), backlog=0)
first = socket.create_connection(server.getsockname())
print(server.getsockname()[1], "ready", flush=True)
time.sleep(0.5)
server.accept()
time.sleep(600)`;
    const server = world.spawn(["python3", "-c", script]);
    await server.see("ready");
    const port = parseInt(server.text);
    const rules = { hosts: [`localhost:${port}`], deniedHosts: [] };
    const { socket } = await connectUpstream({ host: "localhost", port }, [rules], {}, true);
    assert.equal(socket.remoteAddress, "127.0.0.1");
    socket.destroy();
  },
  ["python3"],
);
