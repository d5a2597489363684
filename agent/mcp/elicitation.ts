/** Elicitation: a server requests user input with a form, and knack asks for each field in turn. */
import type { ElicitRequestParams, ElicitResult } from "@modelcontextprotocol/client";

const MAX_ATTEMPTS = 3;
const DECLINE = /^decline$/i;
const YES = /^(y|yes|true)$/i;
const NO = /^(n|no|false)$/i;

/** Asks the user a question. Resolves to undefined if no user is available. */
type AskUser = (question: string) => Promise<string | undefined>;

type FieldValue = string | number | boolean | string[];

interface Choice {
  const: string;
  title: string;
}

/** The JSON Schema keywords with which a form can list the allowed values. */
interface ChoiceKeywords {
  enum?: string[];
  enumNames?: string[];
  oneOf?: Choice[];
  anyOf?: Choice[];
}

interface FormField extends ChoiceKeywords {
  type: string;
  title?: string;
  description?: string;
  default?: FieldValue;
  format?: string;
  items?: ChoiceKeywords;
  minimum?: number;
  maximum?: number;
}

/**
 * Asks the user to fill in a server's form, or to confirm that they opened its URL. Returns
 * undefined if no user was available for the first question or for a required field.
 */
export async function answerElicitation(
  serverName: string,
  request: ElicitRequestParams,
  ask: AskUser,
): Promise<ElicitResult | undefined> {
  const heading = `(MCP server ${serverName}) ${request.message}`;
  if (request.mode === "url") {
    return await confirm(`${heading}\nIf you agree, open ${request.url} and then answer y.`, ask);
  }
  const { properties, required = [] } = request.requestedSchema;
  const fields = Object.entries(properties as Record<string, FormField>);
  if (fields.length === 0) return await confirm(`${heading} (y or n)`, ask, {});

  const content: Record<string, FieldValue> = {};
  for (const [index, [name, field]] of fields.entries()) {
    const isRequired = required.includes(name) && field.default === undefined;
    const intro = index === 0 ? `${heading}\nTo refuse, answer decline.\n` : "";
    const question = intro + formatQuestion(name, field, isRequired);
    const answer = await askForField(question, field, isRequired, ask);
    if (answer === "declined") return { action: "decline" };
    if (answer === "unanswered" && (isRequired || index === 0)) return undefined;
    if (answer !== "unanswered" && answer.value !== undefined) content[name] = answer.value;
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

/**
 * Asks for one field's value. An empty answer to an optional field selects its default.
 * {@link MAX_ATTEMPTS} invalid answers count as declining the form.
 */
async function askForField(
  question: string,
  field: FormField,
  isRequired: boolean,
  ask: AskUser,
): Promise<{ value?: FieldValue } | "declined" | "unanswered"> {
  for (let attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
    const text = (await ask(attempts ? `Invalid answer. ${question}` : question))?.trim();
    if (text === undefined) return "unanswered";
    if (DECLINE.test(text)) break;
    if (!text && !isRequired) return { value: field.default };
    const value = text ? parseAnswer(text, field) : undefined;
    if (value !== undefined) return { value };
  }
  return "declined";
}

function formatQuestion(name: string, field: FormField, isRequired: boolean): string {
  const ifEmpty = field.default === undefined ? "optional" : `default: ${field.default}`;
  const hints = [describeValidAnswers(field), !isRequired && ifEmpty].filter(Boolean).join("; ");
  const label = [field.title ?? name, field.description].filter(Boolean).join(": ");
  return hints ? `${label} (${hints})` : label;
}

function describeValidAnswers(field: FormField): string | undefined {
  const { type, format, minimum, maximum } = field;
  const titles = listChoices(field.items ?? field).map(({ title }) => title).join(", ");
  if (titles) return `${type === "array" ? "any" : "one"} of: ${titles}`;
  if (type === "boolean") return "y or n";
  if (type === "string") return format;
  return [
    type === "integer" ? "a whole number" : "a number",
    ...minimum === undefined ? [] : [`from ${minimum}`],
    ...maximum === undefined ? [] : [`up to ${maximum}`],
  ].join(" ");
}

function listChoices({ enum: values = [], enumNames, oneOf, anyOf }: ChoiceKeywords): Choice[] {
  return oneOf ?? anyOf ??
    values.map((value, index) => ({ const: value, title: enumNames?.[index] ?? value }));
}

/** Converts an answer to the field's type, or returns undefined if the answer is invalid. */
function parseAnswer(text: string, field: FormField): FieldValue | undefined {
  const { type, minimum = -Infinity, maximum = Infinity } = field;
  const choices = listChoices(field.items ?? field);
  const findChoice = (word: string): string | undefined =>
    choices.find((it) => [it.const, it.title].some((name) => equalsLoosely(name, word)))?.const;
  if (type === "array") {
    // A choice can itself contain a comma, so try the whole answer before splitting it.
    const values = findChoice(text) ? [findChoice(text)] : text.split(",").map(findChoice);
    return values.every((it) => it !== undefined) ? values : undefined;
  }
  if (choices.length > 0) return findChoice(text);
  if (type === "boolean") return YES.test(text) ? true : NO.test(text) ? false : undefined;
  if (type === "string") return text;
  const number = Number(text);
  const isNumber = type === "integer" ? Number.isInteger(number) : Number.isFinite(number);
  return isNumber && number >= minimum && number <= maximum ? number : undefined;
}

function equalsLoosely(a: string, b: string): boolean {
  return a.trim().toLowerCase() === b.trim().toLowerCase();
}
