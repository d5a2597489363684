// What each command line means. Any replacement of the argument parser must pass these tables.
import assert from "node:assert/strict";
import { parseCommandLine } from "../../agent/cli/parse_args.ts";
import { UsageError } from "../../agent/core/mod.ts";

/** A case's command line is either an array or a string of words. */
const toArgv = (line) => Array.isArray(line) ? line : line.split(" ");
const PROMPT = undefined;

for (
  const [line, command, args, flags = {}] of [
    [[], PROMPT, []],
    ["fix the bug", PROMPT, ["fix", "the", "bug"]],
    [["", "-"], PROMPT, ["", "-"]],
    ["-py hi", PROMPT, ["hi"], { print: true, yes: true }],
    ["hi --model a --model=b=c", PROMPT, ["hi"], { model: "b=c" }],
    ["--model=-a", PROMPT, [], { model: "-a" }],
    ["--allow a --deny b --allow=c", PROMPT, [], { allow: ["a", "c"], deny: ["b"] }],
    ["--no-sandbox", PROMPT, [], { "no-sandbox": true }],
    ["-y -- --json -- -p", PROMPT, ["--json", "--", "-p"], { yes: true }],

    ["--resume ab hi", PROMPT, ["hi"], { resume: "ab" }],
    ["--resume=ab", PROMPT, [], { resume: "ab" }],
    ["-pr ab", PROMPT, [], { print: true, resume: "ab" }],
    ["--resume", PROMPT, [], { resume: "" }],
    ["-r -y hi", PROMPT, ["hi"], { resume: "", yes: true }],
    ["--resume -- hi", PROMPT, ["hi"], { resume: "" }],
    ["-- --resume", PROMPT, ["--resume"]],

    // An argument that starts with a dash is a prompt if its name would hold white space.
    [["-p", "- fix this\n- and that"], PROMPT, ["- fix this\n- and that"], { print: true }],
    [["--yes is a flag", "-y"], PROMPT, ["--yes is a flag"], { yes: true }],
    [["-x y=z"], PROMPT, ["-x y=z"]],
    [["--allow=Bash(git add:*)"], PROMPT, [], { allow: ["Bash(git add:*)"] }],

    // A command's name can also start a prompt.
    ["list --json", "list", [], { json: true }],
    ["-p list", PROMPT, ["list"], { print: true }],
    ["clean", "clean", []],
    ["clean the logs", PROMPT, ["clean", "the", "logs"]],
    ["update pdf", "update", ["pdf"]],
    ["update the docs", PROMPT, ["update", "the", "docs"]],
    ["constructor", PROMPT, ["constructor"]],
    ["help", PROMPT, [], { help: true }],
    ["help add", "add", [], { help: true }],
    ["help me", PROMPT, ["help", "me"]],

    // Everything after a script or a server's program is passed on.
    ["exec --network s a.sh -p --nope", "exec", ["s", "a.sh", "-p", "--nope"], { network: true }],
    ["exec s a.sh -a-b --model", "exec", ["s", "a.sh", "-a-b", "--model"]],
    ["exec s a.sh -- -- x", "exec", ["s", "a.sh", "--", "x"]],
    ["mcp add web npx -y web --json", "mcp", ["add", "web", "npx", "-y", "web", "--json"]],
    ["mcp add --env A=b db -- db -p", "mcp", ["add", "db", "db", "-p"], { env: ["A=b"] }],
    ["mcp add d http://a/mcp --json", "mcp", ["add", "d", "http://a/mcp"], { json: true }],
    ["mcp add support to it", PROMPT, ["mcp", "add", "support", "to", "it"]],
  ]
) {
  Deno.test(`${JSON.stringify(line)} is parsed as ${command ?? "a prompt"}`, () =>
    assert.deepEqual(parseCommandLine(toArgv(line)), { command, args, flags }));
}

for (
  const [line, message] of [
    ["--nope=1", "There is no flag --nope. See knack --help."],
    ["--no-yes", "There is no flag --no-yes. See knack --help."],
    ["--__proto__", "There is no flag --__proto__. See knack --help."],
    ["--=a=b", "There is no flag --=a. See knack --help."],
    ["-pxz", "There is no flag -x. See knack --help."],
    ["-p-y", "There is no flag --. See knack --help."],
    ["-p=1", "There is no flag -=. See knack --help."],
    ["-😀", "There is no flag -😀. See knack --help."],
    ["--modle=a", "There is no flag --modle. Did you mean --model?"],
    ["--cont", "There is no flag --cont. Did you mean --continue?"],
    ["-model a", "There is no flag -m. Did you mean --model?"],
    ["--stirct", "There is no flag --stirct. See knack --help."],
    ["validate . --stirct", "There is no flag --stirct. Did you mean --strict?"],
    [["--resume", ""], "--resume needs a value: --resume ID."],
    ["--resume=", "--resume needs a value: --resume ID."],
    ["-c --resume", "Give --continue or --resume, not both."],
    ["--yes=1", "--yes takes no value."],
    ["--yes=", "--yes takes no value."],
    ["--model", "--model needs a value: --model NAME."],
    ["--model=", "--model needs a value: --model NAME."],
    ["--model -p", "--model needs a value: --model NAME."],
    ["--model -- a", "--model needs a value: --model NAME."],
    [["--model", "- a prompt"], "--model needs a value: --model NAME."],
    ["list --network", "--network goes with knack exec."],
    ["--api rest", "--api takes chat or responses."],
    ["-c --resume a", "Give --continue or --resume, not both."],
    ["--record a --replay b", "Give --record or --replay, not both."],
    ["exec s", "Usage: knack exec SKILL SCRIPT [ARG...]"],
    ["list files", "Usage: knack list\nTo send these words as a prompt, put them in quotes."],
  ]
) {
  Deno.test(`${JSON.stringify(line)} is a usage error`, () =>
    assert.throws(() => parseCommandLine(toArgv(line)), { constructor: UsageError, message }));
}

for (
  const [line, possibleCommand] of [
    ["docter", "doctor"],
    ["lsit --json", "list"],
    ["updte pdf", "update"],
    ["mpc add db http://db.example/mcp", "mcp"],
    ...["last", "line", "and", "now", "dad", "clear", "remote", "updated", "doctors", "hello"]
      .map((word) => [word]),
    ["docter who"],
    ["updte the docs"],
    [["updte", "the docs"]],
    ["-p docter"],
    ["-c docter"],
    ["-- docter"],
  ]
) {
  Deno.test(`${JSON.stringify(line)} stays a prompt, and suggests ${possibleCommand ?? "nothing"}`, () => {
    const parsed = parseCommandLine(toArgv(line));
    assert.deepEqual([parsed.command, parsed.possibleCommand], [PROMPT, possibleCommand]);
  });
}
