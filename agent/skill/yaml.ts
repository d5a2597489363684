/**
 * The only file that imports a YAML library.
 *
 * npm's `yaml` is used instead of `@std/yaml` and `@std/front-matter`, which are published only on
 * JSR, while the build uses only npm's registry. To swap it, change the import in deno.json and
 * rewrite the two functions below with `@std/yaml`'s `parse` and `stringify`. Keep the failsafe
 * schema, merge keys and the limit on aliases; tests/skill/read_test.js and recovery_test.js are
 * the tests to run. frontmatter.ts would stay, because it also recovers malformed frontmatter,
 * which `@std/front-matter` rejects.
 */
import { parseDocument, stringify } from "yaml";
import { isMapping, type Mapping } from "../fs/mod.ts";

/** Guards against aliases that expand exponentially (a "billion laughs" document). */
const MAX_ALIASES = 100;

/**
 * Parses a YAML mapping, with every scalar as a string. Returns undefined if the text is invalid or
 * is not a mapping. Throws only if aliases expand past {@link MAX_ALIASES}.
 */
export function parseYaml(text: string): Mapping | undefined {
  // The parser is recursive and very slow to fail on deep nesting, so reject that up front.
  if (/[[{]{64}|(?:[-?] ){64}/.test(text)) return undefined;
  let value: unknown;
  try {
    const document = parseDocument(text, {
      schema: "failsafe",
      merge: true,
      prettyErrors: false,
      logLevel: "silent",
    });
    if (document.errors.length > 0) return undefined;
    value = document.toJS({ maxAliasCount: MAX_ALIASES }) ?? {};
  } catch (error) {
    // The library throws a plain ReferenceError here, so only its message identifies the limit.
    if (/alias count/i.test(String(error))) {
      throw new Error(`its YAML aliases expand past the limit of ${MAX_ALIASES}`);
    }
  }
  return isMapping(value) ? value : undefined;
}

/** Serializes a mapping without wrapping long lines. The result ends with a newline. */
export function stringifyYaml(mapping: Mapping): string {
  return stringify(mapping, { lineWidth: 0 });
}
