import assert from "node:assert/strict";
import { parseArgs } from "node:util";
import * as fc from "fast-check";
import { FLAGS } from "../../agent/cli/flags.ts";
import { tokenize } from "../../agent/cli/tokens.ts";

Deno.test("a command line is split as Node's parseArgs splits it", () => {
  const arg = fc.constantFrom(
    ..."-p -py -x - -- --yes --yes=1 --model --model=a=b --model= --allow --none list a".split(" "),
    "",
  );
  const property = fc.property(fc.array(arg), (args) => {
    const { tokens } = parseArgs({ args, options: FLAGS, strict: false, tokens: true });
    const { words, options } = tokenize(args, FLAGS);
    const plain = ({ name, rawName, value, index }) => ({ name, rawName, value, index });
    const theirs = (kind) => tokens.filter((token) => token.kind === kind).map(plain);
    assert.deepEqual([words.map(plain), options.map(plain)], [
      theirs("positional"),
      theirs("option"),
    ]);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
