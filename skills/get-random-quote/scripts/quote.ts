// Prints "Quote - Author", from the bundled list or, with --online, from ZenQuotes.
// ZENQUOTES_URL names another server that answers in the same form.

const ZENQUOTES = "https://zenquotes.io/api/random";
const TIMEOUT_MS = 15_000;

interface Quote {
  q: string;
  a: string;
}

function bundled(): Quote {
  const quotes: Quote[] = JSON.parse(
    Deno.readTextFileSync(new URL("../assets/quotes.json", import.meta.url)),
  );
  return quotes[Math.floor(Math.random() * quotes.length)];
}

async function online(): Promise<Quote> {
  const response = await fetch(Deno.env.get("ZENQUOTES_URL") || ZENQUOTES, {
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  if (!response.ok) throw new Error(`the service answered ${response.status}.`);
  const { q, a } = (await response.json().catch(() => undefined))?.[0] ?? {};
  if (![q, a].every((it) => typeof it === "string" && it.trim())) {
    throw new Error("the service's reply holds no quote.");
  }
  // The service can report a rate limit in the form of a quote by itself.
  if (a === "zenquotes.io") throw new Error(q);
  return { q, a };
}

try {
  if (Deno.args.some((arg) => arg !== "--online")) throw new Error("the only option is --online.");
  const { q, a } = Deno.args.length > 0 ? await online() : bundled();
  console.log(`${q} - ${a}`.replace(/\s+/g, " "));
} catch (error) {
  console.error(`Could not get a quote: ${error instanceof Error ? error.message : error}`);
  Deno.exit(1);
}
