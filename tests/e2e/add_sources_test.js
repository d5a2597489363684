import assert from "node:assert/strict";
import { listDir } from "../../agent/fs/mod.ts";
import {
  digestOf,
  INDEX,
  redirect,
  SCHEMA,
  skillText,
  startSite,
  tarGz,
  zip,
} from "../install/publish.js";
import { commitFiles, INSTALL_RECORD } from "../install/support.js";
import { listen, makeAuthority, startProxy } from "../support/server_network.js";
import { test, until } from "../support/world.js";

const INSTALLED = ".agents/skills/tidy/SKILL.md";
const tidy = (body) => [{ path: "tidy/SKILL.md", text: skillText("tidy", body) }];

async function succeed(world, ...args) {
  const { code, all } = await world.knack([...args, "--yes"]);
  assert.equal(code, 0, all);
  return all;
}

/** Lists each SKILL.md in `texts` under its key. */
function publish(site, texts) {
  const skills = Object.entries(texts).map(([name, text]) => {
    site.routes[`/${name}`] = text;
    return { name, type: "skill-md", url: `/${name}`, digest: digestOf(text) };
  });
  site.routes[INDEX] = { $schema: SCHEMA, skills };
}

/** Gives knack a temp folder of its own, and returns a function that lists what is in it. */
function watchTempFolder(world) {
  Deno.mkdirSync(world.env.TMPDIR = world.path("../tmp"));
  return () => listDir(world.env.TMPDIR).map(({ name }) => name);
}

test("a .skill file is added, runs its script, and is updated from the same file", async (world) => {
  const script = { path: "tidy/run", text: "#!/bin/sh\necho ran", mode: 0o100755 };
  world.write("~/tidy.skill", zip([...tidy("One."), script]));
  await succeed(world, "add", "~/tidy.skill");
  assert.equal(await world.sh(".agents/skills/tidy/run"), "ran\n");
  world.write("~/tidy.skill", zip(tidy("Two.")));
  await succeed(world, "update");
  assert.deepEqual(world.snapshot(".agents/skills/tidy"), {
    "SKILL.md": skillText("tidy", "Two."),
  });
});

test("a plugin in an archive is installed whole, and the URL's login is kept nowhere", async (world) => {
  const site = startSite(world, {
    "/kit.tgz": tarGz([
      { path: "kit-1/.claude-plugin/plugin.json", text: '{"name": "kit"}' },
      { path: "kit-1/bin/tool", text: "echo" },
      { path: "kit-1/skills/tidy/SKILL.md", text: skillText("tidy") },
    ]),
  });
  const url = `${site.url.replace("//", "//me:passw0rd@")}/kit.tgz?token=t0ken`;
  const output = await succeed(world, "add", url);
  assert.equal(world.read(".agents/skills/kit.plugin/bin/tool"), "echo");
  assert.ok(world.read(INSTALL_RECORD).includes(`${site.url}/kit.tgz`));
  assert.doesNotMatch(output + JSON.stringify(world.snapshot(world.root)), /passw0rd|t0ken/);
});

test("add and update download only the chosen skills of a site", async (world) => {
  const site = startSite(world);
  for (
    const [body, args] of [["One.", ["add", site.url, "--skill", "tidy"]], ["Two.", ["update"]]]
  ) {
    publish(site, { tidy: skillText("tidy", body), other: skillText("other") });
    await succeed(world, ...args);
    assert.equal(world.read(INSTALLED), skillText("tidy", body));
    assert.deepEqual(site.requests.splice(0).map(({ path }) => path), [INDEX, "/tidy"]);
  }
});

test("a skill that its index lists under another name is added and updated", async (world) => {
  const site = startSite(world);
  for (
    const [body, args] of [["One.", ["add", site.url, "--skill", "acme"]], ["Two.", ["update"]]]
  ) {
    publish(site, { acme: skillText("tidy", body) });
    await succeed(world, ...args);
    assert.equal(world.read(INSTALLED), skillText("tidy", body));
  }
});

test("one wrong digest installs nothing, and leaves no temp file", async (world) => {
  const listTemp = watchTempFolder(world);
  const site = startSite(world);
  publish(site, { tidy: skillText("tidy"), other: skillText("other") });
  site.routes["/other"] += "Changed.";
  const { code, stderr } = await world.knack(["add", site.url, "--yes"]);
  assert.match(stderr, /skill other .* does not match the digest/);
  assert.deepEqual([code, world.snapshot(), listTemp()], [1, {}, []]);
});

test("Ctrl-C during a download leaves nothing behind", async (world) => {
  const listTemp = watchTempFolder(world);
  let connections = 0;
  const port = listen(world, async (client) => {
    await client.read(new Uint8Array(4096));
    await client.write(new TextEncoder().encode("HTTP/1.1 200 OK\r\n\r\nPK"));
    connections++;
    await client.readable.pipeTo(new WritableStream());
  });
  const child = world.start(["add", `http://127.0.0.1:${port}/tidy`, "--yes"]);
  await until(() => connections > 0);
  child.process.kill("SIGINT");
  assert.deepEqual([(await child.end()).code, listTemp(), connections], [130, [], 1]);
});

test(
  "a download uses the proxy and the CA file, and is never redirected to HTTP",
  async (world) => {
    const authority = await makeAuthority(world, "DNS:skills.test");
    const plain = startSite(world, { "/tidy.zip": zip(tidy()) });
    const routes = { "/tidy.zip": zip(tidy()), "/old.zip": redirect(`${plain.url}/tidy.zip`) };
    const proxy = startProxy(world, startSite(world, routes, authority.issued));
    Object.assign(world.env, { HTTPS_PROXY: proxy.url, SSL_CERT_FILE: authority.file });
    const { stderr } = await world.knack(["add", "https://skills.test/old.zip", "--yes"]);
    assert.match(stderr, /leads to http:.* not HTTPS/);
    assert.deepEqual(plain.requests, []);
    await succeed(world, "add", "https://skills.test/tidy.zip");
  },
  ["openssl"],
);

test(
  "a repository over HTTP is cloned, even with an archive's name on a host with an index",
  async (world) => {
    const site = startSite(world, { "/owner/tidy.skill": "<html>", "/owner/tidy": "<html>" });
    publish(site, { other: skillText("other") });
    for (const name of ["tidy.skill", "tidy"]) {
      await commitFiles(world, { "SKILL.md": skillText("tidy", name) }, name);
      const redirectGit = `[url "file://${world.root}/"]\ninsteadOf = ${site.url}/owner/`;
      world.env.GIT_CONFIG_SYSTEM = world.write("../gitconfig", redirectGit);
      assert.match(await succeed(world, "add", `${site.url}/owner/${name}`), / at [0-9a-f]{12}/);
      assert.equal(world.read(INSTALLED), skillText("tidy", name));
    }
  },
  ["git"],
);

test("what came from an archive, a URL or a site is restored from the lock file", async (world) => {
  const archive = (name) => zip([{ path: `${name}/SKILL.md`, text: skillText(name) }]);
  const site = startSite(world, { "/b.zip": archive("b"), "/c/SKILL.md": skillText("c") });
  publish(site, { d: skillText("d"), listed: skillText("e") });
  world.write("vendor/a.skill", archive("a"));
  const repository = await commitFiles(world, { "f.skill": archive("f") });
  const urls = ["/b.zip", "/c/SKILL.md", ""].map((path) => site.url + path);
  for (const source of ["vendor/a.skill", ...urls, `${repository}#main:f.skill`]) {
    await succeed(world, "add", source);
  }
  const installed = world.snapshot(".agents");
  assert.equal(Object.keys(installed).length, 6);
  for (const path of [".agents", INSTALL_RECORD]) {
    Deno.removeSync(world.path(path), { recursive: true });
  }
  await succeed(world, "add");
  assert.deepEqual(world.snapshot(".agents"), installed);
  await succeed(world, "update");
}, ["git", "$KNACK_TEST_SLOW"]);

test("a token in a URL is not printed when git asks for its password", async (world) => {
  const headers = { "www-authenticate": "Basic" };
  const site = startSite(world, { "*": () => new Response("", { status: 401, headers }) });
  const { all } = await world.knack(["add", `${site.url.replace("//", "//t0ken@")}/tidy.git`]);
  assert.match(all, /Could not fetch/);
  assert.doesNotMatch(all, /t0ken/);
}, ["git"]);
