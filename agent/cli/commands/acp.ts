import { type AcpHost, serveAcp } from "../../acp/mod.ts";
import { describeModel } from "../../frontend/mod.ts";
import { findPlaces } from "../../fs/mod.ts";
import { chooseEndpoint } from "../../model/mod.ts";
import { CliContext } from "../context.ts";
import { ModelProvider } from "../model_provider.ts";
import { startingSetup } from "../model_settings.ts";

/** `knack acp`: serves an editor on stdin and stdout. Each of its sessions gets its own context. */
export async function acpCommand(startup: CliContext): Promise<number> {
  // To sign in, an editor can only add arguments to the command line that it serves from.
  if (startup.flags.setup) return await (await import("./setup.ts")).setupCommand(startup);
  const { env, err } = startup;
  // Throws for an invalid config or rule, so that the error comes at start-up and not mid-session.
  startup.sessionOptions();
  if (startup.input.isTerminal) {
    err.print(["dim", "knack acp is meant to be started by an editor. Press Ctrl-D to exit."]);
  }
  const host: AcpHost = {
    env,
    isModelConfigured: namesModel(startup),
    async checkModel() {
      startup.reloadConfig();
      if (!namesModel(startup)) await chooseEndpoint(startingSetup(startup));
    },
    places: (project) => project ? findPlaces(env, project) : startup.places,
    async openProject({ project, addedDirs, servers }, saved) {
      const flags = {
        ...startup.flags,
        "add-dir": [...startup.flags["add-dir"] ?? [], ...addedDirs],
      };
      // Stdout carries the protocol, so all other output goes to stderr.
      const context = new CliContext(flags, env, err, err, project, servers);
      const models = await ModelProvider.open(context);
      const switchProfile = await models.openSavedProfile(saved);
      switchProfile?.();
      const notices = switchProfile ? [`Now using ${describeModel(models)}.`] : [];
      return {
        options: { ...context.sessionOptions(), ...models.sessionOptions() },
        models,
        findSkills: () => context.findSkills(),
        warnings: [...context.servers.problems, ...notices],
      };
    },
  };
  await serveAcp(host, Deno.stdin.readable, Deno.stdout.writable);
  return 0;
}

/** Whether a flag, a variable or the config names a model, a server or a key. */
function namesModel({ flags, env, config }: CliContext): boolean {
  return [
    [flags.model, flags["base-url"], flags.profile, flags.replay],
    [env.OPENAI_MODEL, env.OPENAI_BASE_URL, env.OPENAI_API_KEY],
    [config.model, config.baseUrl, config.apiKey, config.apiKeyEnv],
  ].flat().some(Boolean);
}
