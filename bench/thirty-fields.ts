// The schema and the users of the sections that measure forms and validation.

import { range } from "./data.ts";

export function named<T>(count: number, value: (index: number) => T): Record<string, T> {
  return Object.fromEntries(range(count).map((index) => [`f${index}`, value(index)]));
}

const KINDS: [schema: object, value: unknown][] = [
  [{ type: "string", minLength: 1, maxLength: 100 }, "Some text"],
  [{ type: "string", format: "email" }, "user@example.com"],
  [{ type: "string", pattern: "^[A-Z]{2}[0-9]{6}$" }, "AB123456"],
  [{ anyOf: [{ type: "integer", minimum: 0 }, { type: "null" }] }, 42],
  [{ type: "array", items: { enum: ["a", "b", "c"] }, uniqueItems: true }, ["a", "c"]],
  [{ type: "boolean", "urn:zitadel:schema:permission": { self: "rw" } }, true],
];

export const VALID: Record<string, unknown> = named(30, (index) => KINDS[index % 6][1]);
/** It has three faults. */
export const INVALID: Record<string, unknown> = { ...VALID, f0: "", f1: "nobody", f3: -1 };
export const SCHEMA: object = {
  type: "object",
  properties: named(30, (index) => KINDS[index % 6][0]),
  required: Object.keys(VALID),
};
