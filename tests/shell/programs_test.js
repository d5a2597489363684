// What shell/ can tell about a command line without running it.
import assert from "node:assert/strict";
import {
  fileOperands,
  hasTrait,
  inputArgumentIndexes,
  isSpecificSubcommand,
  onlyReads,
  parseShellLine,
  runsInBackground,
} from "../../agent/shell/mod.ts";

Deno.test("a trait belongs to a program's exact name, and to every version of Python", () => {
  const programs = [
    "python",
    "python3.12",
    "node",
    "pythonista",
    "/usr/bin/node",
    "constructor",
    "",
  ];
  assert.deepEqual(programs.filter((program) => hasTrait(program, "interpreter")), [
    "python",
    "python3.12",
    "node",
  ]);
});

Deno.test("a subcommand is specific unless it runs its arguments or is an option", () => {
  const commands = ["git status", "pip3 list", "npm run", "git config", "git -C", "git", "ls src"];
  assert.deepEqual(commands.filter((command) => isSpecificSubcommand(...command.split(" "))), [
    "git status",
    "pip3 list",
  ]);
});

for (
  const [command, reads, writes] of [
    ["cat -n a b", ["a", "b"], []],
    ["grep word a", ["a"], []],
    ["jq .name a", ["a"], []],
    ["sed -i s/x/y/ a", ["a"], ["a"]],
    ["tee a", [], ["a"]],
    ["cp lib/a b", ["lib/a"], ["b", "b/a"]],
    ["echo a", [], []],
  ]
) {
  Deno.test(`${command} reads [${reads}] and writes [${writes}]`, () => {
    assert.deepEqual(fileOperands(command.split(" ")), { reads, writes });
  });
}

Deno.test("an input argument is not a pattern, an output or a destination", () => {
  for (
    const [command, inputs] of [
      ["convert a -o b", "a"],
      ["grep word a", "a"],
      ["jq -rf query.jq a", "-rf query.jq a"],
      ["cp a b", "a"],
      ["sed -i s/x/y/ a", ""],
      ["touch a", ""],
    ]
  ) {
    const words = command.split(" ");
    assert.equal(inputArgumentIndexes(words).map((index) => words[index]).join(" "), inputs);
  }
});

Deno.test("a line only reads if every program in it never writes, and it has no output redirect", () => {
  const reading = ["ls -l | wc", "cat < a 2>/dev/null", "cd lib && grep -r a ."];
  const other = ["cat a > b", "sort -o a b", "ls; touch a", "echo $(touch a)", "PATH=. ls", "$X"];
  assert.deepEqual(
    [...reading, ...other].filter((line) => onlyReads(parseShellLine(line))),
    reading,
  );
});

Deno.test("only the & operator, in the line or in a shell's code, runs in the background", () => {
  const background = [
    "sleep 1 &",
    "sleep 1&wait",
    "(sleep 1 &)",
    'echo "$(sleep 1 &)"',
    "timeout 5 bash -lc 'sleep 1 &'",
    "sh <<E\nsleep 1 &\nE",
    "sleep 1 & 'unclosed",
  ];
  const foreground = [
    "true && ls 2>&1 &> log |& cat",
    "echo 'a & b' a\\&b",
    "bash get.sh 'x?a=1&b=2'",
    "cat > a.html <<E\na &amp; b\nE",
    "ls # a & b",
    "echo $((6 & 3))",
  ];
  assert.deepEqual(
    [...background, ...foreground].filter((line) => runsInBackground(line)),
    background,
  );
});
