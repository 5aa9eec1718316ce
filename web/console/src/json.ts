// Works on JSON as text, so that key order and large numbers stay as their author wrote them.

import { jsonLanguage } from "@codemirror/lang-json";

type SyntaxNode = ReturnType<typeof jsonLanguage.parser.parse>["topNode"];

const LINE_WIDTH = 72;

function children(node: SyntaxNode): SyntaxNode[] {
  const all: SyntaxNode[] = [];
  for (let child = node.firstChild; child; child = child.nextSibling) {
    if (/^[A-Z]/.test(child.name)) all.push(child);
  }
  return all;
}

/** Lays out valid JSON, with each short object or list on one line. Its first line has `taken` characters after `start`. */
export function indent(text: string, start = "", taken = LINE_WIDTH): string {
  const write = (node: SyntaxNode, margin: string, used: number): string => {
    if (node.name === "Property") {
      const [name, value] = children(node);
      const key = `${text.slice(name.from, name.to)}: `;
      return key + write(value, margin, used + key.length);
    }
    if (node.name !== "Object" && node.name !== "Array") return text.slice(node.from, node.to);
    const [open, close] = node.name === "Object" ? "{}" : "[]";
    const parts = children(node).map((child) => write(child, `${margin}  `, 0));
    const line = open + parts.join(", ") + close;
    const fits = parts.length === 0 || (!line.includes("\n") && margin.length + used + line.length <= LINE_WIDTH);
    return fits ? line : `${open}\n${parts.map((part) => `${margin}  ${part}`).join(",\n")}\n${margin}${close}`;
  };
  return write(jsonLanguage.parser.parse(text).topNode.firstChild!, start, taken);
}

/** The node of each step towards a pointer, for as long as there is one: a property, or an item of a list. */
function walk(text: string, pointer: string): { nodes: SyntaxNode[]; value: SyntaxNode | null } {
  const nodes: SyntaxNode[] = [];
  let value = jsonLanguage.parser.parse(text).topNode.firstChild;
  for (const escaped of pointer.split("/").slice(1)) {
    const step = escaped.replaceAll("~1", "/").replaceAll("~0", "~");
    const isNamed = ({ name, firstChild }: SyntaxNode): boolean =>
      name === "Property" && JSON.parse(text.slice(firstChild!.from, firstChild!.to)) === step;
    const found: SyntaxNode | undefined =
      value?.name === "Array" ? children(value)[Number(step)] : value ? children(value).find(isNamed) : undefined;
    if (!found) return { nodes, value: null };
    nodes.push(found);
    value = found.name === "Property" ? found.lastChild : found;
  }
  return { nodes, value };
}

/** Where the value at a pointer is written: its key, or else its start. For a value that is absent, the nearest one around it. */
export function locate(text: string, pointer: string): { from: number; to: number } {
  const nearest = walk(text, pointer).nodes.at(-1);
  const start = Math.max(text.search(/\S/), 0);
  const { from, to } = nearest?.firstChild ?? nearest ?? { from: start, to: Math.min(text.length, start + 1) };
  return { from, to };
}

/** The value at a pointer, as it is written. */
export function textAt(text: string, pointer: string): string | undefined {
  const { value } = walk(text, pointer);
  return value ? text.slice(value.from, value.to) : undefined;
}

/** Adds a member at the end of the object or list at a pointer. The rest of the text stays as it is. */
export function append(text: string, pointer: string, member: string): string {
  const outer = walk(text, pointer).value!;
  const last = children(outer).at(-1);
  const marginAt = (position: number): string => text.slice(text.lastIndexOf("\n", position) + 1).match(/^[ \t]*/)![0];
  const isOnOwnLine = last !== undefined && text.slice(outer.from, last.from).includes("\n");
  if (outer.name === "Array" && !isOnOwnLine) {
    const end = last?.to ?? outer.from + 1;
    return `${text.slice(0, end)}${last ? ", " : ""}${member}${text.slice(end)}`;
  }
  const margin = isOnOwnLine ? marginAt(last.from) : `${marginAt(outer.from)}  `;
  const [, key = "", value] = member.match(/^("(?:[^"\\]|\\.)*": )?(.*)$/s)!;
  const line = `\n${margin}${key}${indent(value, margin, key.length)}`;
  if (last) return `${text.slice(0, last.to)},${line}${text.slice(last.to)}`;
  return `${text.slice(0, outer.from + 1)}${line}\n${marginAt(outer.from)}${text.slice(outer.to - 1)}`;
}

/** The first key in valid JSON that repeats another of its object. The server refuses such a text. */
export function repeatedKey(text: string): { message: string; from: number; to: number } | undefined {
  const cursor = jsonLanguage.parser.parse(text).cursor();
  while (cursor.next()) {
    if (cursor.name !== "Object") continue;
    const seen = new Set<unknown>();
    for (const { firstChild } of children(cursor.node)) {
      const { from, to } = firstChild!;
      const key: unknown = JSON.parse(text.slice(from, to));
      if (seen.has(key)) return { message: `The key ${text.slice(from, to)} is already in this object.`, from, to };
      seen.add(key);
    }
  }
  return undefined;
}

/** Why the text is not JSON, and where. */
export function syntaxError(text: string): { message: string; from: number; to: number } | undefined {
  try {
    JSON.parse(text);
    return undefined;
  } catch (error) {
    const cursor = jsonLanguage.parser.parse(text).cursor();
    while (!cursor.type.isError && cursor.next());
    const from = cursor.type.isError ? cursor.from : 0;
    return {
      message: `Not valid JSON: ${(error as Error).message.replace(/ in JSON at position.*/, "")}`,
      from,
      to: Math.min(text.length, from + 1),
    };
  }
}
