// Adds a common field to the document, for an author who would rather not type JSON.

import { type ReactNode, useEffect, useState } from "react";
import { append, textAt } from "./json.js";
import { Alert, Dialog, Switch } from "./parts.js";

const text = (more: object = {}): object => ({ type: "string", ...more });
const KINDS: Record<string, (choices: string[]) => object> = {
  Text: () => text(),
  "Long text": () => text({ "x-form": { widget: "textarea" } }),
  "Email address": () => text({ format: "email" }),
  "Phone number": () => text({ format: "tel" }),
  "Web address": () => text({ format: "uri" }),
  Password: () => text({ minLength: 8, "x-form": { widget: "password", confirm: true } }),
  Date: () => text({ format: "date" }),
  "Date of birth": () => text({ format: "date", "x-form": { autocomplete: "bday" } }),
  Country: () => text({ "x-form": { widget: "country" } }),
  "Whole number": () => ({ type: "integer" }),
  Number: () => ({ type: "number" }),
  "One choice": (choices) => text({ enum: choices }),
  "Several choices": (choices) => ({ type: "array", uniqueItems: true, items: { enum: choices } }),
  "Yes or no": () => ({ type: "boolean", "x-form": { widget: "radio" } }),
  Checkbox: () => ({ type: "boolean" }),
};

const listOf = (typed: string): string[] => typed.split(/[\s,;]+/).filter(Boolean);
const domainsOf = (typed: string): string[] => listOf(typed).map((each) => each.replace(/^(@|\*\.)/, ""));
const schemesOf = (typed: string): string[] => listOf(typed.toLowerCase()).map((each) => each.replace(/:\/*$/, ""));

function regionOf(typed: string, document: string): unknown {
  if (/^[a-z]{2}$/i.test(typed)) return typed.toUpperCase();
  if (textAt(document, propertyPointer(userPointer(document), typed))) return { field: typed };
  throw new Error(`No field is named "${typed}". Write a country's code, such as CH, or a field's name.`);
}

/** An input rule, with the kinds of field that it suits. One with no example is a checkbox. */
interface Rule {
  label: string;
  kinds: string[];
  example?: string;
  /** Where its value goes in `x-form`. */
  path: [string, string?];
  /** Throws if the text can mean nothing. */
  read: (typed: string, document: string) => unknown;
}

const RULES: Rule[] = [
  {
    label: "Allowed domains",
    kinds: ["Email address"],
    example: "example.com, example.org",
    path: ["domains", "allow"],
    read: domainsOf,
  },
  {
    label: "Refused domains",
    kinds: ["Email address"],
    example: "example.net",
    path: ["domains", "deny"],
    read: domainsOf,
  },
  {
    label: "Country of numbers without +",
    kinds: ["Phone number"],
    example: "CH, or the name of a country field",
    path: ["region"],
    read: regionOf,
  },
  { label: "Allowed schemes", kinds: ["Web address"], example: "http, https", path: ["schemes"], read: schemesOf },
  { label: "Lowest age", kinds: ["Date of birth"], example: "16", path: ["minAge"], read: Number },
  { label: "Highest age", kinds: ["Date of birth"], example: "130", path: ["maxAge"], read: Number },
  { label: "Save in lower case", kinds: ["Text", "Email address"], path: ["lowercase"], read: () => true },
  { label: "Keep outer spaces", kinds: ["Text", "Long text"], path: ["trim"], read: () => false },
];

/** "Date of birth" gives `dateOfBirth`. */
function nameFor(label: string): string {
  const words = label.toLowerCase().match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
  return words.map((word, index) => (index > 0 ? word[0].toUpperCase() + word.slice(1) : word)).join("");
}

function sectionsOf(document: string): [id: string, title: string][] {
  const sections: unknown = JSON.parse(textAt(document, "/x-form/sections") ?? "[]");
  const all = (Array.isArray(sections) ? sections : []) as ({ id?: unknown; title?: unknown } | null)[];
  return all.flatMap((each) =>
    typeof each?.id === "string" ? [[each.id, String(each.title ?? each.id)] as [string, string]] : [],
  );
}

/** The pointer of the schema that has the user's fields: the root, or the one that it only refers to. */
function userPointer(document: string): string {
  const seen = new Set<string>();
  let pointer = "";
  while (!textAt(document, `${pointer}/properties`)) {
    const reference: unknown = JSON.parse(textAt(document, `${pointer}/$ref`) ?? "null");
    if (typeof reference !== "string") break;
    seen.add(pointer);
    pointer = decodeURIComponent(reference.slice(1));
    if (!reference.startsWith("#/") || seen.has(pointer) || !textAt(document, pointer))
      throw new Error(`The fields are in "${reference}". Add it there in the editor.`);
  }
  return pointer;
}

function propertyPointer(object: string, name: string): string {
  return `${object}/properties/${name.replaceAll("~", "~0").replaceAll("/", "~1")}`;
}

/** Gives the new document and the field's pointer in it. Throws if the document has no place for it. */
function withField(document: string, name: string, field: object, isRequired: boolean): [string, string] {
  const user = userPointer(document);
  const written = textAt(document, user)!;
  const { properties = {}, required = [] } = (JSON.parse(written) ?? {}) as Record<string, unknown>;
  if (!written.startsWith("{") || JSON.stringify(properties)[0] !== "{")
    throw new Error('The document and its "properties" must be objects.');
  if (Object.hasOwn(properties as object, name)) throw new Error(`There is already a field named "${name}".`);
  const add = (to: string, key: string, empty: string, member: string): string =>
    append(textAt(to, `${user}/${key}`) ? to : append(to, user, `"${key}": ${empty}`), `${user}/${key}`, member);
  const added = add(document, "properties", "{}", `${JSON.stringify(name)}: ${JSON.stringify(field)}`);
  const pointer = propertyPointer(user, name);
  if (!isRequired) return [added, pointer];
  if (!Array.isArray(required)) throw new Error('The document\'s "required" must be a list.');
  return [required.includes(name) ? added : add(added, "required", "[]", JSON.stringify(name)), pointer];
}

interface Props {
  /** Valid JSON. */
  document: string;
  onAdded: (document: string, pointer: string) => void;
  onClose: () => void;
}

export function AddFieldDialog({ document, onAdded, onClose }: Props): ReactNode {
  const [[kind, setKind], [label, setLabel], [name, setName]] = [useState("Text"), useState(""), useState<string>()];
  const [[section, setSection], [failure, setFailure]] = [useState(""), useState<string>()];
  useEffect(() => setFailure(undefined), [label, name, kind, setFailure]);
  const sections = sectionsOf(document);
  const rules = RULES.filter(({ kinds }) => kinds.includes(kind));
  const add = (fields: FormData): void => {
    const lines = String(fields.get("choices") ?? "").split("\n");
    const choices = [...new Set(lines.map((line) => line.trim()).filter(Boolean))];
    const [isRequired, key] = [fields.has("required"), (name ?? nameFor(label)).trim()];
    const field: Record<string, unknown> = { title: label.trim(), ...KINDS[kind](choices) };
    const hints: Record<string, unknown> = { ...(field["x-form"] as object), ...(section && { section }) };
    for (const rule of rules) {
      const [typed, [outer, inner]] = [String(fields.get(rule.label) ?? "").trim(), rule.path];
      if (!typed) continue;
      const value = rule.read(typed, document);
      hints[outer] = inner ? { ...(hints[outer] as object), [inner]: value } : value;
    }
    if (Object.keys(hints).length > 0) field["x-form"] = hints;
    // Otherwise an unchecked box, or no choice at all, would count as an answer.
    if (isRequired && kind === "Checkbox") field.const = true;
    if (isRequired && kind === "Several choices") field.minItems = 1;
    if (key === "" || (fields.has("choices") && choices.length === 0)) throw new Error("Fill in every input.");
    onAdded(...withField(document, key, field, isRequired));
  };
  const submit = (fields: FormData): void => {
    try {
      add(fields);
    } catch (error) {
      setFailure((error as Error).message);
    }
  };
  return (
    <Dialog title="Add a field" action="Add" onSubmit={submit} onClose={onClose}>
      <label>
        Label
        <input value={label} required onChange={({ target }) => setLabel(target.value)} />
      </label>
      <label>
        Name in the data
        <input value={name ?? nameFor(label)} required onChange={({ target }) => setName(target.value)} />
      </label>
      <div className="row">
        <Switch label="Kind" value={kind} onChange={setKind} options={Object.keys(KINDS).map((each) => [each, each])} />
        {sections.length > 0 && (
          <Switch label="Section" value={section} onChange={setSection} options={[["", "None"], ...sections]} />
        )}
      </div>
      {kind.includes("choice") && (
        <label>
          Choices, one on each line
          <textarea name="choices" rows={4} required />
        </label>
      )}
      {rules.map((rule) =>
        rule.example ? (
          <label key={rule.label}>
            {rule.label}
            <input name={rule.label} placeholder={rule.example} type={rule.read === Number ? "number" : "text"} />
          </label>
        ) : (
          <label key={rule.label} className="check">
            <input type="checkbox" name={rule.label} />
            {rule.label}
          </label>
        ),
      )}
      <label className="check">
        <input type="checkbox" name="required" />
        Required
      </label>
      <Alert>{failure}</Alert>
    </Dialog>
  );
}
