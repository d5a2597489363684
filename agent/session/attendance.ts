/** Who is there to approve and answer, and so which access a model may be advised to ask for. */
import { dirname, extname } from "node:path";
import { hostPatternCovers } from "../core/mod.ts";
import { isInside, type Places, resolveUserPath, stat } from "../fs/mod.ts";
import { hostsInRules, type PermissionRule } from "../permission/mod.ts";
import type { Note, PrivateLayer } from "../sandbox/mod.ts";
import { shellQuote } from "../shell/mod.ts";
import type { SessionOptions } from "./options.ts";

type Remedy = NonNullable<Note["remedy"]>;

/** Who is there to approve and answer, and which of a command's arguments could be allowed. */
interface Attendance {
  canApprove: boolean;
  canAnswer: boolean;
  canPassNetwork: boolean;
  canPassHosts: boolean;
}

/** The attendance at this moment. It changes at most once, when piped input ends. */
export function currentAttendance(options: SessionOptions): Attendance {
  const { approver, yes = false, allow = [], deny = [] } = options;
  const isPresent = !options.hasUserLeft?.();
  const canApprove = isPresent && !!approver.approve;
  const isOffline = deny.some(forbidsAllNetwork);
  const canPassNetwork = !isOffline && (canApprove || yes);
  return {
    canApprove,
    canAnswer: isPresent && !!approver.answer,
    canPassNetwork,
    canPassHosts: canPassNetwork || (!isOffline && allow.some(({ kind }) => kind === "network")),
  };
}

/** Whether a deny rule is `Network(*)` or `Bash(network:true)`. */
function forbidsAllNetwork({ kind, pattern = "*", argument }: PermissionRule): boolean {
  if (kind === "network") return pattern === "*";
  return pattern === "*" && argument?.name === "network" && argument.value !== "false";
}

/**
 * Removes each remedy that would only be refused, so that the model does not spend a step on it.
 * The user and the model are told the flag that would have worked instead.
 */
export function withoutRefusedRemedies(
  notes: Note[],
  options: SessionOptions,
  layer: PrivateLayer,
): Note[] {
  const { canApprove, canPassNetwork, canPassHosts } = currentAttendance(options);
  return notes.map(({ remedy, ...note }) => {
    if (!remedy) return note;
    const { hosts, network, purpose } = remedy;
    const isForNetwork = hosts || network;
    if (isForNetwork && options.deny?.some(forbidsAllNetwork)) return note;
    const isDenied = hostsInRules(options.deny ?? [], "deny")
      .some((pattern) => hosts?.some((host) => hostPatternCovers(pattern, host)));
    const { forUser = note.text } = note;
    if (isDenied) {
      const text = `${note.text} The user's deny rule forbids it.`;
      return { ...note, text, forUser: `${forUser} Your deny rule forbids it.` };
    }
    // A host that a rule allows is never refused, so a rule cannot pass one that a note names.
    const canPass = hosts?.length === 0 ? canPassHosts : isForNetwork && canPassNetwork;
    if (canApprove || canPass) return { ...note, remedy };
    const rules = hosts?.length ? hosts.map((host) => `--allow "Network(${host})"`).join(" ") : "";
    const flags = isForNetwork
      ? rules || "--yes"
      : flagsToOpen(remedy, options.places, layer, !!options.yes);
    options.onWarning?.(`${forUser || note.text} ${purpose}, pass ${flags}.`);
    const text = `${note.text} ${purpose}, the user has to pass ${flags} to knack.`;
    return { ...note, text, forUser };
  });
}

/** The command-line flags that give a command what a remedy's `open` would. */
export function flagsToOpen(
  { open = [], isLent }: Remedy,
  places: Places,
  layer: PrivateLayer,
  isApproved = true,
): string {
  const folders = open.map((name) => {
    const path = resolveUserPath(name, places);
    const info = stat(path) ?? stat(layer.findPrivateCopy(path) ?? path);
    return (info ? info.isDirectory : !extname(path)) ? path : dirname(path);
  });
  const isBeyondAddDir = (dir: string): boolean =>
    ["/", "/tmp", "/run"].includes(dir) || dir.split("/").includes(".git");
  // Git's own config stays read-only in an added folder.
  const isGitConfig = open.some((name) => /(\.gitconfig|\/git\/config)(\.lock)?$/.test(name));
  if (isLent || isGitConfig || folders.some(isBeyondAddDir)) {
    return `--no-sandbox${isApproved ? "" : " --yes"}`;
  }
  // In a writable folder, what /undo cannot cover is read-only until a command is approved.
  const isInWritableFolder = (dir: string): boolean =>
    [places.project, ...places.added].some((root) => isInside(dir, root));
  if (folders.some(isInWritableFolder)) return isApproved ? "--no-sandbox" : "--yes";
  const flags = [...new Set(folders)].map((dir) => `--add-dir ${shellQuote(dir)}`).join(" ");
  // Only `--yes` creates a missing folder.
  const mustCreate = !isApproved && !folders.every(stat);
  return (flags || "--add-dir FOLDER") + (mustCreate ? " (after creating that folder)" : "");
}
