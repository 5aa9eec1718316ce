// What to draw for a draft: its fields, their errors, and their sections.

import type { Draft } from "./draft.js";
import { fieldAt, isConstant, isContainer, isQuestion, isText, looksEmpty, withItems } from "./fields.js";
import { fill, type Messages } from "./messages.js";
import { child, get, isObject, isSame, isWithin, set, steps } from "./pointer.js";
import type { Field, Option, Section } from "./types.js";

/** Ends the pointer of a value's second copy. No real pointer has it, because a `~` is written `~0`. */
export const COPY = "~2";

/** A section with its outermost fields, or a run of fields that have no section. */
export interface Part {
  section: Section | null;
  fields: Field[];
}

/**
 * The data, with each read-only field as it will be saved. The server leaves those out of the data, but for the items
 * of a list. There, an item with no id loses them when it is edited.
 */
export function shownData(draft: Draft, stored: unknown): unknown {
  let { data } = draft;
  for (const field of draft.fields.filter(({ readOnly }) => readOnly)) {
    const [{ pointer }, { accepted, source }] = [field, draft.at(field.pointer)];
    const [isInList, entered] = [draft.listAround(pointer) !== undefined, get(data, pointer)];
    const saved = isInList ? accepted : (accepted ?? get(stored, pointer));
    const isReplaced = !isContainer(field) && !draft.isItem(field) && (stored !== undefined || source === "edit");
    if ((isReplaced || (entered === undefined && !isInList)) && !isSame(saved, entered))
      data = set(data, steps(pointer), saved);
  }
  return data;
}

export function shownFields(draft: Draft, data: unknown, messages: Required<Messages>, asksTwice: boolean): Field[] {
  const all = withItems(draft.fields, data);
  const isLeftOut = (field: Field): boolean => {
    const { parent, pointer } = field;
    if (pointer === `${parent}/-`) return false;
    const children = all.filter((other) => other.parent === pointer);
    if (field.kind === "GROUP") return field.required && children.length > 0 && children.every(isLeftOut);
    if (!isConstant(field) || field.readOnly) return false;
    // Whether an absent group requires its constant is not known until the group is there.
    const mayBeRequired =
      parent !== null && !isObject(get(data, parent)) && !all.find((f) => f.pointer === parent)?.required;
    return (
      draft.isFixed(field) || (mayBeRequired && all.some((other) => other.parent === parent && !isConstant(other)))
    );
  };
  return all
    .filter((field) => !isLeftOut(field))
    .flatMap((field) => {
      const value = get(data, field.pointer);
      const isKnown = draft.at(field.pointer).source === "stored" && !looksEmpty(field, value);
      const isItem = field.parent !== null && all.find(({ pointer }) => pointer === field.parent)?.kind === "LIST";
      const shown = withOptions(field, value, messages);
      return asksTwice && field.confirm && isText(field) && !isKnown && !isItem
        ? [shown, copyOf(field, messages)]
        : [shown];
    });
}

/** Adds yes and no to a question, and any value that is there without being offered. */
function withOptions(field: Field, value: unknown, messages: Required<Messages>): Field {
  const option = (each: unknown, label = typeof each === "string" ? each : JSON.stringify(each)): Option => ({
    value: each,
    label,
    description: null,
  });
  if (isQuestion(field)) {
    const named = (each: Option): Option =>
      each.label === String(each.value) ? { ...each, label: each.value ? messages.yes : messages.no } : each;
    return { ...field, widget: "RADIO", options: (field.options ?? [option(true), option(false)]).map(named) };
  }
  if (field.widget === "CHECKBOX") return field;
  const chosen = field.kind === "SELECT" ? [value] : field.kind === "MULTI_SELECT" && Array.isArray(value) ? value : [];
  const isOffered = (each: unknown): boolean => field.options?.some((other) => isSame(other.value, each)) ?? false;
  const others = [...new Set(chosen)].filter((each) => !looksEmpty(field, each) && !isOffered(each));
  return others.length > 0 ? { ...field, options: [...field.options!, ...others.map((each) => option(each))] } : field;
}

function copyOf(field: Field, messages: Required<Messages>): Field {
  return {
    ...field,
    pointer: field.pointer + COPY,
    confirms: field.pointer,
    label: fill(messages.repeat, field.label),
    description: null,
    placeholder: null,
    links: [],
    affectsForm: false,
  };
}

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
  const { fault, copy, source } = draft.at(field.pointer);
  if (field.confirms !== undefined) {
    const plain = (text: unknown): string => (field.widget === "PASSWORD" ? `${text ?? ""}` : `${text ?? ""}`.trim());
    const [one, other] = [copy, draft.value(field.confirms)].map(plain);
    const isEqual = field.kind === "EMAIL" ? one.toLowerCase() === other.toLowerCase() : one === other;
    return fault ?? (isEqual ? undefined : messages.mismatch);
  }
  // JavaScript may have rounded a stored integer, and submitting it would change it.
  const isRounded =
    field.kind === "INTEGER" && source === "stored" && Math.abs(Number(draft.value(field.pointer))) >= 2 ** 53;
  return isRounded ? messages.tooManyDigits : fault;
}

/** Every error that is known, whether or not it is shown yet. The first for each field wins. */
export function allErrors(draft: Draft, fields: Field[], messages: Required<Messages>): Map<string, string> {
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
  for (const { pointer } of [...editable, { pointer: "" }]) {
    const { refusal, check } = draft.at(pointer);
    add(pointer, refusal ?? (check && isSame(check.value, draft.value(pointer)) ? check.message : undefined));
  }
  return errors;
}

/** If an empty field's error is that one of several is required, the pointers of those. */
export function alternativesTo(draft: Draft, pointer: string): string[] {
  const own = draft.violations.filter((each) => each.pointer === pointer && !draft.at(pointer).fault);
  return own.flatMap(({ params }) => (child(params, "alternatives") as string[] | undefined) ?? []);
}

/** A group that wraps the whole form needs no frame, and its fields can be in different sections. */
function wrapperOf(fields: Field[]): string | null {
  const top = fields.filter((field) => field.parent === null);
  return top.length === 1 && top[0].kind === "GROUP" ? top[0].pointer : null;
}

/** Fields with no section stay before the sections if they are written before them. */
export function partsOf(fields: Field[], sections: Section[]): Part[] {
  const wrapper = wrapperOf(fields);
  const outer = fields.filter((field) => field.parent === wrapper);
  const isLoose = (field: Field): boolean => !sections.some(({ key }) => key === field.section);
  const first = outer.findIndex((field) => !isLoose(field));
  const parts = [
    { section: null, fields: outer.slice(0, Math.max(first, 0)) },
    ...sections.map((section) => ({ section, fields: outer.filter((field) => field.section === section.key) })),
    { section: null, fields: outer.slice(Math.max(first, 0)).filter(isLoose) },
  ];
  return parts.filter((part) => part.fields.length > 0);
}

/** One step for each section. Fields with no section join the first step or the last. */
export function stepsOf(parts: Part[]): Part[][] {
  const all = parts.filter((part) => part.section).map((part) => [part]);
  if (all.length === 0) return [parts];
  if (!parts[0].section) all[0].unshift(parts[0]);
  if (!parts.at(-1)!.section) all.at(-1)!.push(parts.at(-1)!);
  return all;
}

export function isIn(parts: Part[], pointer: string): boolean {
  return parts.some(({ fields }) => fields.some((field) => isWithin(pointer, field.pointer)));
}

/** What each editable input shows. Two values that look the same give the same text. */
export function screenOf(draft: Draft, fields: Field[]): Map<string, string> {
  const inputs = fields.filter((field) => !field.readOnly && !isContainer(field) && !field.confirms);
  const text = (field: Field, value = draft.value(field.pointer)): string =>
    looksEmpty(field, value) ? "" : field.kind + JSON.stringify(value);
  return new Map(inputs.map((field) => [field.pointer, text(field)]));
}
