// Reads what an app's submit function gave back.

import { isObject } from "./pointer.js";

/** Messages by pointer, with "" for the whole form. */
export type SubmitErrors = Record<string, string | null | undefined>;

function messagesIn(errors: unknown): [string, string][] {
  const entries = isObject(errors) && !Array.isArray(errors) ? Object.entries(errors) : [];
  return entries.filter((entry): entry is [string, string] => typeof entry[1] === "string" && entry[1] !== "");
}

/** Null for a success. For a failure, its messages by pointer, of which there may be none. */
export async function refusalIn(outcome: unknown): Promise<[string, string][] | null> {
  if (!isObject(outcome)) return null;
  if (typeof outcome.ok === "boolean" && typeof outcome.json === "function") {
    if (outcome.ok) return null;
    const response = outcome as unknown as Response;
    const body: unknown = response.bodyUsed ? null : await response.json().catch(() => null);
    return messagesIn(isObject(body) && body.errors).filter(([pointer]) => /^(\/|$)/.test(pointer));
  }
  const { errors } = outcome;
  const hasErrors = isObject(errors) ? Object.values(errors).some(Boolean) : Boolean(errors);
  return hasErrors ? messagesIn(errors) : null;
}
