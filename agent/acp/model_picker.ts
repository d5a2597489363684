/** The entries of an editor's model picker, which are the names that `/model` takes. */
import type { SessionConfigSelectOption } from "@agentclientprotocol/sdk";
import { unlessAborted } from "../core/mod.ts";
import { escapeToOneLine } from "../frontend/mod.ts";
import { type ModelSelector, switchModel } from "../frontend/slash/mod.ts";
import { DEFAULT_PROFILE } from "../model/mod.ts";
import type { Session } from "../session/mod.ts";

/** One request for the models of a profile's server. */
interface Listing {
  profile: string;
  /** Empty until the server has answered. */
  names: string[];
  hasFailed: boolean;
  /** Resolves when the request ends, and never rejects. */
  settled: Promise<void>;
}

/** Offers the profiles and the current model at once, and the server's models when they arrive. */
export class ModelPicker {
  #listing: Listing;
  /** The entry that was selected when the model and the profile were these. */
  #selection?: { value: string; name: string; profile: string };

  /** Starts listing the server's models. `onListed` is called whenever a list has arrived. */
  constructor(private readonly models: ModelSelector, private readonly onListed: () => void) {
    this.#listing = this.#startListing([]);
  }

  /** Resolves when the server has listed its models, or has failed to. */
  get listed(): Promise<void> {
    return this.#listing.settled;
  }

  get entries(): SessionConfigSelectOption[] {
    const { name, profile, profiles } = this.models;
    // Profiles come early, since a server can list hundreds of models.
    const values = new Set([name, ...profiles, ...this.#listing.names.filter(Boolean)]);
    return [...values].map((value) => ({
      value,
      name: escapeToOneLine(value),
      ...profiles.includes(value) &&
        { description: value === profile ? `Profile, using ${escapeToOneLine(name)}` : "Profile" },
    }));
  }

  /** The selected entry. A profile stays selected until another of its models is chosen. */
  get current(): string {
    const { name, profile } = this.models;
    const last = this.#selection;
    if (last?.name === name && last.profile === profile) return last.value;
    const isNewProfile = profile !== DEFAULT_PROFILE && profile !== last?.profile;
    return this.#select(isNewProfile ? profile : name);
  }

  /** Switches as `/model VALUE` does. Only a value that is not an entry waits for the server. */
  async choose(value: string, session: Session, signal: AbortSignal): Promise<void> {
    if (!this.entries.some((entry) => entry.value === value)) {
      this.refresh(true);
      await unlessAborted(this.listed, signal);
    }
    await switchModel(
      { models: this.models, session, show() {}, runCancellable: (work) => work(signal) },
      value,
      this.#listing.names,
    );
    this.#select(value);
    this.refresh();
  }

  /** Lists the models again if the profile has changed, the last attempt failed, or `isForced`. */
  refresh(isForced = false): void {
    const { profile, names, hasFailed } = this.#listing;
    if (profile !== this.models.profile) this.#listing = this.#startListing([]);
    else if (hasFailed || isForced) this.#listing = this.#startListing(names);
  }

  #select(value: string): string {
    this.#selection = { value, name: this.models.name, profile: this.models.profile };
    return value;
  }

  /** A failure is not reported: many working servers list nothing, and `/model` says why. */
  #startListing(knownNames: string[]): Listing {
    const listing: Listing = {
      profile: this.models.profile,
      names: knownNames,
      hasFailed: false,
      settled: this.models.list().then((names) => {
        listing.names = names;
        this.onListed();
      }, () => void (listing.hasFailed = true)),
    };
    return listing;
  }
}
