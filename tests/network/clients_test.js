// Real clients, over HTTP and TLS, with and without a company proxy.
import assert from "node:assert/strict";
import { createHash, X509Certificate } from "node:crypto";
import { assertResults, bash, sandboxTest, SLOW } from "../sandbox/support.js";
import {
  A,
  B,
  inOrder,
  reaching,
  startCompanyProxy,
  startSite,
  startTcp,
  trustNewAuthority,
} from "./support.js";

const CHROMIUM = "chromium --headless --no-sandbox --dump-dom";
const nodeGet = (url) =>
  `import("node:${
    url.split(":")[0]
  }").then((it) => it.get("${url}", (r) => r.pipe(process.stdout)))`;
const fetchText = (url) => `fetch("${url}").then((it) => it.text()).then(console.log)`;

/** For each program, the commands that print the page at a URL. */
const CLIENTS = {
  curl: (url) => [`curl -sS ${url}`],
  wget: (url) => [`wget -qO- --ca-certificate=authority.pem ${url}`],
  git: (url) => [`rm -rf copy; git clone -q ${url}/served/.git copy && cat copy/page`],
  node: (url) => [`node -e '${fetchText(url)}'`, `node -e '${nodeGet(url)}'`],
  deno: (url) => [`deno eval '${fetchText(url)}'`, `deno eval '${nodeGet(url)}'`],
  bun: (url) => [`bun -e '${fetchText(url)}'`],
  "/usr/bin/python3": (url) => [
    `/usr/bin/python3 -c 'import urllib.request as r; print(r.urlopen("${url}").read())'`,
  ],
  // Chromium has its own list of authorities, but can be told to trust a key. By default it uses
  // no proxy for any loopback address.
  chromium: (
    url,
    keyHash,
  ) => [
    `no_proxy='<-loopback>' ${CHROMIUM} --user-data-dir=$(mktemp -d) --ignore-certificate-errors-spki-list=${keyHash} ${url} 2>/dev/null | grep hello`,
  ],
};

for (const [program, commands] of Object.entries(CLIENTS)) {
  for (const host of [A, "site.test"]) {
    const where = host === A ? "directly" : "behind a company proxy";
    sandboxTest(`${program} reaches only a named host, ${where}`, async (world) => {
      if (host !== A) await startCompanyProxy(world);
      const tls = await trustNewAuthority(world);
      const key = new X509Certificate(tls.cert).publicKey.export({ type: "spki", format: "der" });
      const keyHash = createHash("sha256").update(key).digest("base64");
      world.write("served/page", "hello /");
      await world.git("served");
      await world.sh("git -C served update-server-info");
      const respond = (path) =>
        path.startsWith("/served")
          ? Deno.readFile(world.path(`.${path}`))
            .then((bytes) => new Response(bytes), () => new Response("", { status: 404 }))
          : undefined;
      const lines = [{ respond }, { respond, tls }]
        .flatMap((options) => commands(startSite(world, A, options).url.replace(A, host), keyHash));
      await assertResults(
        world,
        lines.flatMap((line) => [
          [reaching(host, line, { timeout: 40 }), /hello \/[^]*^exit code 0(?![^]*call again)/m],
          [
            bash(line, { timeout: 40 }),
            new RegExp(`^exit code [1-9][^]*hosts: \\["${host}:\\d+"\\]`, "m"),
          ],
        ]),
      );
    }, [program, "git", "openssl", SLOW]);
  }
}

sandboxTest(
  "Node's plain sockets reach a named host, and never connect to another",
  async (world) => {
    const greet = (socket) => (socket.write("hi "), socket.pipe(socket));
    const port = await startTcp(world, greet, A);
    const talk = (host) =>
      `node -e 'net.connect(${port}, "${host}", () => console.log("connected"))
      .on("error", (error) => console.log(error.code)).end("there").pipe(process.stdout)'`;
    await assertResults(world, [
      [reaching(A, talk(A), { timeout: 20 }), "connected\nhi there\nexit code 0"],
      [
        reaching(A, talk(B), { timeout: 20 }),
        /^ECONNREFUSED\nexit code 0\n.*could not reach 127.0.0.3/,
      ],
    ]);
  },
  ["node", SLOW],
);

sandboxTest("Chromium's own requests invite no approval, and hide no other hint", async (world) => {
  world.write(
    "page.html",
    '<img src="https://images.test/a.png"><img src="https://fonts.googleapis.com">',
  );
  const local = startSite(world, "127.0.0.1");
  const results = await assertResults(world, [
    [
      `${CHROMIUM} page.html &>/dev/null`,
      /hosts: \[("(images.test|fonts.googleapis.com)"(, )?){2}\]/,
    ],
    [
      `${CHROMIUM} ${local.url} 2>&1 | grep -o ERR_CONNECTION_REFUSED`,
      inOrder(`["localhost:${local.port}"]`),
    ],
    ["curl -s https://www.google.com", inOrder('hosts: ["www.google.com"]')],
  ]);
  assert.equal(results[1].match(/call again/g).length, 1, results[1]);
}, ["chromium", "curl", SLOW]);
