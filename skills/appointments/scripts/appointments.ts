// A clinic's calendar. SKILL.md lists the commands. Every answer is one JSON object with "ok".
import type { DatabaseSync } from "node:sqlite";
import { parseArgs } from "node:util";
import {
  addDays,
  now,
  parseDay,
  parseTime,
  slotsOn,
  weekdayOf,
  whyClosed,
  whyNotBookable,
} from "./calendar.ts";
import { inDatabase } from "./database.ts";

type Options = Partial<Record<"patient" | "time" | "id" | "after" | "day" | "days", string>>;

interface Appointment {
  id: number;
  patient: string;
  time: string;
  weekday: string;
  status: string;
}

const ACTIVE = "status != 'cancelled'";

function need(options: Options, name: keyof Options): string {
  const value = options[name]?.replace(/\s+/g, " ").trim();
  if (!value) throw new Error(`--${name} is missing.`);
  return value;
}

/** People do not spell their name the same way twice. */
function patientKey(options: Options): string {
  return need(options, "patient").normalize("NFKC").toLowerCase();
}

function select(db: DatabaseSync, where: string, ...values: (string | null)[]): Appointment[] {
  const rows = db.prepare(
    `SELECT id, patient, time, status FROM appointments WHERE ${where} ORDER BY time`,
  ).all(...values);
  return rows.map((row) => ({ ...row, weekday: weekdayOf(String(row.time)) }) as Appointment);
}

function listed(db: DatabaseSync, options: Options): Appointment[] {
  const key = options.patient === undefined ? null : patientKey(options);
  const after = options.after === undefined ? "" : parseTime(options.after, "00:00");
  return select(
    db,
    `${ACTIVE} AND patient_key = coalesce(?, patient_key) AND time > ?`,
    key,
    after,
  );
}

function byId(db: DatabaseSync, options: Options): Appointment {
  const [found] = select(db, "id = ?", need(options, "id"));
  if (!found) throw new Error(`There is no appointment with the id ${options.id}.`);
  return found;
}

function freeSlot(db: DatabaseSync, options: Options): string {
  const time = parseTime(need(options, "time"));
  const why = whyNotBookable(time) ??
    (select(db, `${ACTIVE} AND time = ?`, time).length > 0 && `${time} is taken.`);
  if (why) throw new Error(why);
  return time;
}

function update(db: DatabaseSync, options: Options, status: string, moves = false): object {
  const old = byId(db, options);
  if (old.status === "cancelled") throw new Error("That appointment is cancelled.");
  if (old.time <= now()) throw new Error("That appointment is in the past.");
  db.prepare("UPDATE appointments SET status = ?, time = ? WHERE id = ?").run(
    status,
    moves ? freeSlot(db, options) : old.time,
    old.id,
  );
  return { appointment: byId(db, options) };
}

const COMMANDS: Record<
  string,
  [options: (keyof Options)[], run: (db: DatabaseSync, options: Options) => object]
> = {
  create: [["patient", "time"], (db, options) => {
    const { lastInsertRowid } = db.prepare(
      "INSERT INTO appointments (patient, patient_key, time, status) VALUES (?, ?, ?, 'booked')",
    )
      .run(need(options, "patient"), patientKey(options), freeSlot(db, options));
    return { appointment: byId(db, { id: String(lastInsertRowid) }) };
  }],
  cancel: [["id"], (db, options) => update(db, options, "cancelled")],
  confirm: [["id"], (db, options) => update(db, options, "confirmed")],
  // The patient confirmed the old time, not the new one.
  change: [["id", "time"], (db, options) => update(db, options, "booked", true)],
  list: [["patient", "after"], (db, options) => ({ appointments: listed(db, options) })],
  count: [["patient", "after"], (db, options) => ({ count: listed(db, options).length })],
  get: [["id"], (db, options) => ({ appointment: byId(db, options) })],
  find: [["patient", "time"], (db, options) => {
    const [found] = select(
      db,
      `${ACTIVE} AND patient_key = ? AND time = ?`,
      patientKey(options),
      parseTime(need(options, "time")),
    );
    if (!found) throw new Error(`${options.patient} has no appointment at ${options.time}.`);
    return { id: found.id };
  }],
  free: [["day", "days"], (db, options) => {
    const first = parseDay(options.day ?? "today");
    const count = Number(options.days ?? (options.day ? 1 : 7));
    if (!Number.isInteger(count) || count < 1 || count > 31) {
      throw new Error("--days takes a number from 1 to 31.");
    }
    const taken = new Set(listed(db, { after: first }).map(({ time }) => time));
    const days = Array.from({ length: count }, (_, ahead) => addDays(first, ahead));
    return {
      days: days.map((day) => ({
        day,
        weekday: weekdayOf(day),
        closed: whyClosed(day),
        free: slotsOn(day).filter((time) => !taken.has(time)),
      })),
    };
  }],
};

try {
  const [name, ...args] = Deno.args;
  if (!Object.hasOwn(COMMANDS, name)) {
    throw new Error(`Start with one of: ${Object.keys(COMMANDS).join(", ")}.`);
  }
  const [names, run] = COMMANDS[name];
  const { values } = parseArgs({
    args,
    options: Object.fromEntries(names.map((it) => [it, { type: "string" as const }])),
  });
  console.log(JSON.stringify({ ok: true, ...inDatabase((db) => run(db, values)) }));
} catch (error) {
  console.log(
    JSON.stringify({ ok: false, error: error instanceof Error ? error.message : String(error) }),
  );
  Deno.exit(1);
}
