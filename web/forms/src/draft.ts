// What a person has entered so far, and what is known about each field.

import { blankItem, isConstant, isContainer, looksEmpty, untouchedValue } from "./fields.js";
import { get, isObject, isSame, isWithin, pointerTo, set, steps } from "./pointer.js";
import type { Field, FieldKind, Violation } from "./types.js";

export interface Notes {
  /** Who set or cleared the value. Absent if nobody has, so that it follows the schema's default. */
  source?: "edit" | "stored";
  /** The JSON of the default that the field was last given. It is given once, or it could never be cleared. */
  usedDefault?: string;
  /** Whether a program set it while it had no input. */
  isSetUnseen?: boolean;
  /** The field in the last answer that had it. */
  lastField?: Field;
  /** For a read-only field, its value in that answer's data. */
  accepted?: unknown;
  /** What the field held while it was of another kind, in case it is of that kind again. */
  byKind?: Partial<Record<FieldKind, { value: unknown; source: Notes["source"] }>>;
  /** What was typed, where the value alone does not give it back. */
  text?: string;
  /** Why that text has no value. */
  fault?: string;
  /** The second copy of a value that is asked for twice. */
  copy?: unknown;
  /** Whether its errors are shown. */
  isLeft?: boolean;
  /** The backend's message. */
  refusal?: string;
  /** What someone else has saved here, after this page had loaded the user. */
  clash?: { value: unknown };
  /** Whether the text has had a line break, which only a text area keeps. */
  hasLines?: boolean;
  /** The latest run of the app's own check. */
  check?: { value: unknown; message?: string; abort: AbortController };
}

export function itemsAt(data: unknown, list: string): unknown[] {
  const items = get(data, list);
  return Array.isArray(items) ? items : [];
}

export class Draft {
  /** Hidden fields keep their values here, in case they are shown again. */
  data: unknown;
  /** The defaults or the stored user, before any edit. */
  base: unknown;
  /** From the latest answer, with pointers into `data`. */
  fields: Field[] = [];
  violations: Violation[] = [];
  /** The data that the latest answer is about. */
  answered: unknown;
  /** What this page has submitted. A newer stored user that has one of these values did not get it from someone else. */
  submissions: { data: unknown; isOver?: boolean }[] = [];
  notes = new Map<string, Notes>();

  at(pointer: string): Notes {
    if (!this.notes.has(pointer)) this.notes.set(pointer, {});
    return this.notes.get(pointer)!;
  }

  within(outer: string): [pointer: string, notes: Notes][] {
    return [...this.notes].filter(([pointer]) => isWithin(pointer, outer));
  }

  value(pointer: string): unknown {
    return get(this.data, pointer);
  }

  items(list: string): unknown[] {
    return itemsAt(this.data, list);
  }

  /** Whether the latest answer is about the value that is here now. */
  isAnswered(pointer: string): boolean {
    return get(this.answered, pointer) === this.value(pointer);
  }

  isEdited(outer: string): boolean {
    return this.within(outer).some(([, notes]) => notes.source === "edit");
  }

  /** A required constant is filled in and not drawn. One that the person chose stays, so that they can undo that. */
  isFixed(field: Field): boolean {
    return isConstant(field) && field.required && !field.readOnly && this.at(field.pointer).source !== "edit";
  }

  /** Whether the field is directly in a list or a tuple. */
  isItem({ parent }: Field): boolean {
    return parent !== null && Array.isArray(this.value(parent));
  }

  /** The pointer of the outermost list around a value, if there is one. */
  listAround(pointer: string): string | undefined {
    let outer = "";
    for (const step of steps(pointer)) {
      if (Array.isArray(this.value(outer))) return outer;
      outer = pointerTo(outer, step);
    }
    return undefined;
  }

  /** The value of a field that the person has emptied. */
  cleared(field: Field): unknown {
    if (this.isItem(field)) return field.nullable ? null : blankItem(field);
    return field.required && looksEmpty(field, untouchedValue(field)) ? untouchedValue(field) : undefined;
  }

  put(pointer: string, value: unknown): void {
    // A tuple's item can be set before the tuple exists.
    for (const { kind, pointer: list } of this.fields) {
      if (kind === "LIST" && pointer.startsWith(`${list}/`) && !Array.isArray(this.value(list)))
        this.data = set(this.data, steps(list), []);
    }
    const root = this.fields.find((field) => field.pointer === "");
    this.data = set(this.data, steps(pointer), value) ?? (root && !isContainer(root) ? null : {});
  }

  /** Puts a value in place of all that was typed at the pointer and inside it. */
  replace(pointer: string, value: unknown): void {
    this.put(pointer, value);
    for (const [, notes] of this.within(pointer)) notes.text = notes.fault = undefined;
  }

  /** Sets an app's own values as edits, each by itself, so that the defaults beside them stay. */
  prefill(value: unknown, pointer = ""): void {
    if (isObject(value) && !Array.isArray(value)) {
      for (const [name, inner] of Object.entries(value)) this.prefill(inner, pointerTo(pointer, name));
    } else if (value !== undefined && this.at(pointer).source !== "edit") {
      this.put(pointer, value);
      this.at(pointer).source = "edit";
    }
  }

  /** A stored user never has the password that was just saved, so it would stay and be sent with the next save. */
  clearSavedPasswords(stored: unknown): void {
    for (const { pointer, parent, widget } of this.fields) {
      const isSaved = this.at(pointer).source === "stored" && this.value(pointer) !== undefined;
      if (widget !== "PASSWORD" || !isSaved || get(stored, pointer) !== undefined || this.listAround(pointer)) continue;
      this.replace(pointer, undefined);
      if (parent && isSame(this.value(parent), {}) && get(stored, parent) === undefined) this.put(parent, undefined);
    }
  }

  /** Removes each item in which these fields show nothing, unless it is a valid stored one that was left alone. */
  removeEmptyItems(shown: Field[]): void {
    const isEmpty = (field: Field, value = this.value(field.pointer)): boolean =>
      // An unchecked box is an answer, where the default is checked or the box is the whole item.
      looksEmpty(field, value) && !(value === false && (field.default || this.isItem(field)));
    const items = shown.filter((item) => {
      const isRefused = !isContainer(item) && this.violations.some(({ pointer }) => pointer === item.pointer);
      if (!this.isItem(item) || isObject(this.value(item.pointer)) !== isContainer(item)) return false;
      // An input that moves up would lose its half date.
      if (!(isRefused || this.isEdited(item.pointer)) || this.within(item.parent!).some(([, notes]) => notes.fault))
        return false;
      const inputs = shown.filter((field) => isWithin(field.pointer, item.pointer) && !isContainer(field));
      const isInList = shown.some(({ pointer }) => pointer === `${item.parent}/-`);
      return isInList && inputs.length > 0 && inputs.every((field) => isEmpty(field));
    });
    for (const { parent, pointer } of items.toReversed()) this.removeItem(parent!, Number(steps(pointer).at(-1)));
  }

  /** What is known about each later item moves up with it. */
  removeItem(list: string, index: number): void {
    const moved = (pointer: string): string | undefined => {
      if (!pointer.startsWith(`${list}/`)) return pointer;
      const [, step, rest] = pointer.slice(list.length).match(/^\/([^/]*)(.*)$/s)!;
      if (Number(step) === index) return undefined;
      return Number(step) > index ? `${list}/${Number(step) - 1}${rest}` : pointer;
    };
    const survives = (pointer: string): boolean => moved(pointer) !== undefined;
    this.notes = new Map([...this.notes].filter(([at]) => survives(at)).map(([at, notes]) => [moved(at)!, notes]));
    this.fields = this.fields
      .filter(({ pointer }) => survives(pointer))
      .map((field) => ({ ...field, pointer: moved(field.pointer)!, parent: field.parent && moved(field.parent)! }));
    this.violations = this.violations.filter(({ pointer }) => !isWithin(pointer, list));
    const rest = this.items(list).filter((_, other) => other !== index);
    const field = this.fields.find(({ pointer }) => pointer === list);
    this.put(list, rest.length > 0 ? rest : field && this.cleared(field));
  }
}
