/** What `write_file` and `edit_file` share: a write that is exactly the one that was shown. */
import { dirname } from "node:path";
import type { Plan } from "../core/mod.ts";
import {
  decode,
  type Decoded,
  encode,
  readBytes,
  realPath,
  sameBytes,
  shortPath,
  stat,
  writeAtomic,
} from "../disk/mod.ts";
import type { Workspace } from "./workspace.ts";

const MAX_FILE = 32 * 2 ** 20;

export interface Original {
  path: string;
  /** Undefined for a new file. */
  bytes?: Uint8Array;
  /** Undefined for a new or binary file. */
  decoded?: Decoded;
}

export function original(path: string): Original {
  const bytes = stat(path) && readBytes(path, MAX_FILE);
  return { path, bytes, decoded: bytes && decode(bytes) };
}

/** Gives `text` the line ends that most of `like` has. */
export function withLineEnds(text: string, like: string): string {
  const crlf = like.split("\r\n").length - 1;
  return crlf * 2 > like.split("\n").length - 1 ? text.replace(/\r?\n/g, "\r\n") : text;
}

export function planChange(
  { path, bytes, decoded }: Original,
  text: string,
  workspace: Workspace,
): Plan {
  const after = encode({ encoding: "utf-8", bom: false, ...decoded, text });
  return {
    effects: [{
      kind: "write",
      path,
      before: decoded?.text ?? (bytes ? "(binary data)\n" : null),
      after: text,
    }],
    run() {
      if (realPath(path) !== path || !sameBytes(original(path).bytes, bytes)) {
        throw new Error(
          `${path} changed while this write waited, so it was not overwritten. Read it again.`,
        );
      }
      const newFolders: string[] = [];
      for (let dir = dirname(path); !stat(dir); dir = dirname(dir)) newFolders.push(dir);
      writeAtomic(path, after);
      workspace.onChange({ path, before: bytes, after, newFolders });
      return `${bytes ? "Changed" : "Created"} ${shortPath(path, workspace.places.project)}.`;
    },
  };
}
