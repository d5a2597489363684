// Published MCP servers, which .ci/run installs. Each runs with loopback as its only network.
import assert from "node:assert/strict";
import { findProgram } from "../../agent/fs/mod.ts";
import { callAll, configure } from "../mcp/support.js";
import { call } from "../support/server.js";
import { processesWith, ROOT, test, until } from "../support/world.js";

const SLOW = "$KNACK_TEST_SLOW";
const UVX = [SLOW, "uvx", "$KNACK_TEST_UV_CACHE"];
const isolated = (...args) => ({ command: `${ROOT}/tests/servers/loopback_only.sh`, args });
/** The servers inherit these, and cannot start without them. */
const uvEnv = () => ({ UV_CACHE_DIR: Deno.env.get("KNACK_TEST_UV_CACHE"), UV_OFFLINE: "1" });

test("mcp-server-git shows a change and commits it", async (world) => {
  world.write("notes.md", "one\n");
  await world.git();
  world.write("notes.md", "two\n");
  configure(world, { git: isolated("uvx", "mcp-server-git") });
  const git = (tool, input) =>
    call(`mcp__git__git_${tool}`, { repo_path: world.project, ...input });
  const { results, stderr } = await callAll(world, "git", [
    git("diff_unstaged"),
    git("add", { files: ["notes.md"] }),
    git("commit", { message: "Count on" }),
    git("show", { revision: "no-such-commit" }),
  ], { env: uvEnv() });
  assert.equal(results?.[0].match(/\+two/g).length, 1, stderr);
  assert.match(results[3], /^Error: /);
  assert.equal(await world.sh("git log -1 --format=%s"), "Count on\n");
  assert.doesNotMatch(stderr, /left out/);
}, [...UVX, "git"]);

test("mcp-server-time converts a time, and reports a bad zone", async (world) => {
  configure(world, { time: isolated("uvx", "mcp-server-time") });
  const zones = { source_timezone: "UTC", target_timezone: "Asia/Tokyo" };
  const { results, stderr } = await callAll(world, "time", [
    call("mcp__time__convert_time", { time: "01:30", ...zones }),
    call("mcp__time__get_current_time", { timezone: "Mars/Olympus" }),
  ], { env: uvEnv() });
  assert.equal(results?.[0].match(/T10:30:00\+09:00/g).length, 1, stderr);
  assert.match(results[1], /^Error: /);
}, UVX);

/** Serves the folder `site` inside the server's network namespace, and logs the port. */
const WITH_SITE =
  'python3 -u -m http.server -b 127.0.0.1 -d site 0 >~/site.log 2>&1 </dev/null & exec "$0" "$@"';

test(
  "with @playwright/mcp alone, a skill clicks a button in the middle of a huge page",
  async (world) => {
    const buttons = Array.from({ length: 4000 }, (_, n) => `<p><button>Order ${n}</button></p>`);
    const onClick = "document.body.textContent = 'Chose ' + event.target.textContent";
    world.write(
      "site/index.html",
      `<body onclick="${onClick}">${buttons.join("")}`,
    );
    const flags = ["--headless", "--isolated", "--no-sandbox", "--timeout-action", "60000"];
    const browser = ["--executable-path", findProgram("chromium", world.env)];
    configure(world, {
      web: isolated("sh", "-c", WITH_SITE, "playwright-mcp", ...flags, ...browser),
    });
    world.skill("shop", { front: "allowed-tools: mcp__web" });
    const web = (tool, input) => call(`mcp__web__browser_${tool}`, input);
    const port = () => /port (\d+)/.exec(world.read("~/site.log"))?.[1];
    const server = world.model({
      shop: [
        async () => (await until(port), web("navigate", { url: `http://127.0.0.1:${port()}/` })),
        web("snapshot"),
        ({ last }) =>
          call("read_mcp_result", { path: /is in (\S+)\]/.exec(last)?.[1], find: '"Order 3000"' }),
        ({ last }) => web("click", { target: /"Order 3000" \[ref=(\w+)/.exec(last)?.[1] }),
        web("snapshot"),
        web("take_screenshot"),
        "Done.",
      ],
    });
    const env = { TMPDIR: world.root };
    const { code, all } = await world.knack(["-p", "--allow", "mcp__web", "/shop"], "", { env });
    assert.equal(code, 0, all);
    const { results, text } = server.requests.at(-1);
    assert.doesNotMatch(results[1], /"Order 3000"/);
    assert.match(results[4], /Chose Order 3000/, all);
    assert.match(text, /data:image\/png;base64,/);
    await until(() => processesWith(world.root).length === 0);
  },
  [SLOW, "playwright-mcp", "chromium", "python3", "ps"],
);
