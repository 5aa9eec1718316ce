// Reads what an app's submit function gave back.

import { child, isObject } from "./pointer.js";

/** Messages by pointer, with "" for the whole form. */
export type SubmitErrors = Record<string, string | string[] | null | undefined>;

/** `errors` can also be a list of violations, as `validate` gives them. */
function messagesIn(errors: unknown): [string, string][] {
  const entries = Array.isArray(errors)
    ? errors.map((each) => [child(each, "pointer"), child(each, "message")])
    : Object.entries(isObject(errors) ? errors : {});
  return entries
    .flatMap(([pointer, messages]) => [messages].flat().map((message) => [pointer, message]))
    .filter((entry): entry is [string, string] => entry.every((text) => typeof text === "string") && entry[1] !== "");
}

export function isResponse(outcome: unknown): outcome is Response {
  return isObject(outcome) && typeof outcome.ok === "boolean" && typeof outcome.json === "function";
}

/** Null for a success. For a failure, its messages by pointer, of which there may be none. */
export async function refusalIn(outcome: unknown): Promise<[string, string][] | null> {
  if (isResponse(outcome)) {
    if (outcome.ok) return null;
    const body: unknown = outcome.bodyUsed ? null : await outcome.json().catch(() => null);
    return messagesIn(isObject(body) && body.errors).filter(([pointer]) => /^(\/|$)/.test(pointer));
  }
  if (outcome instanceof Error) throw outcome;
  const errors = isObject(outcome) && outcome.errors;
  const hasErrors = isObject(errors) ? Object.values(errors).flat().some(Boolean) : Boolean(errors);
  return hasErrors ? messagesIn(errors) : null;
}
