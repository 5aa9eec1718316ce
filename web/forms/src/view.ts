// What to draw for a draft: its fields and their sections.

import type { Draft } from "./draft.js";
import { isConstant, isContainer, isQuestion, isText, looksEmpty, withItems } from "./fields.js";
import { fill, type Messages } from "./messages.js";
import type { FormOptions } from "./options.js";
import { get, isObject, isSame, isWithin, set, steps } from "./pointer.js";
import type { Field, Option, Section } from "./types.js";

/** Ends the pointer of a value's second copy. No real pointer has it, because a `~` is written `~0`. */
export const COPY = "~2";

/** Isolated, so that they run from left to right in every language. */
const JSON_EXAMPLES: string[] = ['{"name": "value"}', '["a", "b"]'].map((text) => `\u2066${text}\u2069`);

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

export function shownFields(draft: Draft, data: unknown, messages: Required<Messages>, options: FormOptions): Field[] {
  const all = withItems(draft.fields, data);
  const isNewUser = options.purpose ? options.purpose === "SIGN_UP" : !("stored" in options);
  const isLeftOut = (field: Field): boolean => {
    const { parent, pointer } = field;
    if (pointer === `${parent}/-`) return false;
    if (isNewUser && field.readOnly && get(data, pointer) === undefined) return true;
    const children = all.filter((other) => other.parent === pointer);
    const mayBeLeftOut = field.required || children.every(({ readOnly }) => readOnly);
    if (field.kind === "GROUP") return mayBeLeftOut && children.length > 0 && children.every(isLeftOut);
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
      const outer = all.find(({ pointer }) => pointer === field.parent);
      const isItem = outer?.kind === "LIST";
      const shown = { ...withOptions(field, value, messages), ...hintsFor(draft, field, value, messages) };
      // An item with no title has the label of its list, which is mostly a plural.
      if (isItem && outer.label === field.label) shown.label = messages.item;
      return options.confirm && field.confirm && isText(field) && !isKnown && !isItem
        ? [shown, copyOf(field, messages)]
        : [shown];
    });
}

/** What a typed value needs beyond the server's field: a text area for its line breaks, or a word on JSON. */
function hintsFor(draft: Draft, field: Field, value: unknown, messages: Required<Messages>): Partial<Field> {
  if (field.kind === "JSON" && !field.readOnly) {
    const help = fill(messages.jsonHelp, ...JSON_EXAMPLES);
    return { description: field.description ? `${field.description} ${help}` : help };
  }
  const notes = draft.at(field.pointer);
  notes.hasLines ||= typeof value === "string" && /[\r\n]/.test(value);
  return notes.hasLines && isText(field) && field.widget !== "PASSWORD" ? { widget: "TEXTAREA" } : {};
}

/** Adds yes and no to a question, and any value that is there without being offered. */
function withOptions(field: Field, value: unknown, messages: Required<Messages>): Field {
  const option = (each: unknown, label = typeof each === "string" ? each : JSON.stringify(each)): Option => ({
    value: each,
    label,
    description: null,
  });
  const isOdd = field.kind === "BOOLEAN" && typeof value !== "boolean" && !looksEmpty(field, value);
  if (isQuestion(field) || isOdd) {
    const named = (each: Option): Option =>
      each.label === String(each.value) ? { ...each, label: each.value ? messages.yes : messages.no } : each;
    const answers = (field.options ?? [option(true), option(false)]).map(named);
    return { ...field, widget: "RADIO", options: isOdd ? [...answers, option(value)] : answers };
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

/** A group that wraps the whole form needs no frame, and its fields can be in different sections. */
export function wrapperOf(fields: Field[]): string | null {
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
