/** Connects to the models that the flags, the environment and the config select. */
import { type Model, type ReplyStreamEvent, UsageError, withDefaultEffort } from "../core/mod.ts";
import type { ModelSelector } from "../frontend/slash/mod.ts";
import { readConversation, type SavedConversation } from "../history/mod.ts";
import {
  chooseEndpoint,
  connectModel,
  DEFAULT_PROFILE,
  isModelListed,
  listModels,
  type ModelEndpoint,
  readRecording,
  type RecordedReply,
  type RecordingFolders,
  replayModel,
  type ReplyRecorder,
  startRecording,
  withRecording,
} from "../model/mod.ts";
import type { SessionOptions, SkillProfile } from "../session/mod.ts";
import { matchesSkillName, type Skill } from "../skill/mod.ts";
import type { CliContext } from "./context.ts";
import {
  modelKeys,
  type ModelSetup,
  profileSetup,
  type SettingsSources,
  startingSetup,
} from "./model_settings.ts";

export type ModelOptions = Pick<
  SessionOptions,
  "model" | "findModel" | "currentProfile" | "profileFor" | "contextWindow"
>;

/** The server of one set-up, and the connections to its models. */
class ModelHost {
  /** Keyed by model name. A connection is reused, since it learns what its server accepts. */
  readonly #connections = new Map<string, Model>();
  #modelNames?: Promise<string[]>;

  private constructor(readonly setup: ModelSetup, readonly endpoint: ModelEndpoint) {}

  static async open(setup: ModelSetup): Promise<ModelHost> {
    return new ModelHost(setup, await chooseEndpoint(setup));
  }

  /** Asks the server once. False if it cannot list its models. */
  async lists(model: string): Promise<boolean> {
    this.#modelNames ??= listModels(this.endpoint).catch(() => []);
    return isModelListed(model, await this.#modelNames);
  }

  connect(model: string): Model {
    if (!this.#connections.has(model)) {
      this.#connections.set(model, connectModel({ ...this.endpoint, model }));
    }
    return this.#connections.get(model)!;
  }
}

/** Creates the models of a run, applying the effort, `--record`, `--replay` and `--debug`. */
export class ModelProvider implements ModelSelector {
  name = "a replayed model";
  chosenEffort?: string;
  /** The host of the root agent's model. Undefined in a replay. */
  #current?: ModelHost;
  /** The hosts that have been opened, by profile name. */
  readonly #hosts = new Map<string, ModelHost>();
  #recorder?: ReplyRecorder;
  /** The context's flags, with a resumed conversation's profile as if `--profile` had named it. */
  #flags: CliContext["flags"];

  private constructor(
    private readonly context: CliContext,
    private readonly recording?: RecordedReply[],
  ) {
    this.chosenEffort = context.flags.effort;
    this.#flags = context.flags;
  }

  /**
   * Throws a `NoModelError` if no model is configured or can be found.
   *
   * @param saved The conversation to resume. Its profile applies, unless a flag names a server.
   */
  static async open(context: CliContext, saved?: SavedConversation): Promise<ModelProvider> {
    const { flags } = context;
    const { record, replay } = flags;
    if (replay) return new ModelProvider(context, readRecording(context.resolvePath(replay)));
    const provider = new ModelProvider(context);
    const profile = flags.profile ??
      (flags["base-url"] ? undefined : provider.#savedProfile(saved));
    provider.#flags = { ...flags, profile };
    provider.#use(await ModelHost.open(startingSetup(provider.#settings)));
    if (record) {
      provider.#recorder = startRecording(context.resolvePath(record), modelKeys(context));
    }
    return provider;
  }

  get isReplay(): boolean {
    return !!this.recording;
  }

  get profile(): string {
    return this.#current?.setup.profile ?? DEFAULT_PROFILE;
  }

  get baseUrl(): string | undefined {
    return this.#current?.endpoint.baseUrl;
  }

  get profiles(): string[] {
    const names = this.isReplay ? [] : Object.keys(this.context.config.profiles ?? {});
    return names.length > 0 ? [DEFAULT_PROFILE, ...names] : [];
  }

  get effort(): string | undefined {
    return this.chosenEffort ?? this.#current?.setup.effort;
  }

  get contextWindow(): number | undefined {
    return (this.#current?.setup ?? this.context.config).contextWindow;
  }

  async list(): Promise<string[]> {
    if (!this.#current) throw new UsageError("A replay has no other models.");
    return await listModels(this.#current.endpoint);
  }

  async openProfile(name: string): Promise<() => void> {
    const host = await this.#openHost(name);
    return () => this.#use(host);
  }

  /** As {@link openProfile}, for a saved conversation. Undefined if there is nothing to switch. */
  async openSavedProfile(saved?: SavedConversation): Promise<(() => void) | undefined> {
    const name = this.isReplay ? undefined : this.#savedProfile(saved);
    return name === undefined || name === this.profile ? undefined : await this.openProfile(name);
  }

  /**
   * The model options for a session, by default in the context's project.
   *
   * @param folders Paths that a recording stores as placeholders, so that it replays elsewhere.
   */
  sessionOptions(folders?: RecordingFolders): ModelOptions {
    const { project, cache, home } = this.context.places;
    const paths = folders ?? { project, cache, home };
    return {
      model: this.#createModel(paths, () => [this.#current, this.name]),
      contextWindow: this.contextWindow,
      findModel: (name) => this.#findModel(paths, name),
      currentProfile: () => this.#profileToRemember,
      profileFor: (skill) => this.#profileFor(paths, skill),
    };
  }

  /** With `--record`, saves a note under `thread`. With `--replay`, returns the saved note. */
  recordNote(thread: string, text: string): string | undefined {
    this.#recorder?.({ thread, text, calls: [] }, true);
    return this.recording?.find((reply) => reply.thread === thread)?.text;
  }

  /** Undefined with `--replay` or `--base-url`, which must not replace the saved profile. */
  get #profileToRemember(): string | undefined {
    const isOneOff = this.isReplay || (this.#flags["base-url"] && this.profile === DEFAULT_PROFILE);
    return isOneOff ? undefined : this.profile;
  }

  get #settings(): SettingsSources {
    return { env: this.context.env, config: this.context.config, flags: this.#flags };
  }

  /** Throws if the profile is gone: the conversation may hold what no other server should see. */
  #savedProfile(saved?: SavedConversation): string | undefined {
    const name = saved && readConversation(saved.path).profile;
    if (name === undefined || Object.hasOwn(this.context.config.profiles ?? {}, name)) return name;
    throw new UsageError(
      `That conversation used the profile "${name}", which is not in the config. ` +
        `To send it to another model, run: knack --resume ${saved?.id} --profile default`,
    );
  }

  #use(host: ModelHost): void {
    this.#current = host;
    this.name = host.endpoint.model;
  }

  async #openHost(profile: string): Promise<ModelHost> {
    const host = this.#hosts.get(profile) ??
      await ModelHost.open(profileSetup(this.#settings, profile));
    // Race: of two skills that open a profile at once, the first one's host is the one to share.
    if (!this.#hosts.has(profile)) this.#hosts.set(profile, host);
    return this.#hosts.get(profile)!;
  }

  /** The model that a skill asks for, unless it is neither current nor listed. A replay has all. */
  async #findModel(folders: RecordingFolders, name: string): Promise<Model | undefined> {
    const host = this.#current;
    const isAvailable = !host || name === this.name || await host.lists(name);
    return isAvailable ? this.#createModel(folders, () => [host, name]) : undefined;
  }

  /** The profile of the first entry in the config's `skillProfiles` that matches the skill. */
  #profileFor(folders: RecordingFolders, skill: Skill): SkillProfile | undefined {
    const name = Object.entries(this.context.config.skillProfiles ?? {})
      .find(([pattern]) => matchesSkillName(pattern, skill))?.[1];
    if (name === undefined) return undefined;
    const open: SkillProfile["open"] = async () => {
      const host = this.isReplay ? undefined : await this.#openHost(name);
      const { model = this.name, baseUrl = "" } = host?.endpoint ?? {};
      return {
        model: this.#createModel(folders, () => [host, model]),
        contextWindow: host?.setup.contextWindow,
        description: host ? `${model} at ${URL.parse(baseUrl)?.host}` : model,
      };
    };
    return { name, open };
  }

  /** @param target Called for each request. Its host is undefined only in a replay. */
  #createModel(
    folders: RecordingFolders,
    target: () => [host: ModelHost | undefined, model: string],
  ): Model {
    if (this.recording) return this.#withDebugLog(replayModel(this.recording, folders));
    const remote: Model = {
      async *reply(request, signal): AsyncGenerator<ReplyStreamEvent> {
        const [host, model] = target();
        for await (const part of host!.connect(model).reply(request, signal)) {
          // Race: an editor can switch models during a reply, whose window is then the wrong one.
          const isStale = part.type === "reply" && (target()[0] !== host || target()[1] !== model);
          yield isStale ? { ...part, window: undefined } : part;
        }
      },
    };
    const recorder = this.#recorder;
    const model = this.#withDebugLog(recorder ? withRecording(remote, recorder, folders) : remote);
    return withDefaultEffort(model, () => this.chosenEffort ?? target()[0]?.setup.effort);
  }

  /** With `--debug`, logs each request, reply and error to stderr. */
  #withDebugLog(model: Model): Model {
    const { flags, ui, err } = this.context;
    if (!flags.debug) return model;
    const log = (text: string): void => {
      ui.endLine();
      err.print(["dim", text]);
    };
    return {
      async *reply(request, signal): AsyncGenerator<ReplyStreamEvent> {
        log(`request ${JSON.stringify(request)}`);
        try {
          for await (const part of model.reply(request, signal)) {
            if (part.type === "reply") log(`reply ${JSON.stringify(part)}`);
            yield part;
          }
        } catch (error) {
          log(Deno.inspect(error));
          throw error;
        }
      },
    };
  }
}
