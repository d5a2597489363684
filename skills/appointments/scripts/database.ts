import { DatabaseSync } from "node:sqlite";

const VERSION = 1;

// The index is what keeps two processes from booking one slot.
const SCHEMA = `
  CREATE TABLE appointments (
    id INTEGER PRIMARY KEY,
    patient TEXT NOT NULL,
    patient_key TEXT NOT NULL,
    time TEXT NOT NULL,
    status TEXT NOT NULL CHECK (status IN ('booked', 'confirmed', 'cancelled'))
  );
  CREATE UNIQUE INDEX one_per_slot ON appointments (time) WHERE status != 'cancelled';
  PRAGMA user_version = ${VERSION};`;

/** Runs `work` in one transaction, which other copies of the script wait for. */
export function inDatabase<T>(work: (database: DatabaseSync) => T): T {
  const dir = Deno.env.get("SKILL_DATA");
  if (!dir) {
    throw new Error(
      "SKILL_DATA is not set. Run this with: knack exec appointments scripts/appointments.ts",
    );
  }
  const path = `${dir}/appointments.db`;
  Deno.umask(0o077);
  Deno.mkdirSync(dir, { recursive: true });
  const database = new DatabaseSync(path);
  try {
    database.exec("PRAGMA busy_timeout = 60000; BEGIN IMMEDIATE");
    const version = Number(database.prepare("PRAGMA user_version").get()?.user_version);
    if (version > VERSION) {
      throw new Error(`${path} was written by a newer version of this skill. Upgrade knack.`);
    }
    if (version === 0) database.exec(SCHEMA);
    const result = work(database);
    database.exec("COMMIT");
    return result;
  } catch (error) {
    if (!/not a database|malformed|no such table/.test(String(error))) throw error;
    throw new Error(`${path} is damaged and was left as it is. Restore it or move it away.`);
  } finally {
    database.close();
  }
}
