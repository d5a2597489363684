/**
 * Files as people have them: any encoding, behind symlinks, beside a .gitignore. Also the one way
 * in which knack writes a file or keeps one of its own.
 *
 * @module
 */
export * from "./claude.ts";
export {
  decode,
  type Decoded,
  doubtOf,
  encodingNamed,
  type Format,
  guessOf,
  titleOf,
} from "./decode.ts";
export * from "./encode.ts";
export * from "./glob.ts";
export * from "./lines.ts";
export * from "./name.ts";
export * from "./near.ts";
export * from "./output.ts";
export * from "./path.ts";
export * from "./pin.ts";
export * from "./places.ts";
export * from "./program.ts";
export * from "./store.ts";
export * from "./text.ts";
export * from "./walk.ts";
export * from "./write.ts";
