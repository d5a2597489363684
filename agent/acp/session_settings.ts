/** The selectors that an editor shows beside its input box: the mode, the model and the effort. */
import type {
  SessionConfigOption,
  SessionConfigSelectOption,
  SessionModeState,
  SessionUpdate,
} from "@agentclientprotocol/sdk";
import { EFFORT_LEVELS, unlessAborted, UsageError } from "../core/mod.ts";
import { AUTO_STAYS_OFF } from "../frontend/mod.ts";
import { DEFAULT_EFFORT, type ModelSelector, setEffort } from "../frontend/slash/mod.ts";
import type { Session } from "../session/mod.ts";
import { capitalize } from "./approval.ts";
import { ModelPicker } from "./model_picker.ts";

/**
 * The most that a new session waits for the server's models. A later list goes out as an update,
 * but older editors and `acpx --model` read only the first.
 */
const LISTING_GRACE_MS = 250;

const ASK_MODE = {
  id: "ask",
  name: "Ask",
  description: "Asks before each command and write that no rule or approval allows",
};
/** Stands in for {@link ASK_MODE} under `--yes`, where turning auto off brings no prompts back. */
const YES_MODE = {
  id: ASK_MODE.id,
  name: "Approve (--yes)",
  description:
    "knack was started with --yes, which approves sandboxed work, network and MCP servers",
};
const AUTO_MODE = {
  id: "auto",
  name: "Auto",
  description:
    "Sandboxed commands without network, and writes in the project, need no approval. /undo reverts them, except for installed packages, build output and git's history",
};

/** The settings in the response that opens a session. Older editors read `modes` or `models`. */
export interface SettingsState {
  configOptions: SessionConfigOption[];
  modes?: SessionModeState;
  /** The protocol no longer has this field, nor its method `session/set_model`. */
  models?: {
    currentModelId: string;
    availableModels: { modelId: string; name: string; description?: string | null }[];
  };
}

interface SettingsOptions {
  session: Session;
  models: ModelSelector;
  /** Whether `--yes` was given. */
  yes?: boolean;
  send(update: SessionUpdate): void;
}

/** Applies the editor's choices, and tells it of those that a slash command made. */
export class SessionSettings {
  /** What the editor was last told. Undefined until the session has been announced. */
  #sent?: SettingsState;
  #modelSwitches: Promise<void> = Promise.resolve();
  /** Without a sandbox there is no auto mode, and so no mode to choose. */
  #hasSandbox = false;
  /** Undefined in a replay, which has no model or effort to choose. */
  readonly #picker?: ModelPicker;

  private constructor(private readonly options: SettingsOptions) {
    if (!options.models.isReplay) {
      this.#picker = new ModelPicker(options.models, () => this.#sync());
    }
  }

  /** Probes the sandbox, while the server lists its models. */
  static async open(options: SettingsOptions): Promise<SessionSettings> {
    const settings = new SessionSettings(options);
    const grace = AbortSignal.timeout(LISTING_GRACE_MS);
    // If the probe itself fails, as on a full disk, the first command reports it.
    settings.#hasSandbox = await options.session.auto.isAvailable().catch(() => false);
    await unlessAborted(settings.#picker?.listed, grace).catch(() => {});
    return settings;
  }

  /** Resolves when every model that has been chosen so far is in use, or has been rejected. */
  get modelSwitches(): Promise<void> {
    return this.#modelSwitches;
  }

  /** The state for the response that opens the session. Later changes go out as updates. */
  announce(): SettingsState {
    return this.#sent = this.#describe();
  }

  /**
   * Sends what a slash command has changed, and retries a failed listing.
   *
   * @param isListStale Whether to list the models again even if the last listing succeeded.
   */
  afterPrompt(isListStale: boolean): void {
    this.#picker?.refresh(isListStale);
    this.#sync();
  }

  /** Sends whatever has changed since the editor was last told. */
  #sync(): void {
    const previous = this.#sent;
    if (!previous) return;
    const { configOptions, modes } = this.announce();
    const { send } = this.options;
    if (modes && modes.currentModeId !== previous.modes?.currentModeId) {
      send({ sessionUpdate: "current_mode_update", currentModeId: modes.currentModeId });
    }
    if (JSON.stringify(configOptions) !== JSON.stringify(previous.configOptions)) {
      send({ sessionUpdate: "config_option_update", configOptions });
    }
  }

  /** Sets one option, and returns all of them. Throws a `UsageError` for a bad id or value. */
  async set(id: string, value: unknown, signal: AbortSignal): Promise<SessionConfigOption[]> {
    const picker = this.#picker;
    if (typeof value !== "string" || !value) {
      throw new UsageError(`The option ${id} takes the name of one of its values.`);
    }
    if (id === "mode") await this.#setMode(value);
    else if (id === "model" && picker) await this.#setModel(picker, value, signal);
    else if (id === "effort" && picker) setEffort(this.options.models, value);
    else throw new UsageError(`This session has no option "${id}".`);
    this.#sync();
    return this.#describe().configOptions;
  }

  async #setMode(id: string): Promise<void> {
    if (id !== ASK_MODE.id && id !== AUTO_MODE.id) {
      throw new UsageError(`The mode is ${ASK_MODE.id} or ${AUTO_MODE.id}, not "${id}".`);
    }
    const turnOn = id === AUTO_MODE.id;
    if (await this.options.session.auto.set(turnOn) !== turnOn) {
      throw new UsageError(AUTO_STAYS_OFF);
    }
  }

  /** Race: a switch can wait for a server, so switches are queued and the last choice wins. */
  #setModel(picker: ModelPicker, value: string, signal: AbortSignal): Promise<void> {
    const done = this.#modelSwitches.then(() => picker.choose(value, this.options.session, signal));
    this.#modelSwitches = done.catch(() => {});
    return done;
  }

  #describe(): SettingsState {
    const modes = this.#describeModes();
    const modeOptions = modes ? [modeOption(modes)] : [];
    if (!this.#picker) return { configOptions: modeOptions, modes };
    const { current, entries } = this.#picker;
    return {
      configOptions: [
        ...modeOptions,
        selectOption("model", "model", current, entries),
        effortOption(this.options.models),
      ],
      modes,
      models: {
        currentModelId: current,
        availableModels: entries.map(({ value, ...labels }) => ({ modelId: value, ...labels })),
      },
    };
  }

  #describeModes(): SessionModeState | undefined {
    const { session: { auto }, yes } = this.options;
    if (!this.#hasSandbox && !auto.isOn) return undefined;
    return {
      currentModeId: auto.isOn ? AUTO_MODE.id : ASK_MODE.id,
      availableModes: [yes ? YES_MODE : ASK_MODE, AUTO_MODE],
    };
  }
}

function modeOption({ currentModeId, availableModes }: SessionModeState): SessionConfigOption {
  const entries = availableModes.map(({ id, ...labels }) => ({ value: id, ...labels }));
  return selectOption("mode", "mode", currentModeId, entries);
}

function effortOption({ chosenEffort }: ModelSelector): SessionConfigOption {
  const entries = [DEFAULT_EFFORT, ...EFFORT_LEVELS].map((value) => (
    { value, name: `Effort: ${value}` }
  ));
  return selectOption("effort", "thought_level", chosenEffort ?? DEFAULT_EFFORT, entries);
}

function selectOption(
  id: string,
  category: SessionConfigOption["category"],
  currentValue: string,
  options: SessionConfigSelectOption[],
): SessionConfigOption {
  return { type: "select", id, name: capitalize(id), category, currentValue, options };
}
