// Gives a value that does not fit its field, as old stored users have, the form in which the field's input shows it.

import type { Draft } from "./draft.js";
import { isText, looksEmpty } from "./fields.js";
import { messagesFor } from "./messages.js";
import { isObject, isSame, steps } from "./pointer.js";
import { fromText, isNumeric, leavesOf, toText } from "./text.js";
import type { Field } from "./types.js";

/** The option that is written like the value, such as 1 for "1". Any other value is drawn as one more option. */
function optionFor(field: Field, value: unknown): unknown {
  const all = field.options?.map((option) => option.value) ?? [];
  if (all.some((each) => isSame(each, value))) return value;
  return all.find((each) => !isObject(each) && String(each) === leavesOf(value).join(", ")) ?? value;
}

/** The server has emptied such an object of its undeclared keys, or JavaScript has rounded such a number. */
function isIncomplete(value: unknown): boolean {
  if (!isObject(value)) return Number.isInteger(value) && !Number.isSafeInteger(value);
  return isSame(value, {}) || Object.values(value).some(isIncomplete);
}

/** The field's value, or one that looks the same and fits the field. What cannot be shown whole stays as it is. */
export function fitted(draft: Draft, field: Field): unknown {
  const [{ kind, pointer }, value] = [field, draft.value(field.pointer)];
  if (value === undefined || value === null || kind === "JSON" || isIncomplete(value)) return value;
  const isRefused = draft.violations.some((violation) => violation.pointer === pointer);
  const text = leavesOf(value).join(", ");
  if (kind === "SELECT") return optionFor(field, value);
  if (kind === "LIST") return Array.isArray(value) ? value : looksEmpty(field, value) ? [] : [value];
  if (kind === "MULTI_SELECT") {
    const isShown = (item: unknown): boolean =>
      !looksEmpty(field, item) || field.options!.some((option) => isSame(option.value, item));
    const chosen = [value]
      .flat()
      .filter(isShown)
      .map((item) => optionFor(field, item));
    return isRefused ? [...new Set(chosen)] : chosen;
  }
  if (kind === "GROUP") {
    const single: unknown = Array.isArray(value) && value.length === 1 ? value[0] : value;
    if (isObject(single) && !Array.isArray(single)) return single;
    const first = draft.fields.find((other) => other.parent === pointer && isText(other) && !other.readOnly);
    return text === "" ? {} : first ? { [steps(first.pointer).at(-1)!]: text } : value;
  }
  if (kind === "BOOLEAN") return /^(true|yes|1)$/i.test(text) || (/^(false|no|0|)$/i.test(text) ? false : value);
  if (!isRefused || field.widget === "PASSWORD") return isNumeric(field) ? value : text;
  if (isNumeric(field) ? typeof value === "number" : typeof value === "string" && draft.isEdited(pointer)) return value;
  // As if it had been typed: "42" is a number, a time gets its offset, and a text loses its outer spaces.
  const shown = (typeof value === "string" ? toText(field, value, "en") : text).trim();
  // Whether "1,000" is one or a thousand depends on who wrote it.
  if (isNumeric(field) && !(kind === "INTEGER" ? /^-?\d+$/ : /^-?\d+(\.\d+)?$/).test(shown)) return text;
  return fromText(field, shown, "en", messagesFor("")).value ?? text;
}
