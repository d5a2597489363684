import assert from "node:assert/strict";
import { createDownloader } from "../../agent/install/download.ts";
import { listen } from "../support/server_network.js";
import { NEVER, test } from "../support/world.js";
import {
  digestOf,
  fetchFiles,
  INDEX,
  redirect,
  SCHEMA,
  skillText,
  startSite,
  tarGz,
  zip,
} from "./publish.js";

const TEXT = skillText("tidy");
const FILES = [{ path: "SKILL.md", text: TEXT }];
const entry = (name, type, url, content) => (
  { name, type, url, description: "Does it.", digest: digestOf(content) }
);
const index = (...skills) => ({ $schema: SCHEMA, skills, unknown: true });
const paths = (site) => site.requests.splice(0).map(({ path }) => path);

test("a URL's bytes decide what it is, whatever its ending", async (world) => {
  const routes = {
    "/tidy.skill": zip(FILES),
    "/really-a-tar.zip": tarGz(FILES),
    "/download": zip(FILES),
    "/tidy/SKILL.md": TEXT,
    "/raw": TEXT,
    "/moved": redirect("/tidy.skill"),
    "/a/b/raw/main/tidy.zip": zip(FILES),
    "/encoded.tar.gz": () =>
      new Response(tarGz(FILES), { headers: { "content-encoding": "gzip" } }),
  };
  const site = startSite(world, routes);
  for (const path of Object.keys(routes)) {
    const { files, location, warnings } = await fetchFiles(world, site.url + path);
    assert.deepEqual(files, { "SKILL.md": TEXT }, path);
    assert.deepEqual([location, warnings], [{ type: "download", address: site.url + path }, []]);
  }
}, ["git"]);

test("a URL that serves no skill gets an error that says what it did serve", async (world) => {
  const site = startSite(world, {
    "/login/SKILL.md": "<!doctype html><title>Sign in</title>",
    "/notes.md": "---\ntitle: Notes\n---\n# Notes",
    "/private.zip": () => new Response("", { status: 403 }),
    "/loop.zip": redirect("/loop.zip"),
    "/file.zip": redirect(`file://${world.write("local.zip", zip(FILES))}`),
  });
  const table = {
    "/login/SKILL.md": /is not a zip or tar\.gz archive, a SKILL\.md or an index/,
    "/notes.md": /is not a zip/,
    "/private.zip": /private\.zip answered HTTP 403\.$/,
    "/loop.zip": /redirects more than 10 times/,
    "/file.zip": /leads to a file: URL/,
    "": /agent-skills\/index\.json answered HTTP 404\.$/,
    "/owner/repo": /repo answered HTTP 404[^]*Could not fetch/,
  };
  for (const [path, error] of Object.entries(table)) {
    await assert.rejects(fetchFiles(world, site.url + path), error);
  }
}, ["git"]);

test("a lone SKILL.md is reported with the files that it refers to", async (world) => {
  const body = "Run scripts/a.py. See [b](b.md), [c](https://c.example/c.md) and [me](SKILL.md).";
  const site = startSite(world, { "/SKILL.md": skillText("tidy", body) });
  const { warnings } = await fetchFiles(world, `${site.url}/SKILL.md`);
  assert.match(warnings.join(), /did not come with it: b\.md, scripts\/a\.py\. /);
});

test(
  "a URL's login goes to its own origin only, and is neither recorded nor printed",
  async (world) => {
    const other = startSite(world, { "/tidy.zip": zip(FILES) });
    const site = startSite(world, {
      "/a": redirect("/b"),
      "/b": redirect(`${other.url}/tidy.zip`),
    });
    const withLogin = site.url.replace("//", "//me:p%40ssw0rd@");
    const fetched = await fetchFiles(world, `${withLogin}/a?token=t0ken`);
    const login = `Basic ${btoa("me:p@ssw0rd")}`;
    assert.deepEqual([...site.requests, ...other.requests], [
      { path: "/a", search: "?token=t0ken", login },
      { path: "/b", search: "", login },
      { path: "/tidy.zip", search: "", login: null },
    ]);
    assert.doesNotMatch(JSON.stringify(fetched), /ssw0rd|t0ken/);
    assert.match(fetched.warnings.join(), /not recorded/);

    const hangsUp = listen(world, async (client) => await client.close());
    const others = ["passw0rd", "pa/ssw0rd"].map((it) =>
      `http://me:${it}@127.0.0.1:${hangsUp}/none`
    );
    for (const url of [`${withLogin}/none`, ...others]) {
      const error = await fetchFiles(world, `${url}?token=t0ken`).catch((it) => it);
      assert.match(error.message, /127\.0\.0\.1:\d+\/none/);
      assert.doesNotMatch(error.message, /ssw0rd|t0ken/);
    }
  },
  ["git"],
);

test("a download ends if it stalls, drags on, breaks off or is too large", async (world) => {
  const respond = (text, after = () => {}) =>
    listen(world, async (client) => {
      await client.read(new Uint8Array(4096));
      await client.write(new TextEncoder().encode(text));
      await after(client);
      await client.readable.pipeTo(new WritableStream());
    });
  const head = (length) => `HTTP/1.1 200 OK\r\ncontent-length: ${length}\r\n\r\nPK`;
  const table = [
    [respond(""), { idleSeconds: 0.05 }, /timed out: the server sent nothing/],
    [respond(head(9)), { idleSeconds: 0.2 }, /timed out: the server sent nothing/],
    [respond(head(9)), { totalSeconds: 0.2 }, /timed out: it took more than/],
    [respond(head(9), (client) => client.closeWrite()), {}, /Could not download/],
    [respond(head(2 ** 28 + 1)), {}, /size limit of 256 MB/],
  ];
  for (const [port, timeouts, error] of table) {
    const url = new URL(`http://127.0.0.1:${port}/tidy.zip`);
    const limits = { idleSeconds: 60, totalSeconds: 60, ...timeouts };
    await assert.rejects(createDownloader(url, world.root, NEVER, limits)(url), error);
  }
});

test("an endless download is cut off at the size limit", async (world) => {
  const endless = () =>
    new Response(new ReadableStream({ pull: (it) => it.enqueue(new Uint8Array(2 ** 20)) }));
  const site = startSite(world, { "*": endless });
  await assert.rejects(fetchFiles(world, `${site.url}/download`), /size limit of 256 MB/);
  assert.deepEqual(paths(site), ["/download"]);
}, ["$KNACK_TEST_SLOW"]);

test("a site's index is found from any of its addresses, and its URLs resolve against it", async (world) => {
  const [one, two, three] = ["one", "two", "three"].map((name) => skillText(name));
  const [twoTar, threeZip] = [[tarGz, two], [zip, three]]
    .map(([pack, text]) => pack([{ path: "SKILL.md", text }]));
  const cdn = startSite(world, { "/three": threeZip });
  const site = startSite(world, {
    [INDEX]: redirect("/v2/index.json"),
    [`/docs${INDEX}`]: redirect("/v2/index.json"),
    "/v2/index.json": index(
      entry("one", "skill-md", "one/SKILL.md", one),
      entry("two", "archive", "/two.tar.gz", twoTar),
      entry("three", "archive", `${cdn.url}/three`, threeZip),
    ),
    "/v2/one/SKILL.md": one,
    "/two.tar.gz": twoTar,
  });
  for (const path of ["", "/", "/docs/", INDEX, "/.well-known/agent-skills/", "/v2/index.json"]) {
    const { files, location } = await fetchFiles(world, site.url + path);
    assert.deepEqual(files, { "one/SKILL.md": one, "two/SKILL.md": two, "three/SKILL.md": three });
    assert.equal(location.type, "well-known");
  }
  paths(site);
  for (const [path, skills] of [["", ["two"]], ["/.well-known/agent-skills/two", []]]) {
    await fetchFiles(world, site.url + path, skills);
    assert.deepEqual(paths(site), [INDEX, "/v2/index.json", "/two.tar.gz"]);
  }
  await assert.rejects(fetchFiles(world, site.url, ["four"]), /no skill four.*one, two, three/);
  assert.deepEqual(paths(site), [INDEX, "/v2/index.json"]);
});

test("an unusable entry of an index is skipped with a warning, and is an error if asked for", async (world) => {
  const good = entry("tidy", "skill-md", "/tidy", TEXT);
  const table = [
    [{ name: "future", type: "oci" }, /"future": type: "oci" is unknown/],
    [{ name: "../up" }, /name: must be lower-case/],
    [{ name: "unsigned", digest: undefined }, /digest: missing/],
    [{ name: "weak", digest: "md5:00" }, /digest: must be sha256/],
    [{ name: "lost", url: undefined }, /url: missing/],
  ];
  const site = startSite(world, { "/tidy": TEXT });
  for (const [fields, warning] of table) {
    site.routes[INDEX] = index({ ...good, ...fields }, good);
    const { files, warnings } = await fetchFiles(world, site.url);
    assert.deepEqual(Object.keys(files), ["tidy/SKILL.md"]);
    assert.match(warnings.join(), warning);
    await assert.rejects(fetchFiles(world, site.url, [fields.name]), warning);
  }
});

test("a site is refused for an unknown schema, a wrong digest or an unsafe archive", async (world) => {
  const archive = (bytes) => [index(entry("tidy", "archive", "/file", bytes)), bytes];
  const table = [
    [{ ...index(), $schema: `${SCHEMA}2` }, "", /its \$schema is "https.*2"/],
    [{ $schema: SCHEMA }, "", /no "skills" list/],
    [{ skills: [entry("tidy", "skill-md", "/file", TEXT)] }, TEXT, /without \$schema/],
    [index(entry("tidy", "skill-md", "/file", TEXT)), `${TEXT}!`, /does not match the digest/],
    [index(entry("tidy", "archive", "/file", "")), zip([{ path: "../x" }]), /match the digest/],
    [index(entry("tidy", "skill-md", "/none", TEXT)), "", /tidy .*none answered HTTP 404/],
    [index(entry("tidy", "skill-md", `file://${world.write("a", TEXT)}`, TEXT)), "", /file: URL/],
    [...archive(zip([{ path: "tidy/SKILL.md", text: TEXT }])), /no SKILL\.md at its root/],
    [...archive(tarGz([...FILES, { path: "all", symlink: ".." }])), /symlink "all"/],
    [...archive(TEXT), /not a zip/],
    [{ skills: [{ name: "tidy", files: ["../../../file"] }] }, TEXT, /points outside/],
  ];
  for (const [document, file, error] of table) {
    const site = startSite(world, { [INDEX]: document, "/file": file });
    await assert.rejects(fetchFiles(world, site.url), error);
  }
});

test("an index without a schema is read as version 0.1.0, with a warning", async (world) => {
  for (const folder of ["/.well-known/agent-skills", "/.well-known/skills"]) {
    const site = startSite(world, {
      [`${folder}/index.json`]: { skills: [{ name: "tidy", files: ["SKILL.md", "a/b #1.md"] }] },
      [`${folder}/tidy/SKILL.md`]: TEXT,
      [`${folder}/tidy/a/b%20%231.md`]: "b",
    });
    const { files, warnings } = await fetchFiles(world, site.url);
    assert.deepEqual(files, { "tidy/SKILL.md": TEXT, "tidy/a/b #1.md": "b" });
    assert.match(warnings.join(), /no digests/);
  }
});
