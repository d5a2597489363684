/** `knack acp`. */
import { type AcpHost, serveAcp } from "../../acp/mod.ts";
import { findPlaces } from "../../fs/mod.ts";
import { CliContext } from "../context.ts";
import { ModelProvider } from "../model_provider.ts";

export async function acp(outer: CliContext): Promise<number> {
  // A slip in the config or in a rule is reported before an editor is kept waiting.
  outer.sessionOptions();
  if (outer.input.isTerminal) {
    outer.err.print(["dim", "knack acp speaks to an editor, which starts it. Ctrl-D ends it."]);
  }
  const host: AcpHost = {
    places: (project) => project ? findPlaces(outer.env, project) : outer.places,
    async open({ project, added, servers }) {
      const { env, err } = outer;
      const flags = { ...outer.flags, "add-dir": [...outer.flags["add-dir"] ?? [], ...added] };
      // Stdout is the protocol's alone.
      const context = new CliContext(flags, env, err, err, project, servers);
      const models = await ModelProvider.open(context);
      const { cache, home } = context.places;
      const folders = { project: context.places.project, cache, home };
      return {
        options: {
          ...context.sessionOptions(),
          model: models.createModel(folders),
          findModel: (name) => models.findModel(folders, name),
        },
        skills: async () => (await context.findSkills()).skills,
        warnings: context.servers.problems,
      };
    },
  };
  await serveAcp(host, Deno.stdin.readable, Deno.stdout.writable);
  return 0;
}
