// How each model family writes a reply, for the server's parser of that family's chat template.

const json = JSON.stringify;
const mapArguments = (input, format, separator = "") =>
  Object.entries(input).map(([key, value]) => format(key, value)).join(separator);

/**
 * `template` names a file of llama.cpp's. `say(text)` is an answer, and `call(...calls)` is a reply
 * with tool calls. A family with `oneCall` has no syntax for several calls in a reply.
 */
export const FAMILIES = {
  "Qwen3": {
    template: "Qwen-Qwen3-0.6B",
    say: (text) => `<think>\nI can answer.\n</think>\n\n${text}`,
    call: (...calls) =>
      "<think>\nI need a tool.\n</think>\n\n" +
      calls.map(({ name, input }) =>
        `<tool_call>\n{"name": "${name}", "arguments": ${json(input)}}\n</tool_call>`
      ).join("\n"),
  },
  "Qwen3-Coder": {
    template: "Qwen3-Coder",
    say: (text) => text,
    call: (...calls) =>
      calls.map(({ name, input }) =>
        `<tool_call>\n<function=${name}>\n` +
        mapArguments(input, (key, value) => `<parameter=${key}>\n${value}\n</parameter>\n`) +
        "</function>\n</tool_call>"
      ).join("\n"),
  },
  "gpt-oss": {
    template: "openai-gpt-oss-120b",
    oneCall: true,
    say: (text) =>
      "<|channel|>analysis<|message|>I can answer.<|end|>" +
      `<|start|>assistant<|channel|>final<|message|>${text}`,
    call: ({ name, input }) =>
      "<|channel|>analysis<|message|>I need a tool.<|end|><|start|>assistant" +
      `<|channel|>commentary to=functions.${name} <|constrain|>json<|message|>${json(input)}`,
  },
  "Gemma 4": {
    template: "google-gemma-4-31B-it",
    say: (text) => `<|channel>thought\nI can answer.<channel|>${text}`,
    call: (...calls) =>
      "<|channel>thought\nI need a tool.<channel|>" +
      calls.map(({ name, input }) => {
        const args = mapArguments(input, (key, value) => `${key}:<|"|>${value}<|"|>`, ",");
        return `<|tool_call>call:${name}{${args}}<tool_call|>`;
      }).join(""),
  },
  "GLM-4.7": {
    template: "GLM-4.7-Flash",
    say: (text) => `I can answer.</think>${text}`,
    call: (...calls) =>
      "I need a tool.</think>" +
      calls.map(({ name, input }) =>
        `<tool_call>${name}` +
        mapArguments(
          input,
          (key, value) => `<arg_key>${key}</arg_key><arg_value>${value}</arg_value>`,
        ) + "</tool_call>"
      ).join(""),
  },
  "Mistral Nemo": {
    template: "mistralai-Mistral-Nemo-Instruct-2407",
    say: (text) => text,
    call: (...calls) =>
      "[TOOL_CALLS]" + json(calls.map(({ name, input }) => (
        { name, arguments: input, id: crypto.randomUUID().slice(-9) }
      ))),
  },
  "Ministral 3": {
    template: "mistralai-Ministral-3-14B-Reasoning-2512",
    say: (text) => `[THINK]I can answer.[/THINK]${text}`,
    call: (...calls) =>
      "[THINK]I need a tool.[/THINK]" +
      calls.map(({ name, input }) => `[TOOL_CALLS]${name}[ARGS]${json(input)}`).join(""),
  },
  "Llama 3.3": {
    template: "meta-llama-Llama-3.3-70B-Instruct",
    oneCall: true,
    say: (text) => text,
    call: ({ name, input }) => `{"name": "${name}", "parameters": ${json(input)}}`,
  },
};
