/** Who is there to approve and answer, and so which access a model may be advised to ask for. */
import { dirname, extname } from "node:path";
import { isInside, type Places, resolveUserPath, stat } from "../fs/mod.ts";
import type { Note, PrivateLayer } from "../sandbox/mod.ts";
import { shellQuote } from "../shell/mod.ts";
import type { Attendance } from "../tools/mod.ts";
import type { SessionOptions } from "./options.ts";

type Remedy = NonNullable<Note["remedy"]>;

/** The attendance at this moment. It changes at most once, when piped input ends. */
export function currentAttendance(options: SessionOptions): Attendance {
  const { approver, yes = false, allow = [] } = options;
  const isPresent = !options.hasUserLeft?.();
  const canApprove = isPresent && !!approver.approve;
  return {
    canApprove,
    canAnswer: isPresent && !!approver.answer,
    canPassNetwork: canApprove || yes,
    canPassHosts: canApprove || yes || allow.some(({ text }) => text.startsWith("Network")),
  };
}

/**
 * Removes each remedy that would only be refused, so that the model does not spend a step on it.
 * The user is told the flag that would have worked instead.
 */
export function withoutRefusedRemedies(
  notes: Note[],
  options: SessionOptions,
  layer: PrivateLayer,
): Note[] {
  const { canApprove, canPassNetwork, canPassHosts } = currentAttendance(options);
  return notes.map(({ text, remedy }) => {
    if (!remedy || canApprove) return { text, remedy };
    const { hosts, network, purpose } = remedy;
    // A host that a rule allows is never refused, so a rule cannot pass one that a note names.
    const canPass = hosts?.length === 0 ? canPassHosts : (hosts || network) && canPassNetwork;
    if (canPass) return { text, remedy };
    const rules = hosts?.length ? hosts.map((host) => `--allow "Network(${host})"`).join(" ") : "";
    const flags = hosts || network ? rules || "--yes" : flagsToOpen(remedy, options.places, layer);
    options.onWarning?.(`${text} ${purpose}, pass ${flags}.`);
    return { text };
  });
}

/** The command-line flags that give a command what a remedy's `open` would. */
export function flagsToOpen(
  { open = [], isLent }: Remedy,
  places: Places,
  layer: PrivateLayer,
): string {
  const folders = open.map((name) => {
    const path = resolveUserPath(name, places);
    const info = stat(path) ?? stat(layer.findPrivateCopy(path) ?? path);
    return (info ? info.isDirectory : !extname(path)) ? path : dirname(path);
  });
  // What is read-only in a folder that is already writable, such as git's config, stays so.
  const isBeyondAddDir = (dir: string): boolean =>
    ["/", "/tmp", "/run"].includes(dir) || dir.split("/").includes(".git") ||
    [places.project, ...places.added].some((root) => isInside(dir, root));
  if (isLent || folders.some(isBeyondAddDir)) return "--no-sandbox";
  return [...new Set(folders)].map((dir) => `--add-dir ${shellQuote(dir)}`).join(" ") ||
    "--add-dir FOLDER";
}
