// The client that @modelcontextprotocol/conformance starts for each scenario. It drives the real
// program: a mock model calls every tool of the server, and it logs in whenever knack asks.
//
// To run one scenario on the bundle with loopback only, where $SUITE is the suite's dist/index.js:
//   KNACK_BIN=$PWD/dist/knack.js unshare -rn sh -c 'ip link set lo up && deno run -A "$0" client \
//     --command "deno run -A tests/mcp/conformance_client.js" --scenario tools_call' "$SUITE"
//
// Four of the 26 scenarios of version 0.1.16 are expected to fail:
// - auth/2025-03-26-oauth-metadata-backcompat: its metadata names another issuer than the address
//   that it came from, which RFC 8414 forbids.
// - auth/client-credentials-basic, auth/client-credentials-jwt: knack has no unattended login.
// - auth/cross-app-access-complete-flow: knack lacks the extension for company identity providers.
import { join } from "node:path";
import { removeTree, writeAtomic } from "../../agent/fs/mod.ts";
import { Child } from "../support/child.js";
import { call, startServer } from "../support/server.js";
import { knackCommand } from "../support/world.js";

const MAX_LOGINS = 3;
const home = Deno.makeTempDirSync({ prefix: "knack-conformance-" });
const scenario = JSON.parse(Deno.env.get("MCP_CONFORMANCE_CONTEXT") ?? "{}");
const oauth = { clientId: scenario.client_id, clientSecret: scenario.client_secret };
if (Deno.env.get("MCP_CONFORMANCE_SCENARIO") === "auth/basic-cimd") {
  oauth.clientMetadataUrl = "https://conformance-test.local/client-metadata.json";
}
const config = { mcpServers: { test: { url: Deno.args.at(-1), oauth } } };
writeAtomic(join(home, ".config/knack/config.json"), JSON.stringify(config));

const model = startServer(({ specs, results }) => {
  const tool = specs.filter(({ name }) => name.startsWith("mcp__"))[results.length];
  if (!tool) return `Results: ${results.join("\n")}`;
  return call(tool.name, Object.fromEntries((tool.parameters.required ?? []).map((it) => [it, 2])));
});
const env = {
  HOME: home,
  PATH: Deno.env.get("PATH"),
  DENO_DIR: Deno.env.get("DENO_DIR") ?? join(Deno.env.get("HOME"), ".cache/deno"),
  OPENAI_BASE_URL: model.url,
  OPENAI_MODEL: "test-model",
  OLLAMA_HOST: model.origin,
};
const knack = (...args) => new Child([...knackCommand(), ...args], { cwd: home, env });

async function logIn() {
  const child = knack("mcp", "login", "test");
  if (await child.see("state=").then(() => true, () => false)) {
    await (await fetch(/http:\S+/.exec(child.text)[0])).text();
  }
  const { code, all } = await child.end();
  console.log(all);
  return code === 0;
}

for (let logins = 0;; logins++) {
  // Empty lines accept the default values of an elicitation form.
  const { all } = await knack("--yes").end(`/mcp:test go${"\n".repeat(20)}`);
  console.log(all);
  if (!all.includes("knack mcp login") || logins === MAX_LOGINS || !await logIn()) break;
}
model.close();
removeTree(home);
