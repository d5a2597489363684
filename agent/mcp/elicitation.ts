/** A server's form, put to the user as one plain question for each field. */
import type { ElicitRequestParams, ElicitResult } from "@modelcontextprotocol/client";

const MAX_TRIES = 3;
const DECLINE = /^decline$/i;
const YES = /^(y|yes|true)$/i;
const NO = /^(n|no|false)$/i;

/** Gives undefined when nobody is there to answer. */
export type AskUser = (question: string) => Promise<string | undefined>;

type Value = string | number | boolean | string[];

interface Choices {
  enum?: string[];
  enumNames?: string[];
  oneOf?: { const: string; title: string }[];
  anyOf?: { const: string; title: string }[];
}

interface Field extends Choices {
  type: string;
  title?: string;
  description?: string;
  default?: Value;
  format?: string;
  items?: Choices;
  minimum?: number;
  maximum?: number;
}

/** Undefined when nobody was there to say what the server must know. */
export async function answerElicitation(
  server: string,
  request: ElicitRequestParams,
  ask: AskUser,
): Promise<ElicitResult | undefined> {
  const opening = `(MCP server ${server}) ${request.message}`;
  if (request.mode === "url") {
    return await confirm(`${opening}\nIf you agree, open ${request.url} and then answer y.`, ask);
  }
  const { properties, required = [] } = request.requestedSchema;
  const fields = Object.entries(properties as Record<string, Field>);
  if (fields.length === 0) return await confirm(`${opening} (y or n)`, ask, {});

  const content: Record<string, Value> = {};
  for (const [index, [name, field]] of fields.entries()) {
    const needed = required.includes(name) && field.default === undefined;
    const lead = index === 0 ? `${opening}\nTo refuse, answer decline.\n` : "";
    const answer = await fill(lead + questionFor(name, field, needed), field, needed, ask);
    if (answer === "declined") return { action: "decline" };
    if (answer === "nobody" && (needed || index === 0)) return undefined;
    if (answer !== "nobody" && answer.value !== undefined) content[name] = answer.value;
  }
  return { action: "accept", content };
}

async function confirm(
  question: string,
  ask: AskUser,
  content?: Record<string, never>,
): Promise<ElicitResult | undefined> {
  const answer = await ask(question);
  if (answer === undefined) return undefined;
  return YES.test(answer.trim()) ? { action: "accept", content } : { action: "decline" };
}

/** Asks again after an answer that does not fit. An empty answer leaves the default. */
async function fill(
  question: string,
  field: Field,
  needed: boolean,
  ask: AskUser,
): Promise<{ value?: Value } | "declined" | "nobody"> {
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const text = (await ask(tries ? `That does not fit. ${question}` : question))?.trim();
    if (text === undefined) return "nobody";
    if (DECLINE.test(text)) break;
    if (!text && !needed) return { value: field.default };
    const value = text ? valueOf(text, field) : undefined;
    if (value !== undefined) return { value };
  }
  return "declined";
}

function questionFor(name: string, field: Field, needed: boolean): string {
  const empty = field.default === undefined ? "may stay empty" : `empty for ${field.default}`;
  const hints = [formOf(field), !needed && empty].filter(Boolean).join("; ");
  const label = [field.title ?? name, field.description].filter(Boolean).join(": ");
  return hints ? `${label} (${hints})` : label;
}

function formOf(field: Field): string | undefined {
  const { type, format, minimum, maximum } = field;
  const titles = choicesOf(field.items ?? field).map(({ title }) => title).join(", ");
  if (titles) return `${type === "array" ? "any" : "one"} of: ${titles}`;
  if (type === "boolean") return "y or n";
  if (type === "string") return format;
  return [
    type === "integer" ? "a whole number" : "a number",
    ...minimum === undefined ? [] : [`from ${minimum}`],
    ...maximum === undefined ? [] : [`up to ${maximum}`],
  ].join(" ");
}

function choicesOf(
  { enum: values, enumNames, oneOf, anyOf }: Choices,
): { const: string; title: string }[] {
  return oneOf ?? anyOf ?? values?.map((it, at) => ({ const: it, title: enumNames?.[at] ?? it })) ??
    [];
}

/** Undefined for a text that does not fit the field. */
function valueOf(text: string, field: Field): Value | undefined {
  const { type, minimum = -Infinity, maximum = Infinity } = field;
  const choices = choicesOf(field.items ?? field);
  const chosen = (word: string): string | undefined =>
    choices.find((it) => [it.const, it.title].some((name) => isSame(name, word)))?.const;
  if (type === "array") {
    const values = chosen(text) ? [chosen(text)] : text.split(",").map(chosen);
    return values.every((it) => it !== undefined) ? values : undefined;
  }
  if (choices.length > 0) return chosen(text);
  if (type === "boolean") return YES.test(text) ? true : NO.test(text) ? false : undefined;
  if (type === "string") return text;
  const number = Number(text);
  const isNumber = type === "integer" ? Number.isInteger(number) : Number.isFinite(number);
  return isNumber && number >= minimum && number <= maximum ? number : undefined;
}

function isSame(a: string, b: string): boolean {
  return a.trim().toLowerCase() === b.trim().toLowerCase();
}
