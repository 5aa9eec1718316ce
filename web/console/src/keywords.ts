// Completes and explains keywords in the editor, from the schema that the server offers to other editors too.

import {
  autocompletion,
  type Completion,
  type CompletionContext,
  type CompletionResult,
  snippet,
} from "@codemirror/autocomplete";
import { syntaxTree } from "@codemirror/language";
import type { Extension } from "@codemirror/state";
import { hoverTooltip } from "@codemirror/view";
import keywords from "../../form-keywords.json";

interface Keyword {
  $ref?: string;
  allOf?: Keyword[];
  anyOf?: Keyword[];
  description?: string;
  type?: string | string[];
  enum?: unknown[];
  examples?: unknown[];
  default?: unknown;
  items?: Keyword;
  properties?: Record<string, Keyword>;
  additionalProperties?: Keyword | boolean;
}

/** The keys that lead to a place. Null stands for an item of a list. */
type Path = (string | null)[];

const ROOT = keywords as Keyword & { definitions: Record<string, Keyword> };
const STEP_KEYS: Record<string, string> = { move: "to", convert: "to", replace: "values", fill: "with", drop: "" };
const EMPTY_VALUES: Record<string, unknown> = { string: "", object: {}, array: [], boolean: true };

/** One object with all that a keyword says, through references and branches. */
function flatten(keyword: Keyword): Keyword {
  const target = keyword.$ref && (ROOT.definitions[keyword.$ref.split("/")[2]] ?? ROOT);
  const parts = [...(target ? [target] : []), ...(keyword.allOf ?? []), ...(keyword.anyOf ?? [])];
  return Object.assign({}, ...parts.toReversed().map(flatten), keyword) as Keyword;
}

function keywordAt(path: Path): Keyword | undefined {
  return path.reduce<Keyword | undefined>((outer, step) => {
    const { items, properties = {}, additionalProperties } = outer ?? {};
    const inner = step === null ? items : Object.hasOwn(properties, step) ? properties[step] : additionalProperties;
    return typeof inner === "object" ? flatten(inner) : undefined;
  }, ROOT);
}

/**
 * The place that the end of this text is at, and the keys that its object has so far. It reads tokens, because the
 * syntax tree of a document that is being typed is broken just there.
 */
function placeAfter(text: string): { path: Path; isKey: boolean; used: string[] } {
  const open: { isList: boolean; keys: string[]; hasColon: boolean }[] = [];
  for (const token of text.match(/"(?:[^"\\\n]|\\.)*"|[{}[\]:,]/g) ?? []) {
    const inner = open.at(-1);
    if (token === "{" || token === "[") open.push({ isList: token === "[", keys: [], hasColon: false });
    else if (token === "}" || token === "]") open.pop();
    else if (inner && (token === ":" || token === ",")) inner.hasColon = token === ":";
    else if (inner && !inner.hasColon) inner.keys.push(token.slice(1, -1));
  }
  const last = open.at(-1);
  const isKey = last !== undefined && !last.isList && !last.hasColon;
  const path = open.map(({ isList, keys }) => (isList ? null : (keys.at(-1) ?? "")));
  return { path: isKey ? path.slice(0, -1) : path, isKey, used: last?.keys ?? [] };
}

/** A key with an empty value of the right type, in which the cursor lands. */
function template(name: string, keyword: Keyword): string {
  const type = [keyword.type].flat()[0] ?? typeof (keyword.enum ?? keyword.examples)?.[0];
  const empty = JSON.stringify(keyword.default ?? EMPTY_VALUES[type]) ?? "";
  return `"${name}": ${empty.length === 2 ? `${empty[0]}\${}${empty[1]}` : `${empty}\${}`}`;
}

function sectionIds(text: string): string[] {
  const ids = [...text.matchAll(/"id"\s*:\s*"([^"\\]*)"/g)];
  return ids
    .filter(({ index }) => placeAfter(text.slice(0, index)).path.join() === "x-form,sections,")
    .map(([, id]) => id);
}

/** Upgrade steps stand only at the root, and each has the keys of one kind. */
function fits(name: string, path: Path, used: string[]): boolean {
  if (path.join() !== "x-upgrade,") return name !== "x-upgrade" || path.length === 0;
  const kind = used.find((key) => Object.hasOwn(STEP_KEYS, key));
  return name === "$comment" || (kind ? name === STEP_KEYS[kind] : Object.hasOwn(STEP_KEYS, name));
}

function complete(context: CompletionContext): CompletionResult | null {
  const { state, pos, explicit } = context;
  const word = context.matchBefore(/"?[\w$:-]*/)!;
  // A word that has no quote can start with the colon after a key, and a closing quote starts no word.
  const from = word.from + (word.text.match(/^"?:/)?.[0].length ?? 0);
  const line = state.sliceDoc(state.doc.lineAt(from).from, from);
  const isInString = line.replace(/"(?:[^"\\]|\\.)*"/g, "").includes('"');
  const followsValue = !/[{[,:]$/.test(state.sliceDoc(0, from).trimEnd());
  if (isInString || followsValue || (from === pos && !explicit)) return null;
  const { path, isKey, used } = placeAfter(state.sliceDoc(0, from));
  const keyword = keywordAt(path);
  const isQuoted = state.sliceDoc(from, from + 1) === '"' && from < pos;
  const rest = state.sliceDoc(pos, state.doc.lineAt(pos).to);
  const to = pos + (isQuoted ? (rest.match(/^[\w$:-]*"/)?.[0].length ?? 0) : 0);
  const hasValue = /^\s*:/.test(state.sliceDoc(to, to + 20));
  const option = (label: string, text: string, info?: string): Completion => ({
    label,
    info,
    apply: (view, completion) => {
      const end = view.state.doc.length - (state.doc.length - to);
      snippet(text)(view, completion, from, end);
    },
  });
  const isSection = path.slice(-2).join() === "x-form,section";
  const isPointer = path.join() === "x-upgrade,,to" && used.includes("move");
  const values = isSection
    ? sectionIds(state.doc.toString())
    : isPointer
      ? []
      : (keyword?.enum ?? keyword?.examples ?? (keyword?.type === "boolean" ? [true, false] : []));
  const options = isKey
    ? Object.entries(keyword?.properties ?? {})
        .filter(([name]) => !used.includes(name) && fits(name, path, used))
        .map(([name, inner]) =>
          option(name, hasValue ? `"${name}"\${}` : template(name, flatten(inner)), inner.description),
        )
    : values.map((value) => option(String(value), `${JSON.stringify(value).replace(/[{}]/g, "\\$&")}\${}`));
  return { from: isQuoted ? from + 1 : from, options };
}

const explanation = hoverTooltip(({ state }, pos, side) => {
  const { name, from, to } = syntaxTree(state).resolveInner(pos, side);
  if (name !== "PropertyName") return null;
  const { properties = {} } = keywordAt(placeAfter(state.sliceDoc(0, from)).path) ?? {};
  const textContent = properties[state.sliceDoc(from + 1, to - 1)]?.description;
  if (!textContent) return null;
  const create = (): { dom: HTMLElement } => ({
    dom: Object.assign(document.createElement("p"), { className: "keyword-help", textContent }),
  });
  return { pos: from, end: to, above: true, create };
});

export const keywordHelp: Extension = [autocompletion({ override: [complete], icons: false }), explanation];
