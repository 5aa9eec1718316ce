// Between a field's value and the text in its input.

import { fill, type Messages } from "./messages.js";
import { isExact, readNumber, writeNumber } from "./numbers.js";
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
function localTime(time: Date, day = time): string {
  return new Date(+time - day.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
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
    return exists ? { value: time.toISOString() } : { fault: messages.invalidDate };
  }
  if (field.widget === "TIME" && /^\d\d:\d\d$/.test(text))
    return { value: new Date().toTimeString().replace(/.*GMT(...)(..).*/, `${text}:00$1:$2`) };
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
  if (kind === "JSON" || typeof value === "object") return JSON.stringify(value, null, 2);
  if (typeof value === "number") return writeNumber(value, locale);
  const time = new Date(kind === "DATE_TIME" ? String(value) : widget === "TIME" ? `2000-01-01T${value}` : NaN);
  if (Number.isNaN(+time)) return String(value);
  return widget === "TIME" ? localTime(time, new Date()).slice(11) : localTime(time);
}
