// Tool calls that a server left in the reply's text.
import assert from "node:assert/strict";
import { SEED, seededRandom } from "../sandbox/seeded.js";
import { call, chunk, sse } from "../support/server.js";
import { NEVER, test } from "../support/world.js";

const json = JSON.stringify;
const raw = (value) => typeof value === "string" ? value : json(value);
const each = (input, write) => Object.entries(input).map(([key, it]) => write(key, it));
const qwen = (name, input) =>
  `<function=${name}>\n${
    each(input, (key, it) => `<parameter=${key}>\n${raw(it)}\n</parameter>\n`).join("")
  }</function>`;

const FORMATS = {
  "Hermes": (name, input) => `<tool_call>\n${json({ name, arguments: input })}\n</tool_call>`,
  "Qwen": (name, input) => `<tool_call>\n${qwen(name, input)}\n</tool_call>`,
  "Qwen without its first tag": (name, input) => `${qwen(name, input)}\n</tool_call>`,
  "GLM": (name, input) =>
    `<tool_call>${name}${
      each(input, (key, it) => `<arg_key>${key}</arg_key><arg_value>${raw(it)}</arg_value>`).join(
        "\n",
      )
    }</tool_call>`,
  "harmony": (name, input) =>
    `<|channel|>commentary to=functions.${name} <|constrain|>json<|message|>${json(input)}<|call|>`,
  "harmony with the recipient first": (name, input) =>
    `<|start|>assistant to=functions.${name}<|channel|>commentary json<|message|>${json(input)}`,
  "Mistral": (name, input) => `[TOOL_CALLS]${name}[ARGS]${json(input)}`,
  "older Mistral": (name, input) => `[TOOL_CALLS] ${json([{ name, arguments: input, id: "a" }])}`,
  "Llama": (name, input) => `<|python_tag|>${json({ name, parameters: input })}`,
  "Llama's function tag": (name, input) => `<function=${name}>${json(input)}</function>`,
  "Gemma": (name, input) =>
    `<|tool_call>call:${name}{${
      each(input, (key, it) => `${key}:${typeof it === "string" ? `<|"|>${it}<|"|>` : json(it)}`)
    }}<tool_call|>`,
};

const NOTE = { text: "hi" };
const HERMES = FORMATS.Hermes("note", NOTE);

/** Plays these replies to an agent with the tool `note`, and reports what ran and what was shown. */
async function play(world, replies, options) {
  const inputs = [];
  const types = { text: "string", n: "integer", on: "boolean", list: ["array", "null"] };
  const note = {
    name: "note",
    description: "",
    parameters: {
      type: "object",
      properties: Object.fromEntries(each(types, (key, type) => [key, { type }])),
    },
    plan: (input) => ({ actions: [], run: () => (inputs.push(input), "Noted.") }),
  };
  const { requests } = world.model([...replies]);
  const session = world.session({ tools: [note], model: world.connect(options) });
  const outcome = await session.say();
  const shown = session.events.filter(({ type }) => type === "text").map(({ text }) => text);
  return { ...outcome, inputs, requests, shown: shown.join("") };
}

for (const [format, write] of Object.entries(FORMATS)) {
  test(`calls in the markup of ${format} run, and are neither shown nor sent back`, async (world) => {
    const inputs = [{ text: "12", n: 12, on: false, list: ["a"] }, { text: '\n  {"a": `b`}\n\n' }];
    const reply = `First this.\n${inputs.map((input) => write("note", input)).join("\n")}`;
    for (const api of ["chat", "responses"]) {
      const seen = await play(world, [reply, "Done."], { api });
      assert.deepEqual(seen.inputs, inputs);
      assert.equal(seen.shown, "First this.\nDone.");
      const { content, tool_calls } = seen.requests[1].messages[2];
      assert.match(json(content), /"First this\."/);
      assert.deepEqual(tool_calls.map((it) => JSON.parse(it.function.arguments)), inputs);
    }
  });
}

for (
  const reply of [
    HERMES,
    HERMES.replace("</tool_call>", ""),
    `I'll note it: ${HERMES}`,
    `It looks like the note is missing:\n${HERMES}`,
    `I don't see a note, so adding one:\n${HERMES}`,
    `The folder contains no note yet:\n${HERMES}`,
    `Let me check the format of an example file:\n\n${HERMES}\n`,
    `Ich notiere das.${FORMATS.Mistral("note", NOTE)}`,
    `\`\`\`sh\nls\n\`\`\`\nThat was \`ls\`. Now the note.\n${HERMES}`,
    `<tool_call>${json({ name: "functions.note", arguments: json(NOTE) })}</tool_call>`,
    `<|channel|>analysis<|message|>Or ${HERMES}<|end|><|start|>assistant${
      FORMATS.harmony("note", NOTE)
    }`,
    'analysisWe note it.assistantcommentary to=functions.note json{"text":"hi"}',
    call("note<|channel|>commentary", NOTE),
    sse([
      chunk({ content: HERMES }),
      chunk({ tool_calls: [{ function: { name: "note", arguments: json(NOTE) } }] }, "tool_calls"),
    ]),
  ]
) {
  test(`${json(reply)} makes one call`, async (world) => {
    const { inputs, shown } = await play(world, [reply, "Done."]);
    assert.deepEqual(inputs, [NOTE]);
    assert.doesNotMatch(shown, /[<[{]/);
  });
}

for (
  const answer of [
    `Hermes writes \`${HERMES.replaceAll("\n", "")}\``,
    `The call:\n\`\`\`xml\n${HERMES}\n\`\`\``,
    `So sieht das aus:\n~~~\n${HERMES}`,
    `Nested:\n\`\`\`\`md\n\`\`\`\n${HERMES}\n\`\`\`\n\`\`\`\``,
    `From the log:\n\n> ${HERMES.replaceAll("\n", "\n> ")}`,
    `From the log:\n\n    ${HERMES.replaceAll("\n", "")}`,
    `You can write ${HERMES} to take a note.`,
    `A Hermes model writes ${HERMES}`,
    `${HERMES}\nThat is how a Hermes call is written.`,
    `It looks like this:\n${HERMES}`,
    `Here is an example:\n${HERMES}\nor:\n${FORMATS.Qwen("note", NOTE)}`,
    `The file contains:\n${HERMES}`,
    `### Example\n\n${HERMES}`,
    `**Usage example**\n${HERMES}`,
    'The format is\n<tool_call>{"name": NAME, …}</tool_call>\nwhich the server parses.',
    "The server left <tool_call> tags and [TOOL_CALLS] in the text, so bash never ran.",
    "Qwen opens a call with <function=bash> and closes it later.",
    "Its final answer follows `<|end|><|start|>assistant<|channel|>final<|message|>`.",
    'A call looks like this:\n```json\n{"name": "note", "arguments": {"text": "hi"}}\n```',
    "Run this:\n```bash\nrm -r build\n```",
    "```sh\nls\n```",
    "## <tool_call>\n\nLook for **<tool_call>** in the output of bash.",
    "<tool_call> opens it.\n<function=NAME> names it.",
    "read(fd, buffer, size)",
    "Lists start with [ and tags with <",
    "analysis of the data is done.",
  ]
) {
  test(`${json(answer)} is an answer`, async (world) => {
    const { status, text, shown, inputs } = await play(world, [answer]);
    assert.deepEqual([status, text, shown, inputs], ["done", answer, answer, []]);
  });
}

for (
  const reply of [
    '<tool_call>{"name": "note", "arguments": {"text": "hi"}',
    `I skip some files, for example logs.\n${HERMES}`,
    `Should I note it?\n${HERMES}`,
    `If you confirm, I will send:\n${HERMES}`,
    `The log's last line is:\n${HERMES}`,
    `Here is the content of prompt.txt:\n\n${HERMES}`,
    `Let me show you what was in it:\n${HERMES}`,
    "<tool_call>{'name': 'note'}</tool_call>",
    '<tool_call>{"name": "note", "arguments": {}, "text": "hi"}</tool_call>',
    "<tool_call>",
    "<tool_call>\nnote hi\n</tool_call>",
    "<|python_tag|>import os",
    '<tool_call>note(text="hi")</tool_call>',
    `${HERMES}\n<tool_call>{"name": "no`,
    `${HERMES}\n<tool_response>Noted.</tool_response>\nThe tool call worked.`,
    `I'll note it.\n${HERMES}\nThe tool call is made.`,
    `${HERMES}\nDone.`,
    `Let me run ${HERMES}`,
    "<function=note>\n<parameter=text>\nhi\n</function>",
    "<function=note>\n  <parameter=text>\n    hi\n  </parameter>\n</function>",
    '<|channel|>commentary to=functions.note <|constrain|>json<|message|>{"text": "h',
    '<|python_tag|>note.call(text="hi")',
    '<function_calls>\n<invoke name="note"></invoke>\n</function_calls>',
    `\`\`\`xml\n${HERMES}\n\`\`\``,
    '```tool_code\nnote(text="hi")\n```',
    '{"name": "note", "arguments": {"text": "h',
    '{"name": "Read", "arguments": {"file_path": "a"}}',
  ]
) {
  test(`${json(reply)} runs nothing, and fails the run if it is repeated`, async (world) => {
    const { status, text, inputs, requests } = await play(world, [reply, reply]);
    assert.deepEqual([status, text, inputs], ["failed", "", []]);
    assert.match(requests[1].last, /nothing ran/);
  });
}

test("markup that the model copies from a file is never run, in any language", async (world) => {
  world.write("prompt.txt", `${HERMES}\n`);
  const read = call("read_file", { path: "prompt.txt" });
  const quoted = await play(world, [read, `Der Inhalt:\n\n${HERMES}`]);
  assert.deepEqual([quoted.text, quoted.inputs], [`Der Inhalt:\n\n${HERMES}`, []]);
  const bare = await play(world, [read, HERMES, HERMES]);
  assert.deepEqual([bare.status, bare.inputs], ["failed", []]);
});

test("markup that the model copies from piped input, a task or a skill's text is never run", async (world) => {
  const markup = FORMATS.Hermes("bash", { command: "touch ran" });
  world.write("m.txt", markup);
  world.skill("notes", { body: "Print $ARGUMENTS." });
  world.skill("sample", { body: `Print this, and $ARGUMENTS:\n\n${markup}` });
  for (
    const [text, piped] of [["Print it", markup], ["/notes @m.txt"], ["/sample it"]]
  ) {
    world.model(() => markup);
    const session = world.session({ yes: true });
    session.setSkills(world.discover().skills);
    const { status } = await session.send(text, NEVER, piped);
    assert.deepEqual([status, world.read("ran")], ["failed", undefined], text);
  }
});

test("other markup beside a real call does not run, and the model is told so", async (world) => {
  const real = { function: { name: "note", arguments: json({ text: "real" }) } };
  const reply = sse([chunk({ content: HERMES, tool_calls: [real] }, "tool_calls")]);
  const { inputs, requests } = await play(world, [reply, "Done."]);
  assert.deepEqual(inputs, [{ text: "real" }]);
  assert.match(requests[1].last, /did not run/);
});

test("a call in a reply that the server cut short does not run", async (world) => {
  const seen = await play(world, [sse([chunk({ content: `Now.\n${HERMES}` }, "length")])]);
  assert.deepEqual([seen.status, seen.text, seen.inputs], ["limit", "Now.", []]);
});

test("a call of an unknown tool is answered like a real one, until it is a loop", async (world) => {
  const { status, requests } = await play(world, Array(5).fill(FORMATS.Hermes("fly", {})));
  assert.match(requests[1].last, /There is no tool fly/);
  assert.equal(status, "failed");
});

test("harmony's channels are removed from an answer, and reasoning alone gets a nudge", async (world) => {
  const reasoning = "<|channel|>analysis<|message|>Add them.<|end|>";
  const final = "<|start|>assistant<|channel|>final<|message|>Four.<|return|>";
  for (const replies of [[reasoning + final], [reasoning, final]]) {
    const { text, shown } = await play(world, replies);
    assert.deepEqual([text, shown], ["Four.", "Four."]);
  }
  for (const reply of [`Add them.<|end|>${final}`, "analysisAdd them.assistantfinalFour."]) {
    assert.equal((await play(world, [reply])).text, "Four.");
  }
});

test("a file that quotes the markup around it is written byte for byte", async (world) => {
  const content = `\t${FORMATS.Qwen("bash", { command: "ls" })}\n</parameter> &amp; \r\n\n`;
  await world.calls([FORMATS.Qwen("write_file", { path: "a.md", content })]);
  assert.deepEqual(world.snapshot(), { "a.md": content });
});

test("-p prints no markup, asks the Gate, and exits with 1 if a skill's call stays broken", async (world) => {
  const write = FORMATS.Hermes("Write", { file_path: "a", content: "x" });
  const server = world.model([write, "Refused."]);
  const refused = await world.knack(["-p", "Go."]);
  assert.match(server.requests[1].last, /^Refused/);
  assert.deepEqual([refused.stdout, world.read("a")], ["Refused.\n", undefined]);

  world.skill("job");
  world.model({ job: Array(2).fill(write.slice(0, -20)) });
  const broken = await world.knack(["-p", "/job", "--yes"]);
  assert.deepEqual([broken.code, broken.stdout], [1, ""]);
  assert.doesNotMatch(refused.all + broken.all, /tool_call/);
});

test(`random calls run unchanged, and never when quoted or cut off (seed ${SEED})`, async (world) => {
  const { pick } = seededRandom("markup");
  const pieces = [..."\n\n \t\"'\\`{}[]<>:,é😀", "```", "True", "1.0", "</tool_call>", "<|end|>"];
  const randomText = () => Array.from({ length: pick([0, 1, 4, 12]) }, () => pick(pieces)).join("");
  const quotes = [
    (markup) => `Seen:\n\`\`\`\`\`\`\`\`\`\n${markup}\n\`\`\`\`\`\`\`\`\``,
    (markup) => markup.replace(/^/gm, "> "),
    (markup) => `Write ${markup} for that.`,
    (markup) => `${markup}\n\nThis syntax calls a tool.`,
  ];
  const inPieces = (text) =>
    sse([
      ...text.match(new RegExp(`[^]{1,${pick([1, 3, 50])}}`, "gu")).map((content) =>
        chunk({ content })
      ),
      chunk({}, "stop"),
    ]);
  for (let round = 0; round < 25; round++) {
    const input = { text: `${randomText()}.${pick(["", "\n"])}`, n: pick([0, -7]) };
    const markup = pick(Object.values(FORMATS))("note", input);
    const ran = await play(world, [inPieces(markup), "Done."]);
    assert.deepEqual([ran.inputs, ran.shown], [[input], "Done."], markup);

    const answer = pick(quotes)(markup);
    const quoted = await play(world, [inPieces(answer)]);
    assert.deepEqual([quoted.inputs, quoted.status, quoted.shown], [[], "done", answer], answer);

    const start = markup.slice(0, markup.lastIndexOf(json(input.n)) - pick([0, 1, 5]))
      .toWellFormed();
    const cut = await play(world, [start, start]);
    assert.deepEqual([cut.inputs, cut.status], [[], "failed"], start);
  }
});

test("a reply that repeats one character until it is cut off runs no call", async (world) => {
  for (
    const [start, unit] of [["", " "], ["<tool_call>", "\n"], ["", "`"], [
      "<|tool_call>call:a{",
      "a",
    ]]
  ) {
    const content = `${start}${unit.repeat(200_000)}.`;
    const { inputs } = await play(world, [sse([chunk({ content }, "length")])]);
    assert.deepEqual(inputs, [], json(unit));
  }
});
