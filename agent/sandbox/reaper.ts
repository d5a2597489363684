/**
 * Records the exit codes of background jobs. A job outlives its parent, and only the process that
 * inherits it can learn how it ended. No shell reports that, so a few lines of Perl do.
 */
import { join } from "node:path";
import { attempt, sleep } from "../core/mod.ts";
import { stat } from "../fs/mod.ts";

const PERL = "/usr/bin/perl";
const PRCTL_SYSCALL = { x86_64: 157, aarch64: 167 }[Deno.build.arch];
const PR_SET_CHILD_SUBREAPER = 36;
/** A process leaves /proc just before its record is written, so a reader waits this long for it. */
const RECORD_WAITS_MS = [1, 10, 100];

/** Runs a program until it exits, and appends "PID STATUS" to a file for each orphan meanwhile. */
const REAPER_SCRIPT = `open my $log, ">>", shift;
syscall ${PRCTL_SYSCALL}, ${PR_SET_CHILD_SUBREAPER}, 1;
my $child = fork // exit 1;
exec @ARGV or exit 1 unless $child;
while ((my $pid = wait) != $child) { syswrite $log, "$pid $?\\n" }
exit($? & 127 ? 128 + ($? & 127) : $? >> 8)`;

/** The log for one PID namespace: the holder's, or knack's own. */
export function exitLogPath(scratchDir: string, namespace: "sandbox" | "host"): string {
  return join(scratchDir, `${namespace}-exits`);
}

/** The argv prefix that runs a program under the reaper. Empty where Perl is not installed. */
export function reaperArgv(log: string): string[] {
  // With -t, Perl ignores the user's PERL5OPT. -X silences the warnings that -t turns on.
  return stat(PERL) ? [PERL, "-t", "-X", "-e", REAPER_SCRIPT, log] : [];
}

/** The exit code of an orphan that has ended, as a shell gives it. Undefined if unrecorded. */
export async function readExitCode(log: string, pid: number): Promise<number | undefined> {
  for (const wait of RECORD_WAITS_MS) {
    await sleep(wait);
    const record = attempt(() => Deno.readTextFileSync(log))?.split("\n")
      .findLast((line) => line.startsWith(`${pid} `));
    if (!record) continue;
    const status = Number(record.split(" ")[1]);
    return status & 127 ? 128 + (status & 127) : status >> 8;
  }
}
