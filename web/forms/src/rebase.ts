// Starts a draft again from other data, and keeps the person's edits.

import { type Draft, itemsAt } from "./draft.js";
import { looksEmpty } from "./fields.js";
import { mergeList } from "./list-merge.js";
import { get, isSame, isWithin } from "./pointer.js";
import type { Field } from "./types.js";

/** The choices of both sides, without those that either has taken away. */
function mergeChoices(old: unknown[], own: unknown[], theirs: unknown[]): unknown[] {
  const isIn = (list: unknown[], choice: unknown): boolean => list.some((other) => isSame(other, choice));
  const kept = own.filter((choice) => isIn(theirs, choice) || !isIn(old, choice));
  return [...kept, ...theirs.filter((choice) => !isIn(old, choice) && !isIn(own, choice))];
}

/**
 * With `isNewer`, `base` is a later version of the same stored user. A field that only one side has changed then
 * gets that side's value. One that both have changed keeps the person's, and the other is noted as a clash.
 */
export function rebase(draft: Draft, base: unknown, isNewer = false): void {
  const [own, lastBase] = [draft.data, draft.base];
  const fieldOf = (pointer: string): Field | undefined => draft.fields.find((field) => field.pointer === pointer);
  /** The data from which both sides' values at this pointer come. */
  const ancestor = (pointer: string): unknown =>
    isNewer && draft.submissions.some(({ data }) => isSame(get(data, pointer), get(base, pointer))) ? base : lastBase;
  const looksSame = (pointer: string, ...sides: unknown[]): boolean => {
    const [field, [one, other]] = [fieldOf(pointer), sides.map((side) => get(side, pointer))];
    return isSame(one, other) || (field !== undefined && looksEmpty(field, one) && looksEmpty(field, other));
  };
  const isChangedThere = (pointer: string): boolean => isNewer && !looksSame(pointer, base, ancestor(pointer));
  const isChangedHere = (pointer: string): boolean =>
    !looksSame(pointer, own, ancestor(pointer)) || draft.within(pointer).some(([, notes]) => notes.fault);

  const edits = [...draft.notes].filter(([, notes]) => notes.source === "edit");
  const edited = new Set(edits.map(([pointer]) => draft.listAround(pointer) ?? pointer));
  const kept = [...edited].filter((pointer) => isChangedHere(pointer) || !isChangedThere(pointer));
  draft.data = draft.base = base;
  for (const pointer of kept) draft.put(pointer, get(own, pointer));
  for (const [pointer, notes] of draft.notes) {
    if (!kept.some((outer) => isWithin(pointer, outer)))
      notes.source = notes.usedDefault = notes.text = notes.clash = undefined;
  }
  for (const pointer of kept) {
    const [old, mine, theirs] = [ancestor(pointer), own, base].map((side) => itemsAt(side, pointer));
    // A tuple has no template, and there is no field before the first answer.
    if (fieldOf(pointer)?.kind === "LIST" && fieldOf(`${pointer}/-`)) {
      const overwritten = mergeList(draft, pointer, old, theirs);
      if (isNewer && overwritten) draft.at(pointer).clash = { value: overwritten };
    } else if (isChangedThere(pointer)) {
      if (fieldOf(pointer)?.kind === "MULTI_SELECT") draft.put(pointer, mergeChoices(old, mine, theirs));
      else draft.at(pointer).clash = { value: get(base, pointer) };
    }
  }
  draft.submissions = draft.submissions.filter(({ isOver }) => !isOver);
}
