// Joins a person's edits of a list with those that someone else has saved meanwhile.

import type { Draft } from "./draft.js";
import { child, isObject, isSame, steps } from "./pointer.js";

/** A text can come back trimmed from being saved. */
function isAlike(one: unknown, other: unknown): boolean {
  return isSame(one, other) || (typeof one === "string" && one.trim() === other);
}

/** How much of an item's content the other one has, from 0 to 1. */
function likeness(item: unknown, other: unknown): number {
  const entries = isObject(item) ? Object.entries(item) : [];
  if (entries.length === 0) return Number(isAlike(item, other));
  return entries.filter(([name, value]) => isAlike(value, child(other, name))).length / entries.length;
}

/** Takes the first item that passes the test out of the list. */
function take(items: unknown[], test: (item: unknown) => boolean): unknown[] {
  const index = items.findIndex(test);
  return index < 0 ? [] : items.splice(index, 1);
}

/**
 * An item that the person left alone follows the newer list, and that list's new items are added at the end. An
 * item that both changed stays as the person has it. If there is one, the result has the newer items to name.
 */
export function mergeList(draft: Draft, list: string, old: unknown[], newer: unknown[]): unknown[] | null {
  const [added, overwritten]: unknown[][] = [[...newer], []];
  const gone = old.filter((item) => take(added, (other) => isSame(item, other)).length === 0);
  const locked = draft.fields.filter(({ readOnly, parent }) => readOnly && parent === `${list}/-`);
  // An id is a read-only text or number that no other item has.
  const hasIdOf = (item: unknown, other: unknown): boolean =>
    locked.some(({ pointer }) => {
      const id = (each: unknown): unknown => child(each, steps(pointer).at(-1)!);
      const hasSameId = (each: unknown): boolean => id(each) === id(item);
      return /string|number/.test(typeof id(item)) && hasSameId(other) && old.filter(hasSameId).length === 1;
    });
  const isOnlyOwn = (own: unknown): boolean =>
    !old.some((item) => isSame(item, own)) && !newer.some((item) => likeness(own, item) === 1);
  let isUnclear = false;
  const byId = gone.map((item) => take(added, (other) => hasIdOf(item, other)));
  for (const [at, item] of gone.entries()) {
    const changed = byId[at].length > 0 ? byId[at] : take(added, (other) => likeness(item, other) >= 0.5);
    const index = draft.items(list).findIndex((own) => isSame(own, item));
    // If the person's list lacks this item, there is a clash only if they have another that may be an edit of it.
    if (index < 0 && changed.length === 0) isUnclear ||= draft.items(list).some(isOnlyOwn);
    else if (index < 0)
      overwritten.push(...changed.filter((other) => !draft.items(list).some((own) => isSame(own, other))));
    else if (changed.length > 0) draft.replace(`${list}/${index}`, changed[0]);
    else draft.removeItem(list, index);
  }
  // If a save's answer was lost, the person's own new item comes back as if someone else had added it.
  for (const own of draft.items(list)) {
    if (!old.some((item) => isSame(item, own))) take(added, (other) => likeness(own, other) === 1);
  }
  if (added.length > 0) draft.put(list, [...draft.items(list), ...added]);
  return isUnclear ? newer : overwritten.length > 0 ? overwritten : null;
}
