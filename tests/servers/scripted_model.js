// Writes a one-layer model whose weights hold a script, so that a real server gives exact replies.
//
// A script is a list of `[cue, reply]`. The model gives the reply of the last entry whose cue is
// anywhere in the prompt. So a reply also proves that its cue got through the chat template. The
// text must be ASCII, and a cue must not already be a token.
//
// Each cue, and each piece of a reply, is a token added to a real vocabulary. A piece's embedding
// holds the code of the next piece, which the output layer turns into the largest logit. A reply's
// first piece comes from the one attention head, which finds the highest-ranked cue and copies its
// code. That copy is weak, so it loses to a piece's own embedding.
import { readMetadata, tensor, writeGguf } from "./gguf.js";

/** The reply to a prompt that has no cue. */
const UNSCRIPTED = "The script has no reply to this prompt.";

const WIDTH = 32;
const CODE_BITS = 12;
/** Where an embedding holds the next piece's code, the first piece's code, and a cue's rank. */
const NEXT = 0;
const FIRST = CODE_BITS;
const RANK = 2 * CODE_BITS;
/** Every embedding holds `LARGE` here. That fixes its norm, so normalisation changes nothing. */
const CONSTANT = RANK + 1;
const LARGE = 1000;
/** The dimension of queries and keys that the position encoding rotates least. */
const UNROTATED = WIDTH - 2;

/** The vocabulary has a token per byte, then one per merge. Its first tenth loads much faster. */
const BYTES = 256;
const MERGES = 15_000;
const PIECE_LENGTH = 12;
const NORMAL_TOKEN = 1;
const CONTROL_TOKEN = 3;
const USER_DEFINED_TOKEN = 4;

const u32 = (value) => ({ type: "u32", value });
const f32 = (value) => ({ type: "f32", value });
const string = (value) => ({ type: "string", value });

/** Writes the model for `script`. `vocabulary` is a GGUF file with Qwen2's vocabulary. */
export function writeScriptedModel(path, vocabulary, script) {
  const source = readMetadata(vocabulary);
  const tokens = source["tokenizer.ggml.tokens"].value.slice(0, BYTES + MERGES);
  const types = tokens.map(() => NORMAL_TOKEN);
  const taken = new Set([...tokens, ...script.map(([cue]) => cue)]);
  const addToken = (text, type) => (types.push(type), tokens.push(text) - 1);
  const end = addToken("<|endoftext|>", CONTROL_TOKEN);
  // The tokenizer finds user-defined tokens in any text, but makes normal ones only by its merges.
  const entries = [[undefined, UNSCRIPTED], ...script].map(([cue, reply]) => ({
    cue: cue && addToken(cue, USER_DEFINED_TOKEN),
    pieces: splitIntoNewTokens(reply, taken).map((piece) => addToken(piece, NORMAL_TOKEN)),
  }));
  writeGguf(path, {
    "general.architecture": string("llama"),
    "llama.block_count": u32(1),
    "llama.context_length": u32(131_072),
    "llama.embedding_length": u32(WIDTH),
    "llama.feed_forward_length": u32(WIDTH),
    "llama.attention.head_count": u32(1),
    "llama.attention.layer_norm_rms_epsilon": f32(1e-6),
    "llama.rope.freq_base": f32(1e12),
    "tokenizer.ggml.model": string("gpt2"),
    "tokenizer.ggml.pre": string("qwen2"),
    "tokenizer.ggml.tokens": string(tokens),
    "tokenizer.ggml.token_type": { type: "i32", value: types },
    "tokenizer.ggml.merges": string(source["tokenizer.ggml.merges"].value.slice(0, MERGES)),
    "tokenizer.ggml.bos_token_id": u32(end),
    "tokenizer.ggml.eos_token_id": u32(end),
  }, { ...tokenWeights(entries, tokens.length, end), ...layerWeights() });
}

/** Splits text into tokens that are not in `taken`, and adds them to it. */
function splitIntoNewTokens(text, taken) {
  const pieces = [];
  for (let rest = toByteLevel(text); rest;) {
    let length = PIECE_LENGTH;
    // The last piece cannot grow, so leave no remainder that is taken.
    while (taken.has(rest.slice(0, length)) || taken.has(rest.slice(length))) {
      if (length++ > rest.length) {
        throw new Error(`This reply repeats a cue or another reply: ${text}`);
      }
    }
    pieces.push(rest.slice(0, length));
    taken.add(pieces.at(-1));
    rest = rest.slice(length);
  }
  return pieces;
}

/** ASCII text as a byte-level vocabulary spells it, with spaces and control characters moved up. */
function toByteLevel(text) {
  return text.replace(/[^!-~]/g, (char) => String.fromCharCode(256 + char.charCodeAt(0)));
}

function tokenWeights(entries, size, end) {
  const [input, output] = [tensor(WIDTH, size), tensor(WIDTH, size)];
  const generated = [end, ...entries.flatMap(({ pieces }) => pieces)];
  const code = (token) => {
    const index = generated.indexOf(token);
    return Array.from({ length: CODE_BITS }, (_, bit) => index >> bit & 1 ? 1 : -1);
  };
  const fallback = code(entries[0].pieces[0]);
  for (let token = 0; token < size; token++) {
    input.data[token * WIDTH + CONSTANT] = LARGE;
    input.data.set(fallback, token * WIDTH + FIRST);
  }
  for (const [rank, { cue, pieces }] of entries.entries()) {
    if (cue) input.data.set([...code(pieces[0]), rank], cue * WIDTH + FIRST);
    pieces.forEach((piece, i) => input.data.set(code(pieces[i + 1] ?? end), piece * WIDTH + NEXT));
  }
  for (const token of generated) {
    output.data.set(code(token).map((bit) => bit * LARGE), token * WIDTH + NEXT);
  }
  return { "token_embd.weight": input, "output.weight": output };
}

function layerWeights() {
  const norm = tensor(WIDTH);
  norm.data.fill(LARGE / Math.sqrt(WIDTH));
  /** A square matrix from its nonzero `[to, from, weight]`. */
  function matrix(...weights) {
    const result = tensor(WIDTH, WIDTH);
    for (const [to, from, weight] of weights) result.data[to * WIDTH + from] = weight;
    return result;
  }
  const copyCode = (to, from, weight) =>
    matrix(...Array.from({ length: CODE_BITS }, (_, bit) => [to + bit, from + bit, weight]));
  return {
    "blk.0.attn_norm.weight": norm,
    "blk.0.attn_q.weight": matrix([UNROTATED, CONSTANT, 200 / LARGE]),
    "blk.0.attn_k.weight": matrix([UNROTATED, RANK, 1]),
    "blk.0.attn_v.weight": copyCode(FIRST, FIRST, 1),
    "blk.0.attn_output.weight": copyCode(NEXT, FIRST, 0.5 / CODE_BITS),
    "blk.0.ffn_norm.weight": norm,
    "blk.0.ffn_gate.weight": matrix(),
    "blk.0.ffn_up.weight": matrix(),
    "blk.0.ffn_down.weight": matrix(),
    "output_norm.weight": norm,
  };
}

/** Writes a vision encoder of zeros, with which the server accepts images for a scripted model. */
export function writeBlindProjector(path) {
  const [side, patch] = [32, 8];
  writeGguf(path, {
    "general.architecture": string("clip"),
    "clip.projector_type": string("gemma3"),
    "clip.has_vision_encoder": { type: "bool", value: true },
    "clip.vision.image_size": u32(side),
    "clip.vision.patch_size": u32(patch),
    "clip.vision.image_mean": f32([0.5, 0.5, 0.5]),
    "clip.vision.image_std": f32([0.5, 0.5, 0.5]),
    "clip.vision.block_count": u32(0),
    "clip.vision.embedding_length": u32(WIDTH),
    "clip.vision.feed_forward_length": u32(WIDTH),
    "clip.vision.projection_dim": u32(WIDTH),
    "clip.vision.attention.head_count": u32(1),
    "clip.vision.attention.layer_norm_epsilon": f32(1e-6),
  }, {
    "v.patch_embd.weight": tensor(patch, patch, 3, WIDTH),
    "v.position_embd.weight": tensor(WIDTH, (side / patch) ** 2),
    "mm.input_projection.weight": tensor(WIDTH, WIDTH),
    "mm.soft_emb_norm.weight": tensor(WIDTH),
  });
}
