/**
 * The bundled skills as text, so that the source, the bundle and the binary all carry them.
 *
 * @module
 */
import clinicSkill from "./appointments/SKILL.md" with { type: "text" };
import clinicRules from "./appointments/assets/rules.json" with { type: "text" };
import clinicQueries from "./appointments/evals/eval_queries.json" with { type: "text" };
import clinicEvals from "./appointments/evals/evals.json" with { type: "text" };
import clinicScript from "./appointments/scripts/appointments.ts" with { type: "text" };
import clinicCalendar from "./appointments/scripts/calendar.ts" with { type: "text" };
import clinicDatabase from "./appointments/scripts/database.ts" with { type: "text" };
import createSkill from "./create-skill/SKILL.md" with { type: "text" };
import createQueries from "./create-skill/evals/eval_queries.json" with { type: "text" };
import createEvals from "./create-skill/evals/evals.json" with { type: "text" };
import quoteSkill from "./get-random-quote/SKILL.md" with { type: "text" };
import quoteList from "./get-random-quote/assets/quotes.json" with { type: "text" };
import quoteQueries from "./get-random-quote/evals/eval_queries.json" with { type: "text" };
import quoteEvals from "./get-random-quote/evals/evals.json" with { type: "text" };
import quoteScript from "./get-random-quote/scripts/quote.ts" with { type: "text" };
import migrateSkill from "./migrate-to-skills/SKILL.md" with { type: "text" };
import migrateEvals from "./migrate-to-skills/evals/evals.json" with { type: "text" };
import migrateReview from "./migrate-to-skills/evals/files/.claude/commands/review.md" with {
  type: "text",
};

export const FILES: Readonly<Record<string, string>> = {
  "appointments/SKILL.md": clinicSkill,
  "appointments/assets/rules.json": clinicRules,
  "appointments/evals/eval_queries.json": clinicQueries,
  "appointments/evals/evals.json": clinicEvals,
  "appointments/scripts/appointments.ts": clinicScript,
  "appointments/scripts/calendar.ts": clinicCalendar,
  "appointments/scripts/database.ts": clinicDatabase,
  "create-skill/SKILL.md": createSkill,
  "create-skill/evals/eval_queries.json": createQueries,
  "create-skill/evals/evals.json": createEvals,
  "get-random-quote/SKILL.md": quoteSkill,
  "get-random-quote/assets/quotes.json": quoteList,
  "get-random-quote/evals/eval_queries.json": quoteQueries,
  "get-random-quote/evals/evals.json": quoteEvals,
  "get-random-quote/scripts/quote.ts": quoteScript,
  "migrate-to-skills/SKILL.md": migrateSkill,
  "migrate-to-skills/evals/evals.json": migrateEvals,
  "migrate-to-skills/evals/files/.claude/commands/review.md": migrateReview,
};
