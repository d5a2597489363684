/**
 * Explains why the sandbox's probe failed. A cause needs both a fact about the machine and an error
 * that the fact would produce, since most of these facts also hold on machines where all works.
 */

/** What can be observed about a Linux machine without changing its settings. */
export interface MachineFacts {
  isRoot: boolean;
  /** As `uname -r` prints it. */
  kernelRelease: string;
  hasOverlayfs: boolean;
  /** Whether `user.max_user_namespaces` is 0. */
  hasZeroUserNamespaces: boolean;
  /** Whether Debian's `kernel.unprivileged_userns_clone` is 0. */
  deniesUnprivilegedClone: boolean;
  /** Whether Ubuntu's `kernel.apparmor_restrict_unprivileged_userns` is 1. */
  hasAppArmorRestriction: boolean;
  /** Whether {@link UBUNTU_BWRAP_PROFILE} is installed and not disabled. */
  hasUbuntuBwrapProfile: boolean;
  /** The real path of bubblewrap, to which an AppArmor profile attaches. */
  bwrapPath: string;
  /** Whether knack itself runs under a seccomp filter. */
  hasSeccompFilter: boolean;
  /** Whether mounts cover parts of /proc, as container runtimes do. */
  hasMaskedProc: boolean;
  home: Folder;
  /** The folder that holds the private layers. */
  data: Folder;
  /** Whether the project's layer fails while an empty one in the same data folder works. */
  isLayerDamaged: boolean;
}

interface Folder {
  path: string;
  /** The file system's type in the mount table, such as `ext4`. */
  fileSystem: string;
  isFull: boolean;
}

/** Why the probe failed, and the smallest change that helps. */
export interface Diagnosis {
  /** Undefined if the probe's error already says it. */
  cause?: string;
  fix: string;
}

/** Lets bubblewrap create namespaces, but denies capabilities to the programs that it starts. */
export const UBUNTU_BWRAP_PROFILE = "/etc/apparmor.d/bwrap-userns-restrict";

/** The Debian package of each program that the sandbox starts. */
const PACKAGES: Record<string, string> = {
  bwrap: "bubblewrap",
  mount: "mount",
  nsenter: "util-linux",
  setsid: "util-linux",
  unshare: "util-linux",
};

/** File systems that lack the extended attributes or whiteouts that an upper layer needs. */
const UNFIT_FOR_UPPER =
  /^(nfs4?|cifs|smb3|9p|virtiofs|vboxsf|ceph|lustre|overlay|ecryptfs|vfat|exfat|fuse.*)$/;
/** File systems that compare names in their own way, which overlayfs refuses in any layer. */
const UNFIT_FOR_LOWER = /^(vfat|msdos|exfat|hfsplus)$/;

// Bubblewrap and util-linux report only text. It is in English, since they get no locale.
const DENIED = /not permitted|permission denied|no permissions|must be superuser/i;
const CREATING_NAMESPACE = /new namespace|unshare failed/;
const USING_NAMESPACE = /[ug]id[ _]map|setgroups|RTM_NEW|make \/ slave/;
const MOUNTING_PROC = /mount \/?proc/;
const MOUNTING_OVERLAY = /cannot mount an overlay/;
/** An overlay that cannot create its work directory is mounted read-only. */
const OUT_OF_SPACE = /no space left|read-only file system/i;

/** Returns the cause of the probe's `error`, or undefined if no fact explains it. */
export function diagnoseSandbox(error: string, facts: MachineFacts): Diagnosis | undefined {
  return diagnoseProgram(error) ?? diagnoseNamespaces(error, facts) ??
    diagnoseAppArmor(error, facts) ?? diagnoseKernel(error, facts) ?? diagnoseStorage(error, facts);
}

function diagnoseProgram(error: string): Diagnosis | undefined {
  const name = PACKAGES[/(\w+) is not installed/.exec(error)?.[1] ?? ""];
  return name ? { fix: `Install the package ${name} (apt install ${name}).` } : undefined;
}

function diagnoseNamespaces(error: string, facts: MachineFacts): Diagnosis | undefined {
  const setSysctl = (setting: string): string =>
    `Run: sudo sysctl -w ${setting}\nTo keep it, put the setting in /etc/sysctl.d/60-userns.conf.`;
  if (CREATING_NAMESPACE.test(error) && facts.hasZeroUserNamespaces) {
    return {
      cause: "user.max_user_namespaces is 0",
      fix: setSysctl("user.max_user_namespaces=15000"),
    };
  }
  if (!DENIED.test(error)) return undefined;
  if (CREATING_NAMESPACE.test(error) && facts.deniesUnprivilegedClone && !facts.isRoot) {
    return {
      cause: "kernel.unprivileged_userns_clone is 0",
      fix: setSysctl("kernel.unprivileged_userns_clone=1"),
    };
  }
  if (CREATING_NAMESPACE.test(error) && facts.hasSeccompFilter) {
    return {
      cause: "knack runs under a seccomp filter, as in a container, and cannot create namespaces",
      fix: "Start the container with a seccomp profile that allows clone, unshare, setns, mount, " +
        "umount2 and pivot_root (--security-opt seccomp=FILE), or rely on the container alone.",
    };
  }
  if (MOUNTING_PROC.test(error) && facts.hasMaskedProc) {
    return {
      cause: "parts of /proc are masked, as in a container, so the kernel refuses a new /proc",
      fix: "Start the container with --security-opt systempaths=unconfined (Docker) or " +
        "--security-opt 'unmask=/proc/*' (Podman), or rely on the container alone.",
    };
  }
}

function diagnoseAppArmor(error: string, facts: MachineFacts): Diagnosis | undefined {
  if (!DENIED.test(error)) return undefined;
  const isNamespaceError = CREATING_NAMESPACE.test(error) || USING_NAMESPACE.test(error);
  const addProfile = [
    "Put these two lines in /etc/apparmor.d/bwrap:",
    "abi <abi/4.0>,",
    `profile bwrap ${facts.bwrapPath} flags=(unconfined) { userns, }`,
    "Then run: sudo apparmor_parser -r /etc/apparmor.d/bwrap",
    "The limit stays on, but any program can then get a user namespace through bwrap.",
  ];
  // This profile applies whatever the sysctl says, and to root too.
  if (facts.hasUbuntuBwrapProfile && (isNamespaceError || /\bmount: /.test(error))) {
    return {
      cause: "AppArmor's profile for bubblewrap denies the capabilities that mounting needs",
      fix: [
        "For the full level, replace that profile. First run:",
        `sudo apparmor_parser -R ${UBUNTU_BWRAP_PROFILE}`,
        `sudo ln -s ${UBUNTU_BWRAP_PROFILE} /etc/apparmor.d/disable/`,
        ...addProfile,
      ].join("\n"),
    };
  }
  if (facts.hasAppArmorRestriction && !facts.isRoot && isNamespaceError) {
    return { cause: "AppArmor limits user namespaces", fix: addProfile.join("\n") };
  }
}

function diagnoseKernel(error: string, facts: MachineFacts): Diagnosis | undefined {
  if (!MOUNTING_OVERLAY.test(error)) return undefined;
  const [major, minor] = facts.kernelRelease.split(".").map((part) => parseInt(part));
  if (major < 5 || (major === 5 && minor < 11)) {
    return {
      cause: `Linux ${major}.${minor} cannot mount overlays in a user namespace`,
      fix: "Use Linux 5.11 or later.",
    };
  }
  if (!facts.hasOverlayfs) {
    return { cause: "the kernel has no overlayfs loaded", fix: "Run: sudo modprobe overlay" };
  }
}

function diagnoseStorage(error: string, facts: MachineFacts): Diagnosis | undefined {
  const { home, data } = facts;
  if (error.includes("in another container")) {
    return { fix: "End the other knack, or give each container its own XDG_DATA_HOME." };
  }
  if (data.isFull && OUT_OF_SPACE.test(error)) {
    return {
      cause: `the disk that holds ${data.path} is full`,
      fix: "Free some space, or set XDG_DATA_HOME to a folder on another disk.",
    };
  }
  if (facts.isLayerDamaged) {
    return { cause: "this project's private layer is damaged", fix: "Run: knack clean" };
  }
  if (!MOUNTING_OVERLAY.test(error)) return undefined;
  if (UNFIT_FOR_LOWER.test(home.fileSystem)) {
    return {
      cause: `the home folder is on ${home.fileSystem}, which an overlay cannot cover`,
      fix: "Use a home folder on a file system such as ext4, XFS or Btrfs.",
    };
  }
  if (UNFIT_FOR_UPPER.test(data.fileSystem)) {
    return {
      cause: `${data.path} is on ${data.fileSystem}, which cannot hold an overlay's writes`,
      fix: "Set XDG_DATA_HOME to a folder on a local file system such as ext4, XFS or Btrfs.",
    };
  }
}
