// Gives a value of another type than its field's, as old stored users have, the type that the field's input shows.

import type { Draft } from "./draft.js";
import { isText, looksEmpty } from "./fields.js";
import { readNumber } from "./numbers.js";
import { isObject, isSame, steps } from "./pointer.js";
import { isNumeric, leavesOf } from "./text.js";
import type { Field } from "./types.js";

/** The option that is written like the value, such as 1 for "1". Any other value is drawn as one more option. */
function optionFor(field: Field, value: unknown): unknown {
  const all = field.options?.map((option) => option.value) ?? [];
  if (all.some((each) => isSame(each, value))) return value;
  return all.find((each) => !isObject(each) && String(each) === leavesOf(value).join(", ")) ?? value;
}

/** The field's value, or one that looks the same and fits the field. */
export function fitted(draft: Draft, field: Field, locale: string): unknown {
  const [{ kind, pointer }, value] = [field, draft.value(field.pointer)];
  const isRefused = draft.violations.some((violation) => violation.pointer === pointer);
  if (value === undefined || value === null || kind === "JSON") return value;
  if (kind === "SELECT") return optionFor(field, value);
  if (kind === "LIST" || kind === "MULTI_SELECT") {
    const items = Array.isArray(value) ? value : looksEmpty(field, value) ? [] : [value];
    const isShown = (item: unknown): boolean =>
      kind === "LIST" || !looksEmpty(field, item) || field.options!.some((option) => isSame(option.value, item));
    return items.filter(isShown).map((item) => optionFor(field, item));
  }
  const leaves = leavesOf(value);
  // JavaScript has rounded such a number, so its text would be wrong.
  if (leaves.some((leaf) => Number.isInteger(leaf) && !Number.isSafeInteger(leaf))) return value;
  const text = leaves.join(", ");
  if (kind === "GROUP") {
    const single: unknown = Array.isArray(value) && value.length === 1 ? value[0] : value;
    if (isObject(single) && !Array.isArray(single)) return single;
    const first = draft.fields.find((other) => other.parent === pointer && isText(other) && !other.readOnly);
    return first && text ? { [steps(first.pointer).at(-1)!]: text } : {};
  }
  if (kind === "BOOLEAN") return /^(true|yes|1)$/i.test(text) || (/^(false|no|0)$/i.test(text) ? false : undefined);
  // The server does not trim a stored text, and nobody sees the space that it refuses.
  if (!isNumeric(field))
    return isRefused && field.widget !== "PASSWORD" && !draft.isEdited(pointer) ? text.trim() : text;
  // The field of a number may take text too.
  if (typeof value === "number" || !isRefused) return value;
  const number =
    typeof leaves[0] === "number" && leaves.length === 1 ? leaves[0] : readNumber(text, locale, kind === "INTEGER");
  return typeof number === "number" ? number : text;
}
