/**
 * The full sandbox, in which commands can install packages and leave background jobs.
 *
 * A holder process keeps the conversation's namespaces alive: the mount namespace with its
 * overlays, the PID namespace, and a network namespace with only a loopback. Each command joins
 * those with `nsenter`. Bubblewrap then gives the command its own mount namespace, and its own user
 * namespace, which stops it from reading the memory or environment of another command's processes.
 */
import { isInside, realPath } from "../fs/mod.ts";
import { Bubblewrap } from "./bubblewrap.ts";
import { CACHE_VARIABLES, redirectCaches } from "./caches.ts";
import { ConfinementWatcher } from "./confinement_watcher.ts";
import type { GitAccess, GitRepair } from "./git.ts";
import { HomeOverlay } from "./home_overlay.ts";
import { HostSockets } from "./host_sockets.ts";
import type { PrivateLayer } from "./layer.ts";
import { planLinuxZones, removeLeftoverMountPoints } from "./linux_zones.ts";
import { readMounts } from "./mounts.ts";
import type { Note } from "./note.ts";
import { OverlayMounts } from "./overlays.ts";
import { finalizeZones, planZones, resolveHiddenPathEntries, type ZonePlan } from "./policy.ts";
import { listConfinedProcesses, type PidNamespace } from "./processes.ts";
import type { Sandbox, SandboxConfig, SandboxPolicy, WrappedCommand } from "./sandbox.ts";
import { findSkillCollections, SkillOverlays } from "./skill_overlay.ts";
import { type AccessZone, findZone, sortZones, zonesAt } from "./zones.ts";

const STALE_FOLDER_REASON =
  "a folder in the home folder was moved, and no command could start while the job was running";

interface RunningCommand {
  policy: SandboxPolicy;
  /** As at the command's start: a repository that the command creates is its own to configure. */
  git: GitAccess;
  repairGit: GitRepair;
  repairs: Note[];
}

export class FullSandbox implements Sandbox {
  readonly level = "full";
  readonly hasMounts = true;
  readonly #bubblewrap: Bubblewrap;
  readonly #home: HomeOverlay;
  readonly #skills: SkillOverlays;
  readonly #hostSockets: HostSockets;
  readonly #watcher: ConfinementWatcher;
  readonly #initialMountPoints = new Set(readMounts().map(({ path }) => path));
  /** Keyed by each command's marker. Any other confined process belongs to a background job. */
  readonly #commands = new Map<string, RunningCommand>();
  /** The zones of the home overlays, as the latest command without `open` had them. */
  #homeZones: AccessZone[] = [];
  readonly #notes: Note[] = [];
  /** Set while there are background jobs. */
  #repairGitAfterJobs?: GitRepair;

  private constructor(
    private readonly config: SandboxConfig,
    private readonly mounts: OverlayMounts,
  ) {
    this.#bubblewrap = new Bubblewrap(config);
    this.#home = new HomeOverlay(config, mounts);
    this.#skills = new SkillOverlays(config, mounts);
    this.#hostSockets = new HostSockets(mounts.holder.procDir);
    this.#watcher = new ConfinementWatcher({
      holder: mounts.holder,
      bwrap: realPath(config.findProgram("bwrap")),
      restrictionsFor: (marker) => this.#currentRestrictions(this.#commands.get(marker ?? "")),
      onCheck: () => this.#afterCheck(),
      warn: config.warn,
    });
  }

  /** Starts the holder process. Overlays are mounted later, when a command first needs them. */
  static async open(config: SandboxConfig, layer: PrivateLayer): Promise<FullSandbox> {
    return new FullSandbox(config, await OverlayMounts.open(config, layer));
  }

  get pidNamespace(): PidNamespace {
    return this.mounts.holder;
  }

  get networkArgv(): string[] {
    return this.mounts.holder.enterNetworkArgv();
  }

  async wrap(policy: SandboxPolicy, marker: string): Promise<WrappedCommand> {
    const { config, mounts } = this;
    const { network = false, openedPaths = [], lentPaths = [] } = policy;
    const hasOthers = !!this.#repairGitAfterJobs || this.#commands.size > 0;
    // The holder does this while the zones are planned.
    const remounted = mounts.remount();

    const git = config.git.access(openedPaths);
    const plan = planZones(config, policy, git);
    const isWritable = (dir: string): boolean => plan.base.some(({ path }) => isInside(dir, path));
    const home = await this.#home.mount(isWritable);
    const skills = await this.#skills.mount(policy, isWritable);
    // Name what jobs have written before any of it is set aside.
    if (hasOthers) this.#notes.push(...this.#home.takeNotes());
    const hasUncovered = await this.#home.uncoverRealFiles(home.overlays, openedPaths);
    const hasReverted = await this.#skills.revertShippedFiles(skills.overlays);

    const homeDirs = home.overlays.map(({ dir }) => dir);
    const collections = findSkillCollections(config.skillDirs(), homeDirs);
    const caches = redirectCaches(config, this.#unwritableCaches([...home.zones, ...plan.base]));
    const { base, restrictions } = this.#completePlan(policy, plan, [
      ...home.zones,
      ...zonesAt(collections.filter((dir) => !isWritable(dir)), "read"),
      ...skills.zones,
      ...zonesAt(caches.folders, "write"),
    ]);
    const command = { policy, git, repairGit: config.git.guard(openedPaths), repairs: [] };
    await (hasUncovered || hasReverted ? mounts.remount() : remounted);
    // The command could hand its work to a job, such as a tmux server, so confine the jobs first.
    // That must follow the remount, which can reveal a new credential to them.
    if (hasOthers) await this.#watcher.check();
    restrictions.push(...this.#home.maskRemovedSecrets(plan.restrictions));
    const zones = finalizeZones({ base, restrictions });

    const allowsJobs = openedPaths.length + lentPaths.length === 0;
    if (allowsJobs) this.#homeZones = home.zones;
    const namespaceFlags = [
      ...["--unshare-user", "--uid", `${Deno.uid()}`, "--gid", `${Deno.gid()}`, "--new-session"],
      // A job must not keep what was opened for one call, so end its PID namespace with the call.
      ...allowsJobs ? [] : ["--unshare-pid", "--die-with-parent"],
    ];
    const options = { zones, namespaceFlags, hasSocketMasks: true, env: caches.env };
    const bwrapArgv = await this.#bubblewrap.argv(policy, options);
    this.#commands.set(marker, command);
    this.#watcher.start();

    const PATH = resolveHiddenPathEntries(config.env.PATH ?? "", zones);
    return {
      argv: [...mounts.holder.enterArgv(network), ...bwrapArgv],
      env: { ...git.env, PATH, XDG_RUNTIME_DIR: config.tempDir },
      zones,
      startsSession: true,
      allowsJobs,
      finish: async (hasJobs, startError) => {
        this.#commands.delete(marker);
        // A job's mounts pin a folder in the overlay's cache, under the name that it used to have.
        if (startError?.includes("Stale file handle") && this.#commands.size === 0) {
          await this.#watcher.killAll(STALE_FOLDER_REASON);
        }
        removeLeftoverMountPoints(zones);
        const repairs = [...command.repairs, ...command.repairGit(true)];
        this.#repairGitAfterJobs = hasJobs ? config.git.guard() : undefined;
        await this.#skills.revertShippedFiles(skills.overlays);
        this.#notes.push(...this.#home.takeNotes(openedPaths), ...this.#skills.takeNotes());
        if (!allowsJobs) await this.#home.uncoverRealFiles(this.#home.usedOverlays, openedPaths);
        return repairs;
      },
    };
  }

  takeNotes(): Note[] {
    return this.#notes.splice(0);
  }

  close(): void {
    this.mounts.close();
    this.#watcher.stop();
    this.#repairGitAfterJobs?.(true);
  }

  #completePlan(policy: SandboxPolicy, plan: ZonePlan, overlayZones: AccessZone[]): ZonePlan {
    // The layer's merged directories show the home folder with its credentials unmasked, so hide a
    // layer that is not already hidden as part of knack's data folder.
    const { dir } = this.mounts.layer;
    if (!isInside(dir, this.config.places.data)) plan.restrictions.push(...zonesAt([dir], "none"));
    return planLinuxZones(this.config, policy, plan, overlayZones, this.#hostSockets);
  }

  /** The restrictions that a running command, or else a background job, should have now. */
  #currentRestrictions(command?: RunningCommand): AccessZone[] {
    const { openedPaths, lentPaths } = command?.policy ?? {};
    const policy = { openedPaths, lentPaths };
    const plan = planZones(this.config, policy, command?.git ?? this.config.git.access());
    const { base, restrictions } = this.#completePlan(policy, plan, this.#homeZones);
    // A disk that the host mounts later appears in running sandboxes too, and is writable there.
    const zones = sortZones(base);
    const newMountPoints = readMounts().map(({ path }) => path).filter((path) =>
      !this.#initialMountPoints.has(path) && (findZone(path, zones)?.access ?? "read") === "read"
    );
    return [...restrictions, ...zonesAt(newMountPoints, "read")];
  }

  #afterCheck(): void {
    for (const command of this.#commands.values()) {
      command.repairs.push(...command.repairGit(false));
    }
    if (this.#commands.size > 0) return;
    for (const { text } of this.#repairGitAfterJobs?.(false) ?? []) this.config.warn(text);
    if (listConfinedProcesses(this.mounts.holder).length === 0) this.#watcher.stop();
  }

  /** The cache variables that point to a folder which is read-only in these zones. */
  #unwritableCaches(zones: AccessZone[]): string[] {
    const sorted = sortZones(zones);
    return CACHE_VARIABLES.filter((name) => {
      const dir = this.config.env[name];
      return dir?.startsWith("/") && findZone(realPath(dir), sorted)?.access !== "write";
    });
  }
}
