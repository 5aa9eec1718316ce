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

/** Lays out valid JSON, with each short object or list on one line. */
export function indent(text: string): string {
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
  return write(jsonLanguage.parser.parse(text).topNode.firstChild!, "", LINE_WIDTH);
}

/** Where the value at a pointer is written: its key, or else its start. For a value that is absent, the nearest one around it. */
export function locate(text: string, pointer: string): { from: number; to: number } {
  let node = jsonLanguage.parser.parse(text).topNode.firstChild;
  let place = { from: node?.from ?? 0, to: Math.min(text.length, (node?.from ?? 0) + 1) };
  for (const escaped of pointer.split("/").slice(1)) {
    const step = escaped.replaceAll("~1", "/").replaceAll("~0", "~");
    const isNamed = ({ name, firstChild }: SyntaxNode): boolean =>
      name === "Property" && JSON.parse(text.slice(firstChild!.from, firstChild!.to)) === step;
    const found: SyntaxNode | undefined =
      node?.name === "Array" ? children(node)[Number(step)] : node ? children(node).find(isNamed) : undefined;
    if (!found) break;
    const { from, to } = found.firstChild ?? found;
    [place, node] = [{ from, to }, found.name === "Property" ? found.lastChild : found];
  }
  return place;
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
