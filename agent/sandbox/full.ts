/**
 * The full sandbox, in which commands can install packages and leave background jobs.
 *
 * A holder process keeps the conversation's namespaces alive: the mount namespace with its
 * overlays, the PID namespace, and a network namespace with only a loopback. Each command joins
 * those with `nsenter`. Bubblewrap then gives the command its own mount namespace, and its own user
 * namespace, which stops it from reading the memory or environment of another command's processes.
 */
import { join } from "node:path";
import { errorMessage } from "../core/mod.ts";
import { isInside, stat, writeAtomic } from "../fs/mod.ts";
import { RUN_FILE_COMMAND } from "../shell/mod.ts";
import { bubblewrapArgv, privateTmpZones } from "./bubblewrap.ts";
import { CACHE_VARIABLES, redirectCaches } from "./caches.ts";
import { ConfinementWatcher } from "./confinement_watcher.ts";
import { HomeOverlay } from "./home_overlay.ts";
import { HostSockets, removeLeftoverMountPoints } from "./host_sockets.ts";
import LANDLOCK_SOURCE from "./landlock.ts" with { type: "text" };
import type { PrivateLayer } from "./layer.ts";
import { OverlayMounts } from "./overlays.ts";
import type {
  PidNamespace,
  Sandbox,
  SandboxConfig,
  SandboxPolicy,
  WrappedCommand,
} from "./sandbox.ts";
import { findSkillCollections, SkillOverlay } from "./skill_overlay.ts";
import {
  type AccessZone,
  finalizeZones,
  planZones,
  resolveHiddenPathEntries,
  sortZones,
  type ZonePlan,
  zonesAt,
} from "./zones.ts";

export class FullSandbox implements Sandbox {
  readonly level = "full";
  readonly supportsFileOverrides = true;
  readonly #home: HomeOverlay;
  readonly #hostSockets: HostSockets;
  readonly #watcher: ConfinementWatcher;
  /** Keyed by the skill's folder. The value is undefined if mounting the overlay failed. */
  readonly #skillOverlays = new Map<string, SkillOverlay | undefined>();
  /** The opened paths of each running command. */
  readonly #activeOpenedPaths = new Set<readonly string[]>();
  /** The remount of the overlays that was started when the last command finished. */
  #pendingRemount: Promise<void> = Promise.resolve();
  #hasJobs = false;
  #landlockArgv?: Promise<string[] | undefined>;

  private constructor(
    private readonly config: SandboxConfig,
    private readonly overlays: OverlayMounts,
  ) {
    const { holder } = overlays;
    this.#home = new HomeOverlay(config, overlays);
    this.#hostSockets = new HostSockets(holder.procDir);
    this.#watcher = new ConfinementWatcher(
      holder,
      () => this.#currentRestrictions(),
    );
  }

  /** Starts the holder process. Overlays are mounted later, when a command first needs them. */
  static async open(config: SandboxConfig, layer: PrivateLayer): Promise<FullSandbox> {
    return new FullSandbox(config, await OverlayMounts.open(config, layer));
  }

  get pidNamespace(): PidNamespace {
    return this.overlays.holder;
  }

  async wrap(policy: SandboxPolicy): Promise<WrappedCommand> {
    const { config, overlays } = this;
    const { openedPaths = [] } = policy;
    const hasOpenedPaths = openedPaths.length > 0;
    const skills = await this.#mountSkillOverlays(policy);
    const caches = redirectCaches(config, this.#cacheVariablesOutsideHome());
    const { base, restrictions } = await this.#planZones(policy, skills);
    const zones = finalizeZones({
      base: [...base, ...zonesAt(caches.folders, "write")],
      restrictions,
    });
    const mergedDirs = zones.flatMap(({ source }) =>
      source && isInside(source, overlays.layer.partsDir) ? [source] : []
    );
    await this.#syncOverlays(skills, mergedDirs);
    await this.#watcher.start();
    this.#activeOpenedPaths.add(openedPaths);

    const argv = await this.#buildArgv(policy, zones, caches.env);
    const startedAt = Date.now();
    const repairGit = config.git.guard(openedPaths);
    return {
      argv,
      env: {
        PATH: resolveHiddenPathEntries(config.env.PATH ?? "", zones),
        XDG_RUNTIME_DIR: config.tempDir,
      },
      reuseKey: hasOpenedPaths ? undefined : zones.map(({ inode }) => inode).join(),
      startsSession: true,
      allowsJobs: !hasOpenedPaths,
      finish: async (transcript, hasJobs) => {
        this.#hasJobs = hasJobs;
        this.#activeOpenedPaths.delete(openedPaths);
        removeLeftoverMountPoints(zones);
        if (!hasJobs && this.#activeOpenedPaths.size === 0) this.#watcher.stop();
        if (hasOpenedPaths) await overlays.discard(this.#home.findStaleCopies(openedPaths));
        const notes = this.#home.describePrivateWrites(transcript, startedAt);
        for (const skill of skills) notes.push(...await skill.revertAndDescribeWrites());
        // Not awaited: remounting during the model's request saves the next command the wait.
        this.#pendingRemount = overlays.remount(mergedDirs);
        const repairs = repairGit(true);
        if (repairs.length > 0) throw new Error(repairs.join("\n"));
        return notes;
      },
    };
  }

  close(): void {
    this.overlays.close();
    this.#watcher.stop();
  }

  /** Discards the private copies that must not hide real files, and clears the overlays' caches. */
  async #syncOverlays(skills: SkillOverlay[], mergedDirs: string[]): Promise<void> {
    const discarded = this.#home.findStaleCopies();
    await this.overlays.discard(discarded);
    for (const skill of skills) discarded.push(...await skill.revertShippedFiles());
    // A job may have looked up paths since the last remount, which fills the cache again.
    const needsRemount = discarded.length > 0 || this.#hasJobs;
    await (needsRemount ? this.overlays.remount(mergedDirs) : this.#pendingRemount);
  }

  /** Chains `nsenter`, then Landlock if the command has the host's network, then bubblewrap. */
  async #buildArgv(
    { network = false, openedPaths = [] }: SandboxPolicy,
    zones: AccessZone[],
    env: Record<string, string>,
  ): Promise<string[]> {
    const { config } = this;
    const landlockArgv = network ? await (this.#landlockArgv ??= prepareLandlock(config)) : [];
    const namespaceFlags = [
      ...["--unshare-user", "--uid", `${Deno.uid()}`, "--gid", `${Deno.gid()}`, "--new-session"],
      // A job must not keep access to opened paths, so end its PID namespace with the command.
      ...openedPaths.length > 0 ? ["--unshare-pid", "--die-with-parent"] : [],
    ];
    return [
      ...this.overlays.holder.enterArgv(network),
      ...landlockArgv ?? [],
      ...bubblewrapArgv(config, { zones, namespaceFlags, denyUnixSockets: !landlockArgv, env }),
    ];
  }

  /** Adds the private /tmp, the overlays and the socket masks to the zones of both levels. */
  async #planZones(policy: SandboxPolicy, skills: SkillOverlay[]): Promise<ZonePlan> {
    const { config } = this;
    const { base: writable, restrictions } = planZones(config, policy);
    const isWritable = (dir: string): boolean => writable.some(({ path }) => isInside(dir, path));
    const skillCollections = findSkillCollections(config.skillDirs(), this.#home.roots)
      .filter((dir) => !isWritable(dir));
    const base = [
      ...privateTmpZones(config, policy),
      ...await this.#home.mountZones(isWritable),
      ...zonesAt(skillCollections, "read"),
      ...skills.flatMap((skill) => skill.zones(skill.dir === policy.skill?.dir)),
      ...writable,
    ];
    // The layer's merged directories show the home folder with its credentials unmasked, so hide a
    // layer that is not already hidden as part of knack's data folder.
    const { layer } = this.overlays;
    if (!isInside(layer.dir, config.places.data)) {
      restrictions.push(...zonesAt([layer.dir], "none"));
    }
    const socketMasks = this.#hostSockets.maskZones(sortZones([...base, ...restrictions]));
    return { base, restrictions: [...restrictions, ...socketMasks] };
  }

  /** The restrictions that every running process should have now, for the confinement watcher. */
  async #currentRestrictions(): Promise<AccessZone[]> {
    const { restrictions } = await this.#planZones({}, []);
    const { cache, data } = this.config.places;
    // If the confinement watcher mounted over knack's cache or data folder again, it would cover
    // the writable mounts inside.
    const exempt = [...[...this.#activeOpenedPaths].flat(), cache, data];
    return restrictions.filter(({ path }) => !exempt.includes(path));
  }

  /**
   * Returns overlays for the command's own skill, and for loaded skills that already have an upper
   * directory. A skill inside a really writable folder needs no overlay, and gets none.
   */
  async #mountSkillOverlays(policy: SandboxPolicy): Promise<SkillOverlay[]> {
    const { skill, loadedSkillDirs = [], openedPaths = [] } = policy;
    const { project, added } = this.config.places;
    const writableRoots = [project, ...added, ...openedPaths];
    const hasUpperDir = (dir: string): boolean => !!stat(this.overlays.layer.upperDir(dir));
    const dirs = [...skill ? [skill.dir] : [], ...loadedSkillDirs.filter(hasUpperDir)]
      .filter((dir) => stat(dir) && !writableRoots.some((root) => isInside(dir, root)));
    for (const dir of dirs.filter((it) => !this.#skillOverlays.has(it))) {
      const overlay = await SkillOverlay.open(dir, this.overlays).catch((error) => {
        const reason = errorMessage(error);
        this.config.warn(`The skill's folder is read-only: ${reason}. Try \`knack clean\`.`);
        return undefined;
      });
      this.#skillOverlays.set(dir, overlay);
    }
    return dirs.flatMap((dir) => this.#skillOverlays.get(dir) ?? []);
  }

  /** The cache variables that point outside the home overlay, where folders are read-only. */
  #cacheVariablesOutsideHome(): string[] {
    return CACHE_VARIABLES.filter((name) => {
      const dir = this.config.env[name];
      return dir && !this.#home.roots.some((root) => isInside(dir, root));
    });
  }
}

/**
 * Writes `landlock.ts` to the scratch folder and tests it. Returns the argv prefix that blocks the
 * host's abstract Unix sockets, or undefined if this kernel cannot block them.
 */
async function prepareLandlock({ scratchDir, env }: SandboxConfig): Promise<string[] | undefined> {
  const program = join(scratchDir, "landlock.ts");
  writeAtomic(program, LANDLOCK_SOURCE);
  const run = Deno.build.standalone ? [RUN_FILE_COMMAND] : ["run", "-A", "--quiet", "--no-config"];
  const { success } = await new Deno.Command(Deno.execPath(), {
    args: [...run, program, "/bin/sh", "-c", ":"],
    cwd: "/",
    env: { HOME: env.HOME ?? "", DENO_DIR: join(scratchDir, "deno"), DENO_NO_UPDATE_CHECK: "1" },
    clearEnv: true,
  }).output();
  return success ? [Deno.execPath(), ...run, program] : undefined;
}
