// Between a field's value and the text in its input.

import { fill, type Messages } from "./messages.js";
import { isExact, readNumber, writeNumber } from "./numbers.js";
import { isObject } from "./pointer.js";
import type { Field } from "./types.js";

/** A value, or else a message that says why the text has none. */
export interface Reading {
  value?: unknown;
  fault?: string;
}

export function isNumeric({ kind }: Field): boolean {
  return kind === "INTEGER" || kind === "NUMBER";
}

/** As `datetime-local` writes it, with the offset that holds on `day`. */
function localTime(time: Date, day = time, length = 16): string {
  return new Date(+time - day.getTimezoneOffset() * 60_000).toISOString().slice(0, length);
}

/** Such as `-08:00`. */
function offsetOn(day: Date): string {
  return day.toTimeString().replace(/.*?GMT(...)(..).*/, "$1:$2");
}

/** The texts, numbers and booleans inside a value. */
export function leavesOf(value: unknown): unknown[] {
  return isObject(value) ? Object.values(value).flatMap(leavesOf) : (value ?? "") === "" ? [] : [value];
}

export function fromText(
  field: Field,
  text: string,
  locale: string | undefined,
  messages: Required<Messages>,
): Reading {
  if (text === "") return {};
  if (isNumeric(field)) {
    if (text.trim() === "") return {};
    const isInteger = field.kind === "INTEGER";
    const value = readNumber(text, locale, isInteger);
    if (typeof value === "number") return { value };
    return { fault: fill(messages[value], writeNumber(isInteger ? 1234 : 1234.5, locale)) };
  }
  if (field.kind === "DATE_TIME") {
    // An hour that the clocks skip would be read as the next one.
    const time = new Date(text);
    const exists = !Number.isNaN(+time) && localTime(time) === text.slice(0, 16);
    // The server compares the date as it is written with `earliest` and `latest`, and in UTC it can be another day.
    return exists ? { value: localTime(time, time, 19) + offsetOn(time) } : { fault: messages.invalidDate };
  }
  if (field.widget === "TIME" && /^\d\d:\d\d$/.test(text)) return { value: `${text}:00${offsetOn(new Date())}` };
  if (field.kind !== "JSON") return { value: text };
  try {
    const value: unknown = JSON.parse(text);
    const tokens = text.match(/"(?:[^"\\]|\\.)*"|\d[\d.e+-]*/gi) ?? [];
    return tokens.every((token) => token[0] === '"' || isExact(token)) ? { value } : { fault: messages.tooManyDigits };
  } catch {
    return /^\s*[[{]/.test(text) ? { fault: messages.invalidJson } : { value: text };
  }
}

export function toText({ kind, widget }: Field, value: unknown, locale: string | undefined): string {
  if (value === undefined || value === null) return "";
  if (kind === "JSON") return JSON.stringify(value, null, 2);
  if (isObject(value)) return leavesOf(value).join(", ");
  if (typeof value === "number") return writeNumber(value, locale);
  // A time of day with no offset is a local one already.
  if (widget === "TIME" && /^\d\d:[\d:.]+$/.test(String(value))) return String(value).slice(0, 5);
  const time = new Date(
    kind === "DATE_TIME"
      ? String(value).replace(/^[\d-]+$/, "$&T00:00")
      : widget === "TIME"
        ? `2000-01-01T${value}`
        : NaN,
  );
  if (Number.isNaN(+time)) return String(value);
  return widget === "TIME" ? localTime(time, new Date()).slice(11) : localTime(time);
}
