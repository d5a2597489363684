/** `knack acp`. */
import { type Host, serve } from "../../acp/mod.ts";
import { findPlaces } from "../../fs/mod.ts";
import { Context } from "../context.ts";
import { Models } from "../models.ts";

export async function acp(outer: Context): Promise<number> {
  // A slip in the config or in a rule is reported before an editor is kept waiting.
  outer.sessionOptions();
  if (outer.input.isTerminal) {
    outer.err.print(["dim", "knack acp speaks to an editor, which starts it. Ctrl-D ends it."]);
  }
  const host: Host = {
    places: (project) => project ? findPlaces(outer.env, project) : outer.places,
    async open({ project, added, servers }) {
      const { env, err } = outer;
      const flags = { ...outer.flags, "add-dir": [...outer.flags["add-dir"] ?? [], ...added] };
      // Stdout is the protocol's alone.
      const context = new Context(flags, env, err, err, project, servers);
      const models = await Models.open(context);
      const { cache, home } = context.places;
      const folders = { project: context.places.project, cache, home };
      return {
        options: {
          ...context.sessionOptions(),
          model: models.model(folders),
          modelNamed: (name) => models.named(folders, name),
        },
        skills: async () => (await context.findSkills()).skills,
        warnings: context.servers.problems,
      };
    },
  };
  await serve(host, Deno.stdin.readable, Deno.stdout.writable);
  return 0;
}
