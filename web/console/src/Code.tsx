// CodeMirror, as an editor or as a diff.

import { closeBrackets, closeBracketsKeymap } from "@codemirror/autocomplete";
import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { json } from "@codemirror/lang-json";
import { bracketMatching, foldGutter, foldKeymap, indentOnInput, syntaxHighlighting } from "@codemirror/language";
import { type Diagnostic, lintGutter, setDiagnostics } from "@codemirror/lint";
import { unifiedMergeView } from "@codemirror/merge";
import { search, searchKeymap } from "@codemirror/search";
import { Compartment, EditorState, type Extension } from "@codemirror/state";
import { EditorView, keymap, lineNumbers } from "@codemirror/view";
import { classHighlighter } from "@lezer/highlight";
import { type MutableRefObject, type ReactNode, useEffect, useLayoutEffect, useRef } from "react";
import { keywordHelp } from "./keywords.js";

const undoHistory = new Compartment();

function basics(label: string, isReadOnly: boolean): Extension {
  const nonce = document.querySelector<HTMLMetaElement>("meta[name=style-nonce]")?.content ?? "";
  return [
    EditorView.cspNonce.of(nonce),
    EditorView.contentAttributes.of({ "aria-label": label, tabindex: "0" }),
    EditorView.darkTheme.of(matchMedia("(prefers-color-scheme: dark)").matches),
    EditorView.lineWrapping,
    EditorState.readOnly.of(isReadOnly),
    lineNumbers(),
    json(),
    syntaxHighlighting(classHighlighter),
  ];
}

interface EditorProps {
  text: string;
  /** Their positions are those of `text`. Null while they are being worked out. */
  diagnostics: Diagnostic[] | null;
  isReadOnly: boolean;
  onChange: (text: string) => void;
  view: MutableRefObject<EditorView | null>;
}

/** Tab is left to the browser, so that the keyboard can leave the editor. */
export function Editor({ text, diagnostics, isReadOnly, onChange, view }: EditorProps): ReactNode {
  const [parent, latest] = [useRef<HTMLDivElement>(null), useRef(onChange)];
  useLayoutEffect(() => void (latest.current = onChange));
  useLayoutEffect(() => {
    const report = EditorView.updateListener.of(
      ({ docChanged, state }) => docChanged && latest.current(state.doc.toString()),
    );
    const editing = [
      undoHistory.of(history()),
      keymap.of([...closeBracketsKeymap, ...defaultKeymap, ...historyKeymap, ...searchKeymap, ...foldKeymap]),
      search({ top: true }),
      foldGutter(),
      closeBrackets(),
      keywordHelp,
      indentOnInput(),
      bracketMatching(),
      lintGutter(),
      report,
    ];
    const created = new EditorView({
      parent: parent.current!,
      doc: text,
      extensions: [basics("JSON Schema", isReadOnly), editing],
    });
    view.current = created;
    return () => created.destroy();
  }, [isReadOnly]);
  // An ordinary effect can run after the next key, and would replace it with the older text.
  useLayoutEffect(() => {
    const editor = view.current!;
    if (editor.state.doc.toString() !== text) {
      // This text can be someone else's revision, which Ctrl+Z must not take back. So the history starts again.
      const changes = { from: 0, to: editor.state.doc.length, insert: text };
      editor.dispatch({ changes, effects: undoHistory.reconfigure([]) });
      editor.dispatch({ effects: undoHistory.reconfigure(history()) });
    }
    if (diagnostics) editor.dispatch(setDiagnostics(editor.state, diagnostics));
  }, [text, diagnostics, isReadOnly, view]);
  return <div ref={parent} className="code" />;
}

export function Diff({ before, after }: { before: string; after: string }): ReactNode {
  const parent = useRef<HTMLDivElement>(null);
  useEffect(() => {
    const collapseUnchanged = before === after ? undefined : { margin: 3 };
    const diff = unifiedMergeView({
      original: before,
      mergeControls: false,
      collapseUnchanged,
      syntaxHighlightDeletions: false,
    });
    const view = new EditorView({
      parent: parent.current!,
      doc: after,
      extensions: [basics("Differences", true), diff],
    });
    return () => view.destroy();
  }, [before, after]);
  return <div ref={parent} className="code diff" />;
}
