/** Everything that an effect might amount to. It errs towards too much, since it serves deny rules. */
import { basename, join } from "node:path";
import type { Effect } from "../core/mod.ts";
import { absolute, stat } from "../disk/mod.ts";
import { analyse, unwrap } from "../shell/mod.ts";
import { UNKNOWN } from "./command_pattern.ts";
import { readLine } from "./line.ts";
import { type FileNeed, MOVES, type Need, needsOf, openedBy, resolveWord } from "./needs.ts";
import type { Anchors } from "./path_pattern.ts";

const MAX_FOLDERS = 64;

const READERS =
  /^(cat|tac|nl|head|tail|less|more|wc|sort|uniq|cut|paste|diff|cmp|strings|od|xxd|hexdump|base64|source|\.)$/;
/** Readers whose first operand is a pattern or a program, unless an option gives that. */
const FILTERS = /^([ef]?grep|rg|sed|g?awk|jq)$/;
const WRITERS = /^(tee|touch|truncate|rm|unlink|mv)$/;

type Named = Omit<FileNeed, "path"> & { word: string };

export function suspectsOf(effect: Effect, places: Anchors): Need[] {
  const needs = needsOf(effect, places);
  if (effect.kind !== "run") {
    const { asked } = effect;
    return asked ? [...needs, ...needs.map((need) => ({ ...need, path: asked }))] : needs;
  }
  if (effect.mcp) return needs;

  const asWritten = unwrap(analyse(effect.command));
  const { commands, redirects } = unwrap(readLine(effect.command, places.home));
  const named: Named[] = [
    ...redirects.map(({ kind, target }): Named => ({ kind, word: target.value, via: "redirect" })),
    ...commands.flatMap(operandsOf),
  ];
  return [
    { kind: "run", words: [UNKNOWN] },
    ...needs.filter((need) => need.kind === "run"),
    ...[...asWritten.commands, ...commands].map((words): Need => ({ kind: "run", words })),
    ...foldersOf(commands, places).flatMap((project) => filesOf(named, { ...places, project })),
    ...openedBy(effect),
  ];
}

/** A path may be relative to any folder that the line changes to. */
function foldersOf(commands: string[][], places: Anchors): string[] {
  const folders = [places.project];
  for (const [name, to] of commands) {
    if (!MOVES.test(name) || !to || folders.length > MAX_FOLDERS) continue;
    const reached = folders.map((project) => absolute(to, { ...places, project }));
    folders.push(...reached.filter((dir) => !folders.includes(dir)));
  }
  return folders;
}

/** Each file by the name that it was given, and by where that leads. */
function filesOf(named: Named[], places: Anchors): FileNeed[] {
  const distinct = new Map(named.map((it) => [`${it.kind} ${it.via} ${it.word}`, it]));
  return [...distinct.values()].flatMap(({ word, ...need }) => {
    const written = word.replace(/^\$(HOME|\{HOME\})(?=\/|$)/, "~");
    const asked = absolute(written, places);
    // What is not there cannot be read, and most such words are no paths at all.
    const isAbsent = need.via === "operand" && need.kind === "read" && !stat(asked);
    if (isAbsent && !/[/.*]/.test(word)) return [];
    const paths = new Set([asked, resolveWord(written, places) ?? asked]);
    return [...paths].map((path) => ({ ...need, path }));
  });
}

/** The files that a well-known program would read or write. */
function operandsOf([name, ...args]: string[]): Named[] {
  const operands = args.filter((arg) => arg && !arg.startsWith("-"));
  const as = (kind: "read" | "write", words: string[]): Named[] =>
    words.map((word) => ({ kind, word, via: "operand" }));

  if (READERS.test(name)) return as("read", operands);
  if (FILTERS.test(name)) {
    const hasScriptOption = args.some((arg) =>
      /^(-[a-zA-Z]*[ef]|--(regexp|expression|file))/.test(arg)
    );
    const files = operands.slice(hasScriptOption ? 0 : 1);
    const isInPlace = name === "sed" && args.some((arg) => /^(-[a-zA-Z]*i|--in-place)/.test(arg));
    return [...as("read", files), ...as("write", isInPlace ? files : [])];
  }
  const written = as("write", WRITERS.test(name) ? operands : []);
  if (name !== "cp" && name !== "mv") return written;
  const sources = operands.slice(0, -1);
  const targets = operands.slice(-1).flatMap((target) => [
    target,
    ...sources.map((source) => join(target, basename(source))),
  ]);
  return [...written, ...as("read", sources), ...as("write", targets)];
}
