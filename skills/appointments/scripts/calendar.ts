// The clinic's rules of time. A time is the clinic's wall clock as text, "2030-04-10T09:00", which
// sorts as it reads and is untouched by daylight saving. Dates here only do its arithmetic, in UTC.

/** On a fixed `day`, or on the `nth` weekday of the month, where -1 is the last. */
interface Holiday {
  name: string;
  month: number;
  day?: number;
  weekday?: string;
  nth?: number;
}

const RULES: { opens: number; closes: number; holidays: Holiday[] } = JSON.parse(
  Deno.readTextFileSync(new URL("../assets/rules.json", import.meta.url)),
);
const WEEKDAYS = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];
const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ");

const dateOf = (time: string): Date => new Date(`${time.slice(0, 10)}T00:00Z`);
const clock = (hour: number): string => `${String(hour).padStart(2, "0")}:00`;

export function now(): string {
  const date = new Date();
  return new Date(+date - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}

export function addDays(day: string, count: number): string {
  return new Date(+dateOf(day) + count * 86_400_000).toISOString().slice(0, 10);
}

export function weekdayOf(time: string): string {
  return WEEKDAYS[dateOf(time).getUTCDay()];
}

/** @param fallback The time of day for a bare date. Without one, a time of day is required. */
export function parseTime(text: string, fallback?: string): string {
  const [, day, time = fallback] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d?\d:\d\d)(?::00)?)?$/.exec(text.trim()) ?? [];
  const written = `${day}T${time?.padStart(5, "0")}`;
  if (new Date(`${written}Z`).toJSON()?.slice(0, 16) === written) return written;
  throw new Error(`"${text}" is not a time. Write the clinic's local time like 2030-04-10T09:00.`);
}

/** A date, or the next day that a weekday or a month and day can mean. */
export function parseDay(text: string): string {
  const words = text.trim().toLowerCase();
  const today = now().slice(0, 10);
  if (/^\d{4}-/.test(words)) return parseTime(text, "00:00").slice(0, 10);
  if (words === "today" || words === "tomorrow") return addDays(today, words === "today" ? 0 : 1);
  const month = MONTHS.findIndex((name) => new RegExp(`\\b${name}`).test(words));
  const number = Number(/^\D*(\d\d?)\D*$/.exec(words)?.[1]);
  // Eight years reach the next 29 February.
  for (let ahead = 0; ahead <= 8 * 366; ahead++) {
    const day = addDays(today, ahead);
    const isWeekday = ahead > 0 && words.length >= 3 &&
      weekdayOf(day).toLowerCase().startsWith(words);
    if (isWeekday || (dateOf(day).getUTCMonth() === month && dateOf(day).getUTCDate() === number)) {
      return day;
    }
  }
  throw new Error(`"${text}" is not a day. Write it like 2030-04-10, thursday or april 10.`);
}

function holidayOn(time: string): Holiday | undefined {
  const date = dateOf(time);
  const isLast = dateOf(addDays(time, 7)).getUTCMonth() !== date.getUTCMonth();
  return RULES.holidays.find(({ month, day, weekday, nth }) =>
    month === date.getUTCMonth() + 1 &&
    (day ? day === date.getUTCDate() : weekday === weekdayOf(time) &&
      (nth === -1 ? isLast : nth === Math.ceil(date.getUTCDate() / 7)))
  );
}

export function whyClosed(day: string): string | undefined {
  if (weekdayOf(day).startsWith("S")) return `The clinic is closed on ${weekdayOf(day)}s.`;
  const holiday = holidayOn(day);
  return holiday && `The clinic is closed on ${holiday.name}.`;
}

export function whyNotBookable(time: string): string | undefined {
  const hour = Number(time.slice(11, 13));
  if (time <= now()) return `${time} is in the past.`;
  if (!time.endsWith(":00")) return "Appointments start on the hour.";
  if (hour < RULES.opens || hour >= RULES.closes) {
    return `Appointments start from ${clock(RULES.opens)} to ${clock(RULES.closes - 1)}.`;
  }
  return whyClosed(time);
}

export function slotsOn(day: string): string[] {
  return Array.from({ length: 24 }, (_, hour) => `${day}T${clock(hour)}`).filter((time) =>
    !whyNotBookable(time)
  );
}
