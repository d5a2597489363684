// Reads and writes as much of GGUF, llama.cpp's model format, as the scripted models need.
import { Buffer } from "node:buffer";

const VERSION = 3;
const ALIGNMENT = 32;
const F32_TENSOR = 0;
/** The types of metadata values, each at the index that stands for it in a file. */
const TYPES = ["u8", "i8", "u16", "i16", "u32", "i32", "f32", "bool", "string", "array"];

/** A file's metadata. Each value is `{ type, value }`, and an array has the type of its items. */
export function readMetadata(path) {
  const bytes = Buffer.from(Deno.readFileSync(path));
  let offset = "GGUF".length + 4 + 8;
  const take = (length) => bytes.subarray(offset, offset += length);
  const length = () => Number(take(8).readBigUInt64LE());
  const readers = {
    u32: () => take(4).readUInt32LE(),
    i32: () => take(4).readInt32LE(),
    f32: () => take(4).readFloatLE(),
    bool: () => take(1)[0] === 1,
    string: () => take(length()).toString(),
  };
  function readValue() {
    const type = TYPES[readers.u32()];
    if (type !== "array") return { type, value: readers[type]() };
    const itemType = TYPES[readers.u32()];
    return { type: itemType, value: Array.from({ length: length() }, readers[itemType]) };
  }
  return Object.fromEntries(
    Array.from({ length: length() }, () => [readers.string(), readValue()]),
  );
}

/** A tensor of zeros. The first dimension is the length of a row. */
export function tensor(...shape) {
  return { shape, data: new Float32Array(shape.reduce((size, length) => size * length)) };
}

/** Writes a file with metadata as `readMetadata` returns it, and tensors keyed by name. */
export function writeGguf(path, metadata, tensors) {
  const parts = [];
  let size = 0;
  const put = (bytes) => (parts.push(bytes), size += bytes.length);
  const putArray = ({ buffer }) => put(Buffer.from(buffer));
  const putLength = (length) => putArray(BigUint64Array.of(BigInt(length)));
  const aligned = (length) => Math.ceil(length / ALIGNMENT) * ALIGNMENT;
  const pad = () => put(Buffer.alloc(aligned(size) - size));
  const writers = {
    u32: (values) => putArray(Uint32Array.from(values)),
    i32: (values) => putArray(Int32Array.from(values)),
    f32: (values) => putArray(Float32Array.from(values)),
    bool: (values) => putArray(Uint8Array.from(values)),
    string: (values) => put(encodeStrings(values)),
  };

  put(Buffer.from("GGUF"));
  writers.u32([VERSION]);
  putLength(Object.keys(tensors).length);
  putLength(Object.keys(metadata).length);
  for (const [key, { type, value }] of Object.entries(metadata)) {
    writers.string([key]);
    if (Array.isArray(value)) writers.u32([TYPES.indexOf("array")]);
    writers.u32([TYPES.indexOf(type)]);
    if (Array.isArray(value)) putLength(value.length);
    writers[type]([value].flat());
  }
  let offset = 0;
  for (const [name, { shape, data }] of Object.entries(tensors)) {
    writers.string([name]);
    writers.u32([shape.length]);
    shape.forEach(putLength);
    writers.u32([F32_TENSOR]);
    putLength(offset);
    offset += aligned(data.byteLength);
  }
  for (const { data } of Object.values(tensors)) pad(), putArray(data);
  pad();
  Deno.writeFileSync(path, Buffer.concat(parts));
}

/** Each string as its length in bytes, then its UTF-8. */
function encodeStrings(texts) {
  const bytes = Buffer.alloc(texts.reduce((size, text) => size + 8 + Buffer.byteLength(text), 0));
  let offset = 0;
  for (const text of texts) {
    const length = bytes.write(text, offset + 8);
    bytes.writeUInt32LE(length, offset);
    offset += 8 + length;
  }
  return bytes;
}
