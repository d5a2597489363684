/** The table of `/usage`. */
import type { UsageTotals } from "../../history/mod.ts";
import { type OutputBlock, type RichSpan, tableBlock, textBlock } from "../blocks.ts";

const COLUMNS: { heading: string; field: keyof UsageTotals }[] = [
  { heading: "requests", field: "requests" },
  { heading: "tokens in", field: "input" },
  { heading: "out", field: "output" },
  { heading: "cached", field: "cached" },
  { heading: "cost", field: "cost" },
];
const COST_DECIMALS = 4;

/** A row for each skill and a total. A column that no server has reported is left out. */
export function describeUsage(usage: ReadonlyMap<string, UsageTotals>): OutputBlock {
  if (usage.size === 0) return textBlock("The server has reported no tokens in this conversation.");
  const all = [...usage.values()];
  const columns = COLUMNS.filter(({ field }) => all.some((it) => field in it));
  const row = (label: string, cells: string[]): RichSpan[] => [
    label,
    ...cells.map((cell) => cell.padStart(9)),
  ];
  const sums = (rows: UsageTotals[]): string[] =>
    columns.map(({ field }) => formatSum(field, rows.flatMap((it) => it[field] ?? [])));
  return tableBlock([
    row("", columns.map(({ heading }) => heading)),
    ...[...usage].map(([skill, used]) => row(skill || "(main agent)", sums([used]))),
    row("total", sums(all)),
  ]);
}

/** The totals of {@link describeUsage} in one line. */
export function summarizeUsage(usage: ReadonlyMap<string, UsageTotals>): string {
  const totals = COLUMNS.flatMap(({ heading, field }) => {
    const values = [...usage.values()].flatMap((it) => it[field] ?? []);
    return values.length > 0 ? [`${heading} ${formatSum(field, values)}`] : [];
  });
  return totals.join(", ") || "no tokens reported";
}

function formatSum(field: keyof UsageTotals, values: number[]): string {
  if (values.length === 0) return "-";
  const sum = values.reduce((a, b) => a + b);
  if (field !== "cost") return String(sum);
  const smallest = 10 ** -COST_DECIMALS;
  return sum > 0 && sum < smallest
    ? `<$${smallest.toFixed(COST_DECIMALS)}`
    : `$${sum.toFixed(COST_DECIMALS)}`;
}
