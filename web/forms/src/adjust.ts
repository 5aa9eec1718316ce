// Brings the data into line with a new answer: defaults, constants, choices that are no longer offered, values of
// another type, and values that would block the form although nobody can see them.

import type { Draft } from "./draft.js";
import { fieldAt, isContainer, isTemplate, looksEmpty, untouchedValue, withItems } from "./fields.js";
import { fitted } from "./fit.js";
import { get, isBlankText, isObject, isSame, isWithin } from "./pointer.js";
import type { Field } from "./types.js";

/** `accepted` is the answer's data. */
export function adjust(draft: Draft, accepted: unknown, stored: unknown): void {
  // The server leaves a blank item out, and so gives it no field.
  const withBlankItems = withItems(draft.fields, draft.data);
  for (const field of presentFields(draft, withBlankItems, accepted)) switchKind(draft, field);
  const fields = presentFields(draft, draft.fields, accepted);
  for (const field of fields) fit(draft, field);
  // Decided first, because each later change makes the violations around it out of date.
  const current = draft.violations.filter(({ pointer }) => draft.isAnswered(pointer));
  const blamed = new Set(current.map(({ pointer }) => pointer));
  const emptied = fields.filter((field) => isEmptied(draft, field));
  for (const field of fields) {
    const { pointer } = field;
    dropOldChoices(draft, field);
    if (draft.isFixed(field)) fillConstant(draft, field);
    else followDefault(draft, field, stored);
    if (!blamed.has(pointer) || !draft.isAnswered(pointer) || draft.isFixed(field)) continue;
    const value = draft.value(pointer);
    if (value === undefined) {
      if (field.required && untouchedValue(field) !== undefined) draft.put(pointer, untouchedValue(field));
    } else if (looksEmpty(field, value) ? !field.required : isDefault(draft, pointer) && !isContainer(field)) {
      remove(draft, field);
    }
  }
  for (const pointer of blamed) {
    const holder = fieldAt(draft.fields, pointer);
    const hasNoInput = holder ? holder.kind === "GROUP" && holder.pointer !== pointer : pointer !== "";
    if (hasNoInput && draft.value(pointer) !== undefined) draft.replace(pointer, undefined);
  }
  for (const field of emptied) dropGroup(draft, field);
  for (const field of withBlankItems) draft.at(field.pointer).lastField = field;
}

/** Records that the first data already has its defaults. A stored user who lacks a value has chosen to. */
export function markStart(draft: Draft, fields: Field[], accepted: unknown, isStored: boolean): void {
  for (const field of fields) {
    const notes = draft.at(field.pointer);
    if (field.readOnly || (field.parent !== null && !isObject(get(accepted, field.parent)))) continue;
    notes.usedDefault = JSON.stringify(field.default);
    if (isStored) notes.source ??= "stored";
  }
}

/** The editable fields whose group or list is there. One that was emptied since the request must not come back. */
function presentFields(draft: Draft, all: Field[], accepted: unknown): Field[] {
  const isGone = (pointer: string): boolean => draft.value(pointer) === undefined && !draft.isAnswered(pointer);
  const isPresent = ({ parent }: Field): boolean =>
    parent === null || (isObject(get(accepted, parent)) && !isGone(parent));
  return all.filter((field) => !field.readOnly && isPresent(field) && !isTemplate(field, draft.fields));
}

function isDefault(draft: Draft, pointer: string): boolean {
  const { source, usedDefault } = draft.at(pointer);
  return !source && usedDefault === JSON.stringify(draft.value(pointer));
}

/** An item of a list keeps its place, except the last one of a tuple. */
function remove(draft: Draft, field: Field): void {
  if (!draft.isItem(field)) return draft.put(field.pointer, undefined);
  const [pointer, parent] = [field.pointer, field.parent!];
  const items = draft.items(parent);
  const isTuple = !draft.fields.some((field) => field.pointer === `${parent}/-`);
  if (isTuple && pointer === `${parent}/${items.length - 1}`) draft.put(parent, items.slice(0, -1));
}

/** Two branches can have fields of the same name and of different kinds. A value that does not fit is put aside. */
function switchKind(draft: Draft, field: Field): void {
  const { pointer, kind } = field;
  const notes = draft.at(pointer);
  const lastKind = notes.lastField?.kind ?? kind;
  if (lastKind === kind) return;
  notes.text = notes.fault = undefined;
  const [earlier, value, source] = [notes.byKind?.[kind], draft.value(pointer), notes.source];
  const isItem = draft.isItem(field);
  const isOwn = value !== undefined && (isItem || source !== undefined || draft.isEdited(pointer));
  const faults = draft.violations.filter((each) => isWithin(each.pointer, pointer));
  const isMisfit = (isItem && isBlankText(value)) || faults.some(({ keyword }) => keyword === "type" || field.options);
  notes.byKind = { ...notes.byKind, [lastKind]: isMisfit && isOwn ? { value, source } : undefined };
  if (!isMisfit && (!earlier || isOwn)) return;
  draft.replace(pointer, earlier ? earlier.value : isItem ? draft.cleared(field) : undefined);
  [notes.source, notes.usedDefault] = [earlier?.source, undefined];
  draft.violations = draft.violations.filter((each) => !faults.includes(each));
}

function fit(draft: Draft, field: Field): void {
  if (!draft.isAnswered(field.pointer)) return;
  const value = fitted(draft, field);
  if (!isSame(value, draft.value(field.pointer))) draft.put(field.pointer, value);
}

/** A value that was never offered, such as an old stored one, stays and is drawn as one more option. */
function dropOldChoices(draft: Draft, field: Field): void {
  const notes = draft.at(field.pointer);
  const offers = (some: Field | undefined, choice: unknown): boolean =>
    some?.options?.some(({ value }) => isSame(value, choice)) ?? false;
  const isOld = (choice: unknown): boolean => offers(notes.lastField, choice) && !offers(field, choice);
  if (field.kind === "MULTI_SELECT" && draft.items(field.pointer).some(isOld)) {
    const rest = draft.items(field.pointer).filter((choice) => !isOld(choice));
    draft.put(field.pointer, rest.length > 0 ? rest : undefined);
  } else if (field.kind === "SELECT" && isOld(draft.value(field.pointer))) {
    draft.put(field.pointer, undefined);
    notes.source = notes.usedDefault = undefined;
  }
}

function fillConstant(draft: Draft, { pointer, options }: Field): void {
  const { value } = options![0];
  if (isSame(draft.value(pointer), value)) return;
  draft.replace(pointer, value);
  Object.assign(draft.at(pointer), { source: undefined, usedDefault: JSON.stringify(value) });
}

function followDefault(draft: Draft, field: Field, stored: unknown): void {
  const { pointer } = field;
  const notes = draft.at(pointer);
  const [value, next] = [draft.value(pointer), JSON.stringify(field.default)];
  if (notes.source || notes.usedDefault === next || draft.isItem(field)) return;
  // A field that appears later shows its stored value, which submitting it empty would clear.
  const canRestore = value === undefined && !isContainer(field) && field.widget !== "PASSWORD" && !notes.byKind;
  const old = canRestore && draft.listAround(pointer) === undefined ? get(stored, pointer) : undefined;
  if (old !== undefined) {
    draft.put(pointer, old);
    notes.source = "stored";
  } else if ((value === undefined ? field.default !== null : isDefault(draft, pointer)) && !draft.isEdited(pointer)) {
    draft.put(pointer, field.default ?? undefined);
  }
  notes.usedDefault = next;
}

/** Whether an optional group or tuple is there although the person has nothing in it, and is better left out. */
function isEmptied(draft: Draft, group: Field): boolean {
  const { pointer, kind, required, nullable } = group;
  const inner = draft.fields.filter((field) => isWithin(field.pointer, pointer));
  const isItem = draft.isItem(group);
  const isOptional = (kind === "GROUP" || kind === "LIST") && (!required || nullable) && !isItem && pointer !== "";
  if (!isOptional || !isObject(draft.value(pointer)) || !draft.isAnswered(pointer)) return false;
  const holdsSomething = (field: Field): boolean => {
    const value = draft.value(field.pointer);
    if (isTemplate(field, inner)) return draft.items(field.parent!).length > 0 && !isDefault(draft, field.parent!);
    if (isContainer(field) || field.readOnly || draft.isFixed(field) || isDefault(draft, field.pointer)) return false;
    return draft.at(field.pointer).fault !== undefined || !looksEmpty(field, value);
  };
  if (inner.some(holdsSomething)) return false;
  const edits = draft.within(pointer).filter(([, notes]) => notes.source === "edit");
  // A stored group that nobody has touched can hold values that this page does not show.
  if (edits.length === 0 && draft.at(pointer).source === "stored") return false;
  if (draft.violations.some((violation) => isWithin(violation.pointer, pointer))) return true;
  // An unchecked box is an answer, where the default is checked.
  const areCleared = edits.length > 0 && edits.every(([at]) => draft.value(at) === undefined);
  return areCleared && !isObject(get(draft.base, pointer));
}

function dropGroup(draft: Draft, { pointer }: Field): void {
  const { source, usedDefault, byKind } = draft.at(pointer);
  const kept = { source: draft.isEdited(pointer) ? ("edit" as const) : source, usedDefault, byKind };
  draft.put(pointer, undefined);
  draft.violations = draft.violations.filter((violation) => !isWithin(violation.pointer, pointer));
  for (const [at] of draft.within(pointer)) draft.notes.delete(at);
  draft.notes.set(pointer, kept);
}
