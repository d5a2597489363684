import assert from "node:assert/strict";
import { parseKey } from "@earendil-works/pi-tui";
import { toLatinShortcut } from "../../agent/terminal/key_layout.ts";

const code = (letter) => letter.codePointAt(0);
const kitty = (letter, base, modifiers = 5) =>
  `\x1b[${code(letter)}${base ? `::${code(base)}` : ""};${modifiers}u`;
const xterm = (letter, modifiers = 5) => `\x1b[27;${modifiers};${code(letter)}~`;

for (
  const [name, key, meant] of [
    ["Russian, with a base key", kitty("с", "c"), "ctrl+c"],
    ["Russian, without one", kitty("с"), "ctrl+c"],
    ["Serbian, whose base key differs from Russian's", kitty("ц", "c"), "ctrl+c"],
    ["Russian, with Num Lock", kitty("в", "d", 133), "ctrl+d"],
    ["Russian, with Alt", xterm("и", 3), "alt+b"],
    ["Russian, with Caps Lock", xterm("С"), "ctrl+c"],
    ["US, with Caps Lock", xterm("C"), "ctrl+c"],
    ...[..."ψבؤزแㅊც"].map((letter) => [`the letter ${letter}`, xterm(letter), "ctrl+c"]),
    ["Dvorak's c", kitty("c", "i"), "ctrl+c"],
    ["Dvorak's x, at the place of b", kitty("x", "b"), "ctrl+x"],
  ]
) {
  Deno.test(`${name} gives ${meant}`, () => assert.equal(parseKey(toLatinShortcut(key)), meant));
}

Deno.test("text, other keys and impossible codes are left as they are", () => {
  const keys = ["с", "\x03", xterm("С", 2), kitty("с", "c", 1), xterm(" "), "\x1b[99999999;5u"];
  assert.deepEqual(keys.map(toLatinShortcut), keys);
});
