import { openSearchPanel } from "@codemirror/search";
import type { EditorView } from "@codemirror/view";
import { type ReactNode, useContext, useEffect, useRef, useState } from "react";
import { AddFieldDialog } from "./AddFieldDialog.js";
import { type Schema, SessionContext } from "./api.js";
import { Diff, Editor } from "./Code.js";
import { latestDraft, setDraft, useDraft } from "./drafts.js";
import { indent, locate, syntaxError } from "./json.js";
import { DiscardButton } from "./parts.js";
import { Preview } from "./Preview.js";
import { ReviewDialog } from "./ReviewDialog.js";
import { useProblems } from "./useProblems.js";

interface Props {
  schema: Schema;
  stored: string;
  onSaved: (schema: Schema, text: string) => void;
}

function isSameDocument(typed: string, laidOut: string): boolean {
  return !syntaxError(typed) && indent(typed) === laidOut;
}

export function EditTab({ schema, stored, onSaved }: Props): ReactNode {
  const { can, version } = useContext(SessionContext);
  const [draft, [isAdding, setAdding]] = [useDraft(schema.id), useState(false)];
  const [[isReviewing, setReviewing], [saved, setSaved]] = [useState(false), useState<number>()];
  const view = useRef<EditorView | null>(null);
  const text = draft?.text ?? stored;
  const checked = useProblems(text, can("WRITE"), version);
  const canEdit = can("WRITE") && schema.state === "STATE_ACTIVE";
  const current = { revision: schema.revision, sequence: schema.details.sequence };
  // A rename in between is no conflict, because it leaves the document as it was.
  const base = draft && draft.revision !== schema.revision ? draft : current;
  const hasErrors = checked.text === text && checked.diagnostics.some(({ severity }) => severity === "error");

  const goTo = (anchor: number): void => {
    view.current?.dispatch({ selection: { anchor: Math.min(anchor, text.length) }, scrollIntoView: true });
    view.current?.focus();
  };
  const replaceText = (changed: string, pointer: string): void => {
    const anchor = locate(changed, pointer).from;
    const changes = { from: 0, to: text.length, insert: changed };
    view.current?.dispatch({ changes, selection: { anchor }, scrollIntoView: true });
    setAdding(false);
  };
  const finish = (written: Schema, document: string): void => {
    // What was typed while the save was on its way is a draft of the new revision.
    const [{ revision, details }, typed] = [written, latestDraft(schema.id)?.text ?? document];
    setDraft(schema.id, isSameDocument(typed, document) ? null : { text: typed, revision, sequence: details.sequence });
    setSaved(revision);
    onSaved(written, document);
  };
  // The answer to a save can be lost although the save was not.
  useEffect(() => {
    if (base === current || !isSameDocument(text, stored)) return;
    finish(schema, stored);
    setReviewing(false);
  }, [stored]);
  const status = (): string => {
    if (!canEdit) return can("WRITE") ? "Reactivate this schema in Settings to edit it." : "This token can only read.";
    if (draft) return "Unsaved changes.";
    return saved === schema.revision ? `Saved as revision ${saved}.` : "Edit the document, and the form follows.";
  };
  return (
    <div className="split">
      <section className="card stack" aria-label="Document">
        <div className="row">
          <p className="muted grow" role="status">
            {status()}
          </p>
          {draft && <DiscardButton onDiscard={() => setDraft(schema.id, null)} />}
          {canEdit && (
            <button className="primary" disabled={!draft || hasErrors} onClick={() => setReviewing(true)}>
              Review and save
            </button>
          )}
        </div>
        {draft && base !== current && (
          <div className="notice warn stack">
            <p role="alert">
              Revision {schema.revision} was saved while you were editing. The editor still shows your draft.
            </p>
            <details>
              <summary>Compare it with your draft</summary>
              <Diff before={stored} after={text} />
            </details>
            <button onClick={() => setDraft(schema.id, { text, ...current })}>Let my draft replace it</button>
          </div>
        )}
        <Editor
          view={view}
          text={text}
          diagnostics={checked.text === text ? checked.diagnostics : null}
          isReadOnly={!canEdit}
          onChange={(typed) => setDraft(schema.id, typed === stored ? null : { ...base, text: typed })}
        />
        <div className="row">
          {canEdit && (
            <button disabled={syntaxError(text) !== undefined} onClick={() => setAdding(true)}>
              Add a field
            </button>
          )}
          <button onClick={() => openSearchPanel(view.current!)}>Find</button>
          <p className="muted grow hint">Hover over a keyword, or press Ctrl+Space.</p>
        </div>
        <div aria-live="polite">
          {checked.failure && <p className="notice warn">The document could not be checked. {checked.failure}</p>}
          {checked.diagnostics.length > 0 && (
            <ul className="problems" aria-label="Problems">
              {checked.diagnostics.map(({ from, severity, message }) => (
                <li key={`${from} ${message}`}>
                  <button className="plain" onClick={() => goTo(from)}>
                    <b className={severity}>
                      {severity === "error" ? "Error" : "Warning"}, line{" "}
                      {checked.text.slice(0, from).split("\n").length}:
                    </b>{" "}
                    {message}
                  </button>
                </li>
              ))}
            </ul>
          )}
        </div>
      </section>
      <Preview schema={schema} stored={stored} draft={draft ? checked.accepted : undefined} />
      {isAdding && <AddFieldDialog document={text} onAdded={replaceText} onClose={() => setAdding(false)} />}
      {isReviewing && (
        <ReviewDialog
          key={text}
          id={schema.id}
          text={text}
          sequence={base.sequence}
          current={current.sequence}
          onSaved={finish}
          onEdit={replaceText}
          onClose={() => setReviewing(false)}
        />
      )}
    </div>
  );
}
