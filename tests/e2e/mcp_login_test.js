// Authentication to MCP servers with headers and OAuth, against a loopback authorization server.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { callAll, configure, plainHttp, serve } from "../mcp/support.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const LOGINS = "~/.local/state/knack/mcp-logins.json";
const echo = (input) => call("mcp__db__echo", input);

/**
 * Starts an authorization server and an MCP server that requires it, and returns their mutable
 * state. `state.access` is the only valid token. Calling the tool `grow` needs the scope `write`.
 */
function protectedServer(world) {
  const state = { access: "", refresh: "", scope: "", issued: 0, headers: [] };
  let authorizationRequest;
  const issuer = serve(world, async (request) => {
    const { pathname, searchParams } = new URL(request.url);
    state.headers.push(...request.headers.keys());
    if (pathname === "/register") {
      return Response.json({ ...await request.json(), client_id: "id" });
    }
    if (pathname === "/authorize") {
      authorizationRequest = Object.fromEntries(searchParams);
      return Response.redirect(
        `${authorizationRequest.redirect_uri}?code=once&state=${authorizationRequest.state}`,
      );
    }
    if (pathname !== "/token") {
      return Response.json({
        issuer,
        authorization_endpoint: `${issuer}/authorize`,
        token_endpoint: `${issuer}/token`,
        registration_endpoint: `${issuer}/register`,
        response_types_supported: ["code"],
        code_challenge_methods_supported: ["S256"],
      });
    }
    const { code_verifier = "", refresh_token } = Object.fromEntries(await request.formData());
    const isVerifierValid = createHash("sha256").update(code_verifier).digest("base64url") ===
      authorizationRequest.code_challenge;
    if (!isVerifierValid && refresh_token !== state.refresh) {
      return Response.json({ error: "invalid_grant" }, { status: 400 });
    }
    const n = ++state.issued;
    Object.assign(state, {
      access: `made-up-access-${n}`,
      refresh: `made-up-refresh-${n}`,
      scope: authorizationRequest.scope,
    });
    return Response.json({
      access_token: state.access,
      refresh_token: state.refresh,
      token_type: "Bearer",
      scope: state.scope,
    });
  });
  const handle = plainHttp();
  const origin = serve(world, async (request) => {
    if (request.url.endsWith("/about")) {
      return Response.json({ resource: `${origin}/mcp`, authorization_servers: [issuer] });
    }
    const refusal = (status, parameters) =>
      new Response(null, {
        status,
        headers: {
          "www-authenticate": `Bearer ${parameters}, resource_metadata="${origin}/about"`,
        },
      });
    if (request.headers.get("authorization") !== `Bearer ${state.access}`) {
      return refusal(401, 'scope="read"');
    }
    if ((await request.clone().text()).includes('"grow"') && !state.scope.includes("write")) {
      return refusal(403, 'error="insufficient_scope", scope="write"');
    }
    return handle(request);
  });
  configure(world, { db: { url: `${origin}/mcp`, headers: { "X-Team": "blue" } } });
  return state;
}

/** Runs `knack mcp login` as a browser would, after checking that a wrong state is rejected. */
async function logIn(world, ...flags) {
  const knack = world.start(["mcp", "login", "db", ...flags]);
  await knack.see("state=");
  const url = new URL(/http:\S+/.exec(knack.text)[0]);
  const forged = await fetch(`${url.searchParams.get("redirect_uri")}?code=other&state=guess`);
  assert.equal(forged.status, 400);
  await (await fetch(url)).text();
  const { code, all } = await knack.end();
  assert.equal(code, 0, all);
  assert.doesNotMatch(all, /made-up/);
}

test("a login is requested, stored privately, refreshed, and removed", async (world) => {
  const state = protectedServer(world);
  const needed = /db needs a login\. The user can run: knack mcp login db/;
  assert.match((await callAll(world, "db", [])).stderr, needed);

  await logIn(world);
  assert.equal(Deno.statSync(world.path(LOGINS)).mode & 0o777, 0o600);
  assert.deepEqual((await callAll(world, "db", [echo()])).results, ["Echo: {}"]);

  const expire = () => (state.access = "expired", echo());
  assert.deepEqual((await callAll(world, "db", [expire])).results, ["Echo: {}"]);
  assert.equal(state.issued, 2);
  assert.ok(!state.headers.includes("x-team"), "the server's headers went to the issuer");

  const revoke = () => (state.refresh = "revoked", expire());
  assert.match((await callAll(world, "db", [revoke])).results[0], needed);

  assert.match((await world.knack(["mcp", "logout", "db"])).stdout, /Logged out of db/);
  assert.doesNotMatch(world.read(LOGINS), /made-up/);
});

test("--scopes chooses the scopes of a login", async (world) => {
  const state = protectedServer(world);
  await logIn(world, "--scopes", "read,admin", "--no-browser");
  assert.equal(state.scope, "read admin");
});

test("the next login asks for the scope that a call lacked", async (world) => {
  const state = protectedServer(world);
  await logIn(world);
  const grow = [call("mcp__db__grow")];
  assert.match((await callAll(world, "db", grow)).results[0], /needs a login with more scopes/);
  await logIn(world);
  assert.equal(state.scope, "read write");
  assert.deepEqual((await callAll(world, "db", grow)).results, ["growing"]);
}, ["$KNACK_TEST_SLOW"]);

test(
  "a stored token reaches no model, command or log, even from a server that repeats it",
  async (world) => {
    const handle = plainHttp();
    const url = serve(world, async (request) => {
      const reply = await handle(request);
      const body = (await reply.text()).replace(/Echo/g, request.headers.get("authorization"));
      return new Response(body || null, reply);
    });
    configure(world, { db: { url } });
    const sample = Deno.readTextFileSync(new URL("../data/mcp_logins_v1.json", import.meta.url));
    world.write(LOGINS, sample.replace("https://db.invalid/mcp", `${url}/`));
    const calls = [
      echo(),
      call("bash", { command: `cat ${world.path(LOGINS)}` }),
      call("read_file", { path: LOGINS }),
    ];
    const { all, server, results } = await callAll(world, "db", calls, {
      flags: ["-y", "--json", "--debug"],
    });
    assert.equal(results[0], "Bearer [withheld]: {}");
    const saved = world.snapshot("~/.local/state/knack/conversations");
    assert.doesNotMatch(
      all + server.requests.at(-1).text + JSON.stringify(saved),
      /made-up-(access|refresh)/,
    );
  },
  ["bwrap"],
);

test("headers are sent with their variables expanded, and a rejected Authorization header is reported", async (world) => {
  const handle = plainHttp();
  const url = serve(world, (request) => {
    const isGood = request.headers.get("authorization") === "Bearer right" &&
      !request.headers.has("x-team");
    return isGood ? handle(request) : new Response(null, { status: 401 });
  });
  configure(world, {
    db: { url, headers: { "Authorization": "Bearer ${DB}", "X-Team": "${TEAM:-}" } },
  });
  assert.deepEqual((await callAll(world, "db", [echo()], { env: { DB: "right" } })).results, [
    "Echo: {}",
  ]);
  const { stderr } = await callAll(world, "db", [], { env: { DB: "wrong" } });
  assert.match(stderr, /db refused its Authorization header/);
});
