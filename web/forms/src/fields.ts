// What can be worked out from a form's fields without asking the server.

import { get, isWithin } from "./pointer.js";
import type { Field } from "./types.js";

const TEXT_KINDS: string[] = ["TEXT", "EMAIL", "URL", "PHONE", "DATE", "DATE_TIME"];

/** The value of a new or emptied item of a list. */
export function blankItem({ kind }: Field): unknown {
  if (TEXT_KINDS.includes(kind)) return "";
  return kind === "GROUP" ? {} : (untouchedValue({ kind, nullable: false }) ?? null);
}

/** What an input means that nobody has touched, such as an unchecked box. `undefined` if it means nothing. */
export function untouchedValue({ kind, nullable }: Pick<Field, "kind" | "nullable">): unknown {
  if (kind === "BOOLEAN") return false;
  if (kind === "LIST" || kind === "MULTI_SELECT") return [];
  return nullable && kind !== "GROUP" ? null : undefined;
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
