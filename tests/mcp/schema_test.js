import assert from "node:assert/strict";
import * as fc from "fast-check";
import { mcpToolName, simplifySchema } from "../../agent/mcp/schema.ts";

const object = (properties, more) => ({ type: "object", properties, ...more });
const string = { type: "string" };
const PROPERTY_OPTIONS = { seed: 14, numRuns: 300 };

const CASES = {
  "an optional value": [{ anyOf: [string, { type: "null" }], default: null, title: "A" }, string],
  "a list of types": [{ type: ["integer", "null"] }, { type: "integer" }],
  "several types": [{ type: ["integer", "string"] }, { description: "(integer or string)" }],
  "constants": [{ oneOf: [{ const: "a" }, { const: "b" }] }, { type: "string", enum: ["a", "b"] }],
  "numbers to choose from": [{ type: "integer", enum: [1, 2] }, {
    type: "integer",
    description: "(one of: [1,2])",
  }],
  "a format": [{ ...string, format: "uri", description: "Where." }, {
    ...string,
    description: "Where. (format: uri)",
  }],
  "an array of anything": [{ type: "array" }, { type: "array", items: {} }],
  "a map": [
    { type: "object", additionalProperties: string },
    object({}, { additionalProperties: string }),
  ],
  "a reference": [{ $ref: "#/$defs/id", description: "Whose." }, {
    ...string,
    description: "Whose.",
  }],
  "a reference to another document": [{ $ref: "https://example.invalid/a.json" }, {}],
  "a tree": [{ $ref: "#/$defs/node" }, object({ next: object({}) })],
  "parts": [
    { allOf: [object({ a: string }, { required: ["a"] }), object({ b: string })] },
    object({ a: string, b: string }, { required: ["a"] }),
  ],
  "tagged objects": [
    {
      anyOf: [
        object({ kind: { const: "a" }, a: string }, { required: ["kind", "a"] }),
        object({ kind: { const: "b" } }, { required: ["kind"] }),
      ],
    },
    object({ kind: { type: "string", enum: ["a", "b"] }, a: string }, { required: ["kind"] }),
  ],
  "unlike alternatives": [
    { anyOf: [string, { type: "array", items: string }] },
    { description: 'One of: {"type":"string"} | {"type":"array","items":{"type":"string"}}' },
  ],
};

Deno.test("a schema is rewritten with only the keywords that every model server accepts", () => {
  const $defs = { id: string, node: object({ next: { $ref: "#/$defs/node" } }) };
  for (const [name, [given, expected]] of Object.entries(CASES)) {
    const simplified = simplifySchema(
      object({ x: given }, { $schema: "s", $defs, required: ["x", "gone"] }),
    );
    assert.deepEqual(simplified, object({ x: expected }, { required: ["x"] }), name);
  }
  assert.deepEqual(simplifySchema({ type: "object" }), object({}));
});

Deno.test("any schema, even a recursive one, becomes small and free of references and unions", () => {
  const { schema } = fc.letrec((tie) => ({
    schema: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom(true, null, 5, string, { $ref: "#" }, { $ref: "#/$defs/a" }, {
        $ref: "#/$defs/b",
      }),
      fc.record({
        type: fc.constantFrom("object", "array", ["object", "null"], "null"),
        properties: fc.dictionary(fc.constantFrom("a", "b", "type", "constructor"), tie("schema")),
        items: fc.oneof(tie("schema"), fc.array(tie("schema"), { maxLength: 2 })),
        anyOf: fc.array(tie("schema"), { maxLength: 3 }),
        allOf: fc.array(tie("schema"), { maxLength: 3 }),
        $ref: fc.constant("#/$defs/a"),
      }, { requiredKeys: [] }),
    ),
  }));
  fc.assert(
    fc.property(schema, schema, schema, (x, a, b) => {
      const text = JSON.stringify(simplifySchema(object({ x }, { $defs: { a, b } })));
      assert.doesNotMatch(text, /"(\$ref|\$defs|anyOf|allOf)":|"type":\[/);
      assert.ok(text.length < 200_000);
    }),
    PROPERTY_OPTIONS,
  );
});

Deno.test("every tool gets a unique name that model servers accept", () => {
  const name = fc.string({ unit: fc.constantFrom("a", ".", "/", "é", "long".repeat(8)) });
  fc.assert(
    fc.property(fc.uniqueArray(name), (tools) => {
      const taken = new Set();
      for (const tool of tools) taken.add(mcpToolName("db", tool, (it) => taken.has(it)));
      assert.equal(taken.size, tools.length);
      for (const it of taken) assert.match(it, /^mcp__db__[\w-]{0,55}$/);
    }),
    PROPERTY_OPTIONS,
  );
});

// Saved conversations refer to tools by these names.
Deno.test("the suffix of a long or conflicting tool name is the same as in earlier releases", () => {
  for (
    const [tool, taken, expected] of [
      ["long_".repeat(20), "", "mcp__db__long_long_long_long_long_long_long_long_long_lo_18dltdd"],
      ["a.b", "mcp__db__a_b", "mcp__db__a_b_bgpsqs"],
      ["数据😀", "mcp__db______", "mcp__db_______bw2b8x"],
      ["a.b", "", "mcp__db__a_b"],
    ]
  ) assert.equal(mcpToolName("db", tool, (name) => name === taken), expected);
});
