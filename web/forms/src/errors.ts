// The message that each field of a draft shows.

import type { Draft } from "./draft.js";
import { fieldAt } from "./fields.js";
import { fill, type Messages } from "./messages.js";
import { child, isSame, isWithin } from "./pointer.js";
import { toText } from "./text.js";
import type { Field } from "./types.js";
import { wrapperOf } from "./view.js";

/** The pointer of the editable field that shows an error about this pointer, or else "" for the whole form. */
export function placeOf(fields: Field[], pointer: string): string {
  const field = fieldAt(fields, pointer);
  return field && !field.readOnly && field.pointer !== wrapperOf(fields) ? field.pointer : "";
}

/** An error that is shown away from its field says which one it is about. */
export function withLabel(draft: Draft, pointer: string, place: string, message: string): string {
  const label = draft.fields.find((field) => field.pointer === pointer)?.label;
  return label && pointer !== place && pointer !== wrapperOf(draft.fields) ? `${label}: ${message}` : message;
}

function ownFault(draft: Draft, field: Field, messages: Required<Messages>): string | undefined {
  const { fault, copy } = draft.at(field.pointer);
  if (fault || field.confirms === undefined) return fault;
  // The server trims and composes a text, but not a password.
  const plain = (value: unknown, text = `${value ?? ""}`): string =>
    field.widget === "PASSWORD"
      ? text
      : text
          .normalize()
          .replace(/\p{Default_Ignorable_Code_Point}/gu, "")
          .trim();
  const [one, other] = [plain(copy), plain(draft.value(field.confirms))];
  const isEqual = field.kind === "EMAIL" ? one.toLowerCase() === other.toLowerCase() : one === other;
  return isEqual ? undefined : messages.mismatch;
}

/** The errors that block a submit, whether or not they are shown yet. The first for each field wins. */
export function faultsOf(draft: Draft, fields: Field[], messages: Required<Messages>): Map<string, string> {
  const errors = new Map<string, string>();
  const add = (place: string, message: string | undefined): void => {
    if (message && !errors.has(place)) errors.set(place, message);
  };
  const editable = fields.filter((field) => !field.readOnly);
  for (const field of editable) add(field.pointer, ownFault(draft, field, messages));
  // "Must be an email address" says more than a pattern that fails with it.
  const formats = draft.violations.filter(({ keyword }) => keyword === "format");
  for (const { pointer, message } of [...formats, ...draft.violations]) {
    const place = placeOf(fields, pointer);
    if (draft.isAnswered(place)) add(place, withLabel(draft, pointer, place, message));
  }
  for (const { pointer } of editable) {
    const { check } = draft.at(pointer);
    if (check && isSame(check.value, draft.value(pointer))) add(pointer, check.message);
  }
  return errors;
}

/** Names each field that someone else has changed too, with their value. */
export function clashesOf(draft: Draft, fields: Field[], messages: Required<Messages>, locale: string): string[] {
  return fields.flatMap((field) => {
    const { clash } = draft.at(field.pointer);
    if (!clash || field.readOnly || isSame(clash.value, draft.value(field.pointer))) return [];
    const { value } = clash;
    const hasPassword = fields.some(({ pointer, widget }) => widget === "PASSWORD" && isWithin(pointer, field.pointer));
    const answer = typeof value === "boolean" ? (value ? messages.yes : messages.no) : undefined;
    const label = field.options?.find((option) => isSame(option.value, value))?.label;
    const text = answer ?? label ?? toText(field, value, locale);
    return fill(messages.clash, field.label, text ? `“${hasPassword ? "•••" : text}”` : `(${messages.empty})`);
  });
}

/** The messages to show now. A backend's refusal and a clash do not block a submit, so that the person can try again. */
export function shownErrors(
  draft: Draft,
  fields: Field[],
  messages: Required<Messages>,
  locale: string,
): Map<string, string> {
  const errors = faultsOf(draft, fields, messages);
  for (const { pointer } of [...fields.filter((field) => !field.readOnly), { pointer: "" }]) {
    const { refusal, isLeft, check } = draft.at(pointer);
    if (refusal && !errors.has(pointer)) errors.set(pointer, refusal);
    if (!isLeft && !check?.message) errors.delete(pointer);
  }
  // Beside the submit button, because the field may be off screen or in another step.
  const general = [errors.get("") ?? [], clashesOf(draft, fields, messages, locale)].flat().join(" ");
  return general ? errors.set("", general) : errors;
}

/** If an empty field's error is that one of several is required, the pointers of those. */
export function alternativesTo(draft: Draft, pointer: string): string[] {
  const own = draft.violations.filter((each) => each.pointer === pointer && !draft.at(pointer).fault);
  return own.flatMap(({ params }) => (child(params, "alternatives") as string[] | undefined) ?? []);
}
