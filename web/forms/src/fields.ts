// What can be worked out from a form's fields without asking the server.

import { get, isBlankText, isObject, isSame, isWithin } from "./pointer.js";
import type { Field } from "./types.js";

const TEXT_KINDS: string[] = ["TEXT", "EMAIL", "URL", "PHONE", "DATE", "DATE_TIME"];

export function isText({ kind }: Field): boolean {
  return TEXT_KINDS.includes(kind);
}

export function isContainer({ kind }: Field): boolean {
  return kind === "GROUP" || kind === "LIST";
}

/** A boolean that is asked with radio buttons. Unlike a checkbox, it has no value until someone answers. */
export function isQuestion({ kind, widget, options }: Field): boolean {
  const named = options?.filter(({ value, label }) => value !== null && label !== String(value));
  return kind === "BOOLEAN" && (widget === "RADIO" || named?.length === 2);
}

/** Whether the field allows only one value. A checkbox does not count, because the person must check it. */
export function isConstant({ kind, widget, options }: Field): boolean {
  return kind === "SELECT" && options?.length === 1 && widget !== "CHECKBOX";
}

/** The value of a new or emptied item of a list. */
export function blankItem(field: Field): unknown {
  if (isText(field)) return "";
  return field.kind === "GROUP" ? {} : (untouchedValue({ ...field, nullable: false }) ?? null);
}

/** What an input means that nobody has touched, such as an unchecked box. `undefined` if it means nothing. */
export function untouchedValue(field: Field): unknown {
  const { kind, widget, nullable, options } = field;
  if (kind === "BOOLEAN" && !isQuestion(field)) return false;
  if (kind === "LIST" || kind === "MULTI_SELECT") return [];
  const isRadio = widget === "RADIO" || kind === "BOOLEAN";
  const wouldChoose = isRadio && options?.some(({ value }) => value === null);
  return nullable && kind !== "GROUP" && !wouldChoose ? null : undefined;
}

/** Whether the field's input looks the same with this value as with none. */
export function looksEmpty(field: Field, value: unknown): boolean {
  if (field.widget === "CHECKBOX") return !isSame(value, field.options?.[0].value);
  if (value === false) return field.kind === "BOOLEAN" && !isQuestion(field);
  if (isObject(value)) return field.kind !== "JSON" && field.kind !== "SELECT" && Object.keys(value).length === 0;
  return value === undefined || value === null || isBlankText(value);
}

/** The field of a list that stands for its new items. */
export function isTemplate({ pointer, parent }: Field, fields: Field[]): boolean {
  return pointer === `${parent}/-` && fields.some((other) => other.pointer === parent && other.kind === "LIST");
}

/** The entry for a field in a table by pointer. For an item of a list, that can have `-` in place of each index. */
export function byPointer<T>(table: Record<string, T> | undefined, pointer: string): T | undefined {
  return table?.[pointer] ?? table?.[pointer.replace(/\/\d+(?=\/|$)/g, "/-")];
}

/** Gives each list a field for each item in the data, and then its template alone. A new item shows at once, before the server has answered. */
export function withItems(fields: Field[], data: unknown): Field[] {
  const expand = (field: Field, known: Field[]): Field[] => {
    const children = known.filter((other) => other.parent === field.pointer);
    const template = field.kind === "LIST" && children.find((other) => other.pointer === `${field.pointer}/-`);
    if (!template) return [field, ...children.flatMap((other) => expand(other, known))];
    const items = get(data, field.pointer);
    const expanded = (Array.isArray(items) ? items : []).flatMap((_, index) => {
      const pointer = `${field.pointer}/${index}`;
      const own = children.find((other) => other.pointer === pointer);
      if (own) return expand(own, known);
      const move = (text: string): string =>
        isWithin(text, template.pointer) ? pointer + text.slice(template.pointer.length) : text;
      const copies = known
        .filter((other) => isWithin(other.pointer, template.pointer))
        .map((other) => ({ ...other, pointer: move(other.pointer), parent: move(other.parent ?? "") }));
      return expand(copies[0], copies);
    });
    return [field, ...expanded, template];
  };
  return fields.filter((field) => field.parent === null).flatMap((field) => expand(field, fields));
}

/** The innermost field that holds the value at the pointer. */
export function fieldAt(fields: Field[], pointer: string): Field | undefined {
  return fields.findLast((field) => isWithin(pointer, field.pointer));
}
