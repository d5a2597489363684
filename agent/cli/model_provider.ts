/** The model that the flags, the environment and the config ask for, with recording and replay. */
import { type Model, type ReplyPart, UsageError } from "../core/mod.ts";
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
import type { CliContext } from "./context.ts";

export function modelSettings({ flags, env, config }: CliContext): ModelSettings {
  const baseUrl = flags["base-url"] || env.OPENAI_BASE_URL || config.baseUrl;
  // What the config says about one server, its key above all, is not for another.
  const own = !config.baseUrl || config.baseUrl.replace(/\/+$/, "") === baseUrl?.replace(/\/+$/, "")
    ? config
    : {};
  return {
    baseUrl,
    apiKey: (env.OPENAI_API_KEY || own.apiKey)?.trim(),
    model: flags.model || env.OPENAI_MODEL || config.model,
    api: flags.api as ModelSettings["api"] ?? own.api,
    stallSeconds: config.stallSeconds,
    ollamaHost: env.OLLAMA_HOST,
    fetch: createNetworkFetch(env),
  };
}

export class ModelProvider {
  readonly #connected = new Map<string, Model>();
  readonly #save?: ReplyRecorder;
  #listed?: Promise<string[]>;
  /** The model in use. Setting it takes effect with the next request. */
  name: string;

  private constructor(
    private readonly context: CliContext,
    private readonly connection?: ModelEndpoint,
    private readonly takes?: RecordedReply[],
  ) {
    const { record } = context.flags;
    this.name = connection?.model ?? "a replayed model";
    this.#save = record
      ? startRecording(context.resolvePath(record), connection?.apiKey)
      : undefined;
  }

  static async open(context: CliContext): Promise<ModelProvider> {
    const { replay } = context.flags;
    if (replay) {
      return new ModelProvider(context, undefined, readRecording(context.resolvePath(replay)));
    }
    return new ModelProvider(context, await chooseEndpoint(modelSettings(context)));
  }

  get isReplay(): boolean {
    return !!this.takes;
  }

  /** The model in use, or the one named. */
  createModel(folders: RecordingFolders, name?: string): Model {
    if (this.takes) return this.#logged(replayModel(this.takes, folders));
    const model: Model = {
      reply: (request, signal) => this.#connect(name ?? this.name).reply(request, signal),
    };
    return this.#logged(this.#save ? withRecording(model, this.#save, folders) : model);
  }

  /** The model that a skill asks for, if the endpoint has it. */
  async findModel(folders: RecordingFolders, name: string): Promise<Model | undefined> {
    const listed = this.takes || name === this.name
      ? [name]
      : await (this.#listed ??= this.list().catch(() => []));
    return isModelListed(name, listed) ? this.createModel(folders, name) : undefined;
  }

  async list(): Promise<string[]> {
    if (!this.connection) throw new UsageError("A replay has no other models.");
    return await listModels(this.connection);
  }

  /** Saves a note with a recording. In a replay, gives what was saved in its place. */
  recordNote(thread: string, text: string): string | undefined {
    this.#save?.({ thread, text, calls: [] }, true);
    return this.takes?.find((take) => take.thread === thread)?.text;
  }

  #connect(model: string): Model {
    if (!this.#connected.has(model)) {
      this.#connected.set(model, connectModel({ ...this.connection!, model }));
    }
    return this.#connected.get(model)!;
  }

  #logged(model: Model): Model {
    const { flags, ui, err } = this.context;
    const log = (text: string): void => (ui.endLine(), err.print(["dim", text]));
    return !flags.debug ? model : {
      async *reply(request, signal): AsyncGenerator<ReplyPart> {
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
