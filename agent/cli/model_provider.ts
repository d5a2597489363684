/** Connects to the model that the flags, the environment and the config select. */
import { type Model, type ReplyStreamEvent, UsageError } from "../core/mod.ts";
import {
  chooseEndpoint,
  connectModel,
  createNetworkFetch,
  isModelListed,
  listModels,
  type ModelEndpoint,
  type ModelSettings,
  readRecording,
  type RecordedReply,
  type RecordingFolders,
  replayModel,
  type ReplyRecorder,
  startRecording,
  withRecording,
} from "../model/mod.ts";
import type { SessionOptions } from "../session/mod.ts";
import type { CliContext } from "./context.ts";

/** Merges the model settings. A flag overrides the environment, which overrides the config. */
export function modelSettings({ flags, env, config }: CliContext): ModelSettings {
  const baseUrl = flags["base-url"] || env.OPENAI_BASE_URL || config.baseUrl;
  // The config's key and API belong to the config's server. Never send that key to another one.
  const isConfigServer = !config.baseUrl ||
    config.baseUrl.replace(/\/+$/, "") === baseUrl?.replace(/\/+$/, "");
  const serverConfig = isConfigServer ? config : {};
  return {
    baseUrl,
    apiKey: (env.OPENAI_API_KEY || serverConfig.apiKey)?.trim(),
    model: flags.model || env.OPENAI_MODEL || config.model,
    api: flags.api as ModelSettings["api"] ?? serverConfig.api,
    stallSeconds: config.stallSeconds,
    ollamaHost: env.OLLAMA_HOST,
    fetch: createNetworkFetch(env),
  };
}

/** Creates the models of one endpoint, applying `--record`, `--replay` and `--debug`. */
export class ModelProvider {
  /** The current model. A new value takes effect with the next request. */
  name: string;
  /** Keyed by model name. A connection is reused, since it learns what its server accepts. */
  readonly #connections = new Map<string, Model>();
  readonly #recorder?: ReplyRecorder;
  #cachedModelNames?: Promise<string[]>;

  /** Exactly one of `endpoint` and `recording` is given. */
  private constructor(
    private readonly context: CliContext,
    private readonly endpoint?: ModelEndpoint,
    private readonly recording?: RecordedReply[],
  ) {
    const { record } = context.flags;
    this.name = endpoint?.model ?? "a replayed model";
    if (record) this.#recorder = startRecording(context.resolvePath(record), endpoint?.apiKey);
  }

  /** Throws a `NoModelError` if no model is configured or can be found. */
  static async open(context: CliContext): Promise<ModelProvider> {
    const { replay } = context.flags;
    if (replay) {
      return new ModelProvider(context, undefined, readRecording(context.resolvePath(replay)));
    }
    return new ModelProvider(context, await chooseEndpoint(modelSettings(context)));
  }

  get isReplay(): boolean {
    return !!this.recording;
  }

  /** The model options for a session in the context's project. */
  sessionOptions(): Pick<SessionOptions, "model" | "findModel"> {
    const { project, cache, home } = this.context.places;
    const folders = { project, cache, home };
    return {
      model: this.createModel(folders),
      findModel: (name) => this.#findModel(folders, name),
    };
  }

  /**
   * A model that sends to `name`, or by default to whichever model is current at each request.
   *
   * @param folders Paths that a recording stores as placeholders, so that it replays elsewhere.
   */
  createModel(folders: RecordingFolders, name?: string): Model {
    if (this.recording) return this.#withDebugLog(replayModel(this.recording, folders));
    const model: Model = {
      reply: (request, signal) => this.#connect(name ?? this.name).reply(request, signal),
    };
    const recorder = this.#recorder;
    return this.#withDebugLog(recorder ? withRecording(model, recorder, folders) : model);
  }

  /** The names of the endpoint's models. Throws a `UsageError` in a replay. */
  async list(): Promise<string[]> {
    if (!this.endpoint) throw new UsageError("A replay has no other models.");
    return await listModels(this.endpoint);
  }

  /** With `--record`, saves a note under `thread`. With `--replay`, returns the saved note. */
  recordNote(thread: string, text: string): string | undefined {
    this.#recorder?.({ thread, text, calls: [] }, true);
    return this.recording?.find((reply) => reply.thread === thread)?.text;
  }

  /** The model that a skill asks for, unless it is neither current nor listed. A replay has all. */
  async #findModel(folders: RecordingFolders, name: string): Promise<Model | undefined> {
    const listed = this.recording || name === this.name
      ? [name]
      : await (this.#cachedModelNames ??= this.list().catch(() => []));
    return isModelListed(name, listed) ? this.createModel(folders, name) : undefined;
  }

  #connect(model: string): Model {
    if (!this.#connections.has(model)) {
      this.#connections.set(model, connectModel({ ...this.endpoint!, model }));
    }
    return this.#connections.get(model)!;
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
