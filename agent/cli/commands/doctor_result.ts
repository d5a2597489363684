/** One result in the report of `knack doctor`. `--json` prints these fields as they are. */
export interface DoctorCheck {
  name: string;
  /** A `note` is something missing or degraded that knack can run without. */
  state: "ok" | "note" | "fail";
  /** What the check observed. */
  found: string;
  /** What the user can do about it. */
  fix?: string;
}
