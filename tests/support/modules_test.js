import assert from "node:assert/strict";
import { parseModule } from "./modules.js";

for (
  const [code, imports, declared = []] of [
    ['import { a, type B } from "../x.ts";', ["static x.ts"]],
    ['import "zod";', ["static zod"]],
    ['export * from "./x.ts"; export { a } from "./y.ts";', ["static dir/x.ts", "static dir/y.ts"]],
    ['import type { A } from "a"; import { type B } from "b";', ["type a", "type b"]],
    ['export type { A } from "a"; export { type B } from "b";', ["type a", "type b"]],
    ['type A = typeof import("a");', ["type a"]],
    ['const load = () => import(\n"a"\n); await import(url);', ["dynamic a"]],
    ['// import "a";\nconst text = `import { b } from "b"`;', []],
    ["export const a = 1, b = 2; export interface C {} class D {}", [], ["a", "b", "C"]],
    ['import { a } from "a"; const b = 1; export { a, b as c };', ["static a"], ["c"]],
  ]
) {
  Deno.test(`the module reader understands ${JSON.stringify(code)}`, () => {
    const module = parseModule("dir/file.ts", code);
    assert.deepEqual(module.imports.map(({ kind, target }) => `${kind} ${target}`), imports);
    assert.deepEqual(module.declared, declared);
  });
}

Deno.test("the module reader lists the names in code, and not those in comments or strings", () => {
  const { names } = parseModule("a.ts", '// console.log\nDeno.stdout.write("fetch(url)");');
  assert.deepEqual(names.sort(), ["Deno", "Deno.stdout", "stdout", "write"]);
});
