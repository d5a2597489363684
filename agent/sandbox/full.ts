/**
 * The sandbox that feels like an ordinary machine. A holder keeps the conversation's overlays,
 * processes and loopback. Each command enters those, and bubblewrap then gives it its own view of the
 * files and a user namespace of its own, which keeps it from looking into another command's process.
 */
import { join } from "node:path";
import { errorMessage } from "../core/mod.ts";
import { isInside, stat, writeAtomic } from "../fs/mod.ts";
import { RUN_FILE_COMMAND } from "../shell/mod.ts";
import { bubblewrapArgv, privateTmpZones } from "./bubblewrap.ts";
import { CACHE_VARIABLES, redirectCaches } from "./caches.ts";
import { COMMONDIR_REMOVED_MESSAGE } from "./git.ts";
import { ConfinementWatcher } from "./confinement_watcher.ts";
import type { NamespaceHolder } from "./namespace_holder.ts";
import LANDLOCK from "./landlock.ts" with { type: "text" };
import type { PrivateLayer } from "./layer.ts";
import { OverlayMounts } from "./overlays.ts";
import { HomeOverlay } from "./home_overlay.ts";
import { SkillOverlay, skillRoots } from "./skill_overlay.ts";
import type { Sandbox, SandboxConfig, SandboxPolicy, WrappedCommand } from "./sandbox.ts";
import { HostSockets, removeLeftoverMountPoints } from "./host_sockets.ts";
import {
  finalizeZones,
  planZones,
  resolveHiddenPathEntries,
  sortZones,
  type Zone,
  type ZonePlan,
  zonesAt,
} from "./zones.ts";

export class FullSandbox implements Sandbox {
  readonly level = "full";
  readonly supportsFileOverrides = true;
  readonly #home: HomeOverlay;
  readonly #sockets: HostSockets;
  readonly #guard: ConfinementWatcher;
  readonly #skills = new Map<string, SkillOverlay | undefined>();
  /** What is open to the commands that are running now. */
  readonly #opened = new Set<readonly string[]>();
  #refreshed: Promise<void> = Promise.resolve();
  #hasJobs = false;
  #scope?: Promise<string[] | undefined>;

  private constructor(
    private readonly site: SandboxConfig,
    private readonly overlays: OverlayMounts,
  ) {
    const { holder } = overlays;
    const { project, added } = site.places;
    this.#home = new HomeOverlay(site, overlays);
    this.#sockets = new HostSockets(holder.procDir);
    this.#guard = new ConfinementWatcher(holder, () => this.#closedToAll(), [project, ...added]);
  }

  static async open(site: SandboxConfig, layer: PrivateLayer): Promise<FullSandbox> {
    return new FullSandbox(site, await OverlayMounts.open(site, layer));
  }

  get pidNamespace(): NamespaceHolder {
    return this.overlays.holder;
  }

  async wrap(access: SandboxPolicy): Promise<WrappedCommand> {
    const { site, overlays } = this;
    const { network = false, openedPaths: open = [] } = access;
    const skills = await this.#skillsFor(access);
    const caches = redirectCaches(site, this.#cachesElsewhere());
    const zoning = await this.#zoning(access, skills);
    const zones = finalizeZones({
      ...zoning,
      open: [...zoning.open, ...zonesAt(caches.folders, "write")],
    });
    const views = zones.flatMap(({ source }) =>
      source && isInside(source, overlays.layer.partsDir) ? [source] : []
    );

    const stale = this.#home.stale();
    await overlays.discard(stale);
    for (const skill of skills) stale.push(...await skill.restore());
    await (stale.length > 0 || this.#hasJobs ? overlays.refresh(views) : this.#refreshed);
    await this.#guard.start();
    this.#opened.add(open);

    const scope = network ? await (this.#scope ??= abstractScope(site)) : [];
    const ids = ["--unshare-user", "--uid", `${Deno.uid()}`, "--gid", `${Deno.gid()}`];
    // What was opened for one call must not stay open to a job.
    const ownProcesses = open.length > 0 ? ["--unshare-pid", "--die-with-parent"] : [];
    const namespaces = [...ids, "--new-session", ...ownProcesses];
    const since = Date.now();
    return {
      argv: [
        ...overlays.holder.entry(network),
        ...scope ?? [],
        ...bubblewrapArgv(site, { zones, namespaces, noSockets: !scope, variables: caches.env }),
      ],
      env: {
        PATH: resolveHiddenPathEntries(site.env.PATH ?? "", zones),
        XDG_RUNTIME_DIR: site.tempDir,
      },
      reuseKey: open.length > 0 ? undefined : zones.map(({ inode }) => inode).join(),
      startsSession: true,
      allowsJobs: open.length === 0,
      finish: async (said, hasJobs) => {
        this.#hasJobs = hasJobs;
        this.#opened.delete(open);
        removeLeftoverMountPoints(zones);
        if (!hasJobs && this.#opened.size === 0) this.#guard.stop();
        if (open.length > 0) await overlays.discard(this.#home.stale(open));
        const notes = this.#home.notes(said, since);
        for (const skill of skills) notes.push(...await skill.notes());
        // Done now, while the model thinks, this costs the next command nothing.
        this.#refreshed = overlays.refresh(views);
        if (this.#guard.caughtPointer()) throw new Error(COMMONDIR_REMOVED_MESSAGE);
        return notes;
      },
    };
  }

  close(): void {
    this.overlays.close();
    this.#guard.stop();
    this.#guard.caughtPointer();
  }

  async #zoning(access: SandboxPolicy, skills: SkillOverlay[]): Promise<ZonePlan> {
    const { site } = this;
    const { open, closed } = planZones(site, access);
    const isOpen = (dir: string): boolean => open.some(({ path }) => isInside(dir, path));
    const otherSkills = skillRoots(site.skillDirs(), this.#home.roots).filter((dir) =>
      !isOpen(dir)
    );
    const around = [
      ...privateTmpZones(site, access),
      ...await this.#home.zones(isOpen),
      ...zonesAt(otherSkills, "read"),
      ...skills.flatMap((skill) => skill.zones(skill.dir === access.skill?.dir)),
      ...open,
    ];
    // The views in it are not masked, so it is hidden wherever it lies.
    const { layer } = this.overlays;
    if (!isInside(layer.dir, site.places.data)) closed.push(...zonesAt([layer.dir], "none"));
    return {
      open: around,
      closed: [...closed, ...this.#sockets.zones(sortZones([...around, ...closed]))],
    };
  }

  async #closedToAll(): Promise<Zone[]> {
    const { closed } = await this.#zoning({ openedPaths: [] }, []);
    const opened = [...this.#opened].flat();
    const ownPlaces = [this.site.places.cache, this.site.places.data];
    // Covering one of knack's own folders again would also cover what is open inside it.
    return closed.filter(({ path }) => ![...opened, ...ownPlaces].includes(path));
  }

  /** The command's own skill and those that it borrows, where they lie outside the open folders. */
  async #skillsFor(
    { skill, loadedSkillDirs: borrowed = [], openedPaths: open = [] }: SandboxPolicy,
  ): Promise<SkillOverlay[]> {
    const { project, added } = this.site.places;
    const hasInstalls = (dir: string): boolean => !!stat(this.overlays.layer.upperDir(dir));
    const dirs = [...skill ? [skill.dir] : [], ...borrowed.filter(hasInstalls)].filter((dir) =>
      stat(dir) && ![project, ...added, ...open].some((root) => isInside(dir, root))
    );
    for (const dir of dirs.filter((it) => !this.#skills.has(it))) {
      const opened = await SkillOverlay.open(dir, this.overlays).catch((error) => {
        this.site.warn(
          `The skill's folder stays read-only, since ${errorMessage(error)}. knack clean may help.`,
        );
        return undefined;
      });
      this.#skills.set(dir, opened);
    }
    return dirs.flatMap((dir) => this.#skills.get(dir) ?? []);
  }

  /** The caches that the user has moved out of the home folder, where they would be read-only. */
  #cachesElsewhere(): string[] {
    return CACHE_VARIABLES.filter((name) => {
      const dir = this.site.env[name];
      return dir && !this.#home.roots.some((root) => isInside(dir, root));
    });
  }
}

/** The words that shut off the host's abstract sockets, if this kernel can do that. */
async function abstractScope(
  { scratchDir: scratch, env }: SandboxConfig,
): Promise<string[] | undefined> {
  const program = join(scratch, "landlock.ts");
  writeAtomic(program, LANDLOCK);
  const run = Deno.build.standalone ? [RUN_FILE_COMMAND] : ["run", "-A", "--quiet", "--no-config"];
  const { success } = await new Deno.Command(Deno.execPath(), {
    args: [...run, program, "/bin/sh", "-c", ":"],
    cwd: "/",
    env: { HOME: env.HOME ?? "", DENO_DIR: join(scratch, "deno"), DENO_NO_UPDATE_CHECK: "1" },
    clearEnv: true,
  }).output();
  return success ? [Deno.execPath(), ...run, program] : undefined;
}
