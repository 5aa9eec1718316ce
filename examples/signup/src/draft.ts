// What a person has typed, and the data that it amounts to. Nothing here knows JSON Schema.

import type { Field } from "./operations";

/** Text for most inputs, and the JSON of the chosen values for a choice. A list holds its items' keys. */
export type Entry = string | boolean | string[];

/** By key: a pointer in which a list's items go by keys of their own, so removing one does not shift the others. */
export type Draft = ReadonlyMap<string, Entry>;

export interface Place {
  field: Field;
  key: string;
  /** Where the value is in the data. */
  pointer: string;
}

export function entry({ field, key }: Place, draft: Draft): Entry | undefined {
  return draft.get(key) ?? initial(field);
}

function initial({ kind, default: value }: Field): Entry | undefined {
  if (value === null || value === undefined || kind === "LIST" || kind === "GROUP") return undefined;
  if (kind === "BOOLEAN") return value === true;
  if (kind === "MULTI_SELECT") return Array.isArray(value) ? value.map((item) => JSON.stringify(item)) : [];
  if (kind === "DATE_TIME") return new Date(String(value)).toLocaleString("sv").replace(" ", "T");
  return typeof value === "string" && kind !== "SELECT" && kind !== "JSON" ? value : JSON.stringify(value);
}

/** The places directly inside a group or list, or at the top. */
export function inside(fields: Field[], draft: Draft, outer?: Place): Place[] {
  const places: Place[] = [];
  const add = (field: Field, keyStep: string, step: string): void => {
    places.push({ field, key: (outer?.key ?? "") + keyStep, pointer: (outer?.pointer ?? "") + step });
  };
  for (const field of fields.filter((each) => (each.parent ?? undefined) === outer?.field.pointer)) {
    const step = field.pointer.slice(field.parent?.length ?? 0);
    if (outer?.field.kind === "LIST" && step === "/-") {
      for (const item of itemKeys(outer, draft)) add(field, `/-${item}`, `/${places.length}`);
    } else {
      add(field, step, step);
    }
  }
  return places;
}

export function itemKeys(place: Place, draft: Draft): string[] {
  const keys = entry(place, draft);
  return Array.isArray(keys) ? keys : [];
}

export function toData(fields: Field[], draft: Draft): unknown {
  const top = inside(fields, draft);
  return top[0]?.pointer === "" ? value(fields, draft, top[0]) : members(fields, draft, top, true);
}

/** An untouched optional group is left out, so that its required fields are not asked for. */
function members(fields: Field[], draft: Draft, places: Place[], required: boolean): unknown {
  const given = places.map((place): [Place, unknown] => [place, value(fields, draft, place)]);
  if (!required && given.every(([, each]) => each === undefined)) return undefined;
  const name = (place: Place): string => place.pointer.split("/").at(-1)!.replaceAll("~1", "/").replaceAll("~0", "~");
  return Object.fromEntries(given.map(([place, each]) => [name(place), each ?? blank(fields, draft, place, each)]));
}

/** What stands for a required field that was left empty, where empty is an answer. */
function blank(fields: Field[], draft: Draft, place: Place, given: unknown): unknown {
  const { kind, required, nullable } = place.field;
  if (given === null || !required) return given;
  if (kind === "GROUP") return members(fields, draft, inside(fields, draft, place), true);
  if (kind === "LIST" || kind === "MULTI_SELECT") return [];
  if (kind === "BOOLEAN") return false;
  return nullable ? null : undefined;
}

function value(fields: Field[], draft: Draft, place: Place): unknown {
  const { kind, readOnly } = place.field;
  if (readOnly) return undefined;
  if (kind === "GROUP") return members(fields, draft, inside(fields, draft, place), place.key.includes("/-"));
  if (kind === "LIST") {
    const items = inside(fields, draft, place).map((item) => value(fields, draft, item));
    const filled = items.slice(0, items.findLastIndex((item) => item !== undefined) + 1);
    return filled.length > 0 ? filled.map((item) => item ?? null) : undefined;
  }
  const typed = entry(place, draft);
  if (Array.isArray(typed)) return typed.length > 0 ? typed.map(parse) : undefined;
  if (typeof typed !== "string" || typed === "") return typed === "" ? undefined : typed;
  if (kind === "INTEGER" || kind === "NUMBER") return Number(typed);
  if (kind === "DATE_TIME") return new Date(typed).toJSON() ?? typed;
  return kind === "SELECT" || kind === "JSON" ? parse(typed) : typed;
}

/** Text that is not JSON is sent as a string, for the server to judge. */
function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
