// Reads what an app's submit function gave back, and notes it in the draft.

import type { Draft } from "./draft.js";
import { placeOf, withLabel } from "./errors.js";
import { child, enteredPointer, get, isObject } from "./pointer.js";
import type { Field } from "./types.js";
import { COPY } from "./view.js";

type Refusal = [pointer: string, message: string][];

/** Messages by pointer, with "" for the whole form. */
export type SubmitErrors = Record<string, string | string[] | null | undefined>;

/** `errors` can also be a list of violations, as `validate` gives them. */
function messagesIn(errors: unknown): Refusal {
  const entries = Array.isArray(errors)
    ? errors.map((each) => [child(each, "pointer"), child(each, "message")])
    : Object.entries(isObject(errors) ? errors : {});
  return entries
    .flatMap(([pointer, messages]) => [messages].flat().map((message) => [pointer, message]))
    .filter((entry): entry is [string, string] => entry.every((text) => typeof text === "string") && entry[1] !== "");
}

/** From a submit function that cannot tell whether an answer will come. The form is not busy, and nothing counts as saved. */
export class Later {
  constructor(readonly answer: Promise<unknown>) {}
}

export function isResponse(outcome: unknown): outcome is Response {
  return isObject(outcome) && typeof outcome.ok === "boolean" && typeof outcome.json === "function";
}

function hasErrors(errors: unknown): boolean {
  return isObject(errors) ? Object.values(errors).flat().some(Boolean) : Boolean(errors);
}

/** An expired session or a wrong address often ends in a web page with the status 200. */
export async function isPage(response: Response): Promise<boolean> {
  const isHtml = /html/i.test(response.headers.get("content-type") ?? "");
  return (isHtml ? /^\s*</ : /^\s*<(!doctype )?html/i).test(await textOf(response));
}

/** The app may read the body too, before or after this. */
async function textOf(response: Response): Promise<string> {
  return response.bodyUsed ? "" : response.clone().text();
}

/** True for a body that cannot be read, since it may have held errors. */
async function errorsIn(response: Response): Promise<unknown> {
  const text = await textOf(response);
  try {
    return child(JSON.parse(text), "errors");
  } catch {
    return text !== "" && (/json/.test(response.headers.get("content-type") ?? "") || isPage(response));
  }
}

/** Null for a success. For a failure, its messages by pointer, of which there may be none. */
export async function refusalIn(outcome: unknown): Promise<Refusal | null> {
  if (isResponse(outcome)) {
    const errors = await errorsIn(outcome);
    if (outcome.ok && !outcome.redirected && !hasErrors(errors)) return null;
    return messagesIn(errors).filter(([pointer]) => /^(\/|$)/.test(pointer));
  }
  if (outcome instanceof Error) throw outcome;
  const errors = isObject(outcome) && outcome.errors;
  return hasErrors(errors) ? messagesIn(errors) : null;
}

/** `entered` is the draft's data at the submit, and `data` what was sent. A field that has changed since gets no message. */
export function noteRefusal(draft: Draft, fields: Field[], refusal: Refusal, entered: unknown, data: unknown): void {
  for (const [theirs, message] of refusal) {
    const pointer = theirs.startsWith("/") ? enteredPointer(theirs, entered, data) : "";
    const place = placeOf(fields, pointer);
    const notes = draft.at(place);
    if (place !== "" && get(entered, place) !== draft.value(place)) continue;
    notes.refusal = [notes.refusal, withLabel(draft, pointer, place, message)].filter(Boolean).join(" ");
    notes.isLeft = true;
  }
}

/**
 * The next stored user has the saved edits, and may have more, such as the id of a new item. So the saved fields take
 * their values from it again.
 */
export function noteSaved(draft: Draft, isSaved: (pointer: string) => boolean, stored: unknown): void {
  for (const [pointer, notes] of draft.notes) {
    notes.clash = undefined;
    if (!notes.source || !isSaved(pointer)) continue;
    notes.source = "stored";
    draft.notes.delete(pointer + COPY);
  }
  draft.clearSavedPasswords(stored);
}
