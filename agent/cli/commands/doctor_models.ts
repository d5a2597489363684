/** The checks of `knack doctor` for the model's server and the config's profiles. */
import { errorMessage } from "../../core/mod.ts";
import {
  chooseEndpoint,
  isModelListed,
  listModels,
  type ModelError,
  wrongKeyHint,
} from "../../model/mod.ts";
import { matchesSkillName } from "../../skill/mod.ts";
import type { CliContext } from "../context.ts";
import { profileSetup, startingSetup } from "../model_settings.ts";
import type { DoctorCheck } from "./doctor_result.ts";

/** The statuses with which a working server says that it has no `GET /models`. */
const NO_SUCH_ROUTE = [404, 405, 501];

/** Contacts the server that a conversation with the same flags would start on. */
export async function checkEndpoint(context: CliContext): Promise<DoctorCheck[]> {
  const endpoint = await chooseEndpoint(startingSetup(context));
  const { baseUrl, api, apiKey, model, profile } = endpoint;
  const found = `${baseUrl} (${api} API, ${apiKey ? "with a" : "no"} key)`;
  const inProfile = profile && `the profile ${profile}`;
  let listed: string[];
  try {
    listed = await listModels(endpoint);
  } catch (error) {
    const failure = error as ModelError;
    const settings = inProfile ?? "--base-url, OPENAI_BASE_URL and the config's baseUrl";
    const lacksRoute = NO_SUCH_ROUTE.includes(failure.status ?? 0);
    const hint = lacksRoute
      ? `A server can work without that list. Try knack -p Hello, and if it fails, check ${settings}.`
      : `Check that the server is running, and check ${settings}.`;
    return [{
      name: "endpoint",
      state: lacksRoute ? "note" : "fail",
      found: `${found} lists no models: ${errorMessage(error)}`,
      fix: wrongKeyHint(failure, endpoint) ?? hint,
    }, { name: "model", state: "note", found: `${model}, not checked` }];
  }

  const setting = inProfile ? `model in ${inProfile}` : "OPENAI_MODEL";
  return [
    { name: "endpoint", state: "ok", found },
    isModelListed(model, listed) ? { name: "model", state: "ok", found: model } : {
      name: "model",
      state: "fail",
      found: `The server does not list ${model}.`,
      fix: `Set ${setting} to one of: ${listed.slice(0, 30).join(", ")}`,
    },
  ];
}

/** Reports each profile and each entry of `skillProfiles`. It contacts no server. */
export async function checkProfiles(context: CliContext): Promise<DoctorCheck[]> {
  const { profiles = {}, skillProfiles = {} } = context.config;
  const entries = Object.entries(skillProfiles);
  const skills = entries.length > 0 ? (await context.findSkills()).skills : [];
  const unmatched = entries.filter(([it]) => !skills.some((skill) => matchesSkillName(it, skill)));
  return [
    ...Object.keys(profiles).map((name) => checkProfile(context, name)),
    ...unmatched.map(([pattern]): DoctorCheck => ({
      name: "profile",
      state: "note",
      found: `skillProfiles has ${pattern}, which matches no skill in this project.`,
      fix: "knack list shows the names.",
    })),
  ];
}

function checkProfile(context: CliContext, name: string): DoctorCheck {
  try {
    const { model = "any model", baseUrl = "the default server" } = profileSetup(context, name);
    const found = `${name}: ${model} at ${baseUrl}; knack doctor --profile ${name} contacts it`;
    return { name: "profile", state: "ok", found };
  } catch (error) {
    return { name: "profile", state: "note", found: errorMessage(error) };
  }
}
