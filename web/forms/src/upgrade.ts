// Keeps what was entered when the schema changes while the page is open. The server applies the upgrade steps to the
// data. Here the notes on each field follow it to its new pointer.

import type { Draft } from "./draft.js";
import { get, isObject, isWithin, set, steps } from "./pointer.js";
import type { Move } from "./types.js";

/** Where the moves take a field. A move into a group of the same name leaves that group and its members alone. */
export function movedPointer(pointer: string, moves: Move[], isGroup = false): string {
  for (const { from, to } of moves) {
    const [own, old, next] = [pointer, from, to].map((each) => each.split("/"));
    const isMatch = old.every((step, index) => step === own[index] || (step === "-" && index < own.length));
    if (!isMatch || (isWithin(to, from) && (isGroup || own.length > old.length))) continue;
    pointer = [...next.map((step, index) => (step === "-" ? own[index] : step)), ...own.slice(old.length)].join("/");
  }
  return pointer;
}

export function moveNotes(draft: Draft, moves: Move[]): void {
  for (const [pointer, notes] of new Map(draft.notes)) {
    const target = movedPointer(pointer, moves, notes.lastField?.kind === "GROUP");
    if (target === pointer) continue;
    draft.notes.delete(pointer);
    if (notes.source && draft.at(target).source !== "edit") draft.notes.set(target, notes);
  }
}

/**
 * For a new stored user that comes in the new shape. The edits are put on top of it, so they must have their new
 * names first. The next request upgrades the rest: the items of lists, types and options.
 */
export function moveEdits(draft: Draft, moves: Move[]): void {
  for (const { from, to } of moves) {
    for (const side of ["data", "base"] as const) {
      const value = get(draft[side], from);
      if (value === undefined || (isWithin(to, from) && isObject(value))) continue;
      const rest = set(draft[side], steps(from), undefined);
      if (get(rest, to) === undefined) draft[side] = set(rest, steps(to), value);
    }
  }
  draft.fields = draft.fields.map((field) => ({
    ...field,
    pointer: movedPointer(field.pointer, moves, field.kind === "GROUP"),
    parent: field.parent && movedPointer(field.parent, moves, true),
  }));
  moveNotes(draft, moves);
}
