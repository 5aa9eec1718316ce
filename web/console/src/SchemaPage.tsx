import { type ReactNode, useState } from "react";
import { ask, fetchDocument, type Problem, type Schema, SCHEMA_FIELDS, useLive } from "./api.js";
import { discard, useDraft, useSettings } from "./drafts.js";
import { EditTab } from "./EditTab.js";
import { HistoryTab } from "./HistoryTab.js";
import { indent } from "./json.js";
import { Alert, DiscardButton } from "./parts.js";
import { SettingsTab } from "./SettingsTab.js";

const SCHEMA = `query($id: ID!) { userSchema(id: $id) { ${SCHEMA_FIELDS} closedFields { pointer message } } }`;
const TABS = ["Edit", "Settings", "History"] as const;

interface Version {
  schema: Schema;
  /** The document's text. */
  stored: string;
  /** Protections that do nothing as they are written. No save takes one. */
  closedFields?: Problem[];
}

async function load(id: string): Promise<Version | null> {
  const { userSchema: schema } = await ask<{ userSchema: (Schema & { closedFields: Problem[] }) | null }>(SCHEMA, {
    id,
  });
  if (!schema) return null;
  return { schema, stored: indent(await fetchDocument(id, schema.revision)), closedFields: schema.closedFields };
}

export function SchemaPage({ id }: { id: string }): ReactNode {
  const { value, failure } = useLive([id], () => load(id));
  // What this page has saved. It is shown until the next load has caught up.
  const [written, setWritten] = useState<Version>();
  const [tab, setTab] = useState<(typeof TABS)[number]>("Edit");
  const [draft, settings] = [useDraft(id), useSettings(id)];
  if (value === null)
    return (
      <div className="empty">
        <h1>No such schema</h1>
        <p className="muted">It may have been deleted, or it belongs to another owner than this token's.</p>
        {(draft ?? settings) && (
          <div className="stack">
            <p>Your unsaved changes are kept here, to copy.</p>
            <textarea
              aria-label="Unsaved document"
              rows={12}
              readOnly
              value={draft?.text ?? JSON.stringify(settings)}
            />
            <DiscardButton onDiscard={() => discard(id)} />
          </div>
        )}
      </div>
    );
  if (value === undefined) return <Alert>{failure}</Alert>;
  const isAhead = written && Number(written.schema.details.sequence) > Number(value.schema.details.sequence);
  const { schema, stored, closedFields = [] } = isAhead ? written : value;
  const onSaved = (saved: Schema, text: string = stored): void => setWritten({ schema: saved, stored: text });
  return (
    <>
      <div className="row heading">
        <h1>
          <bdi>{schema.type}</bdi>
        </h1>
        <span className="badge">Revision {schema.revision}</span>
        {schema.state === "STATE_INACTIVE" && <span className="badge">Inactive</span>}
        <div className="tabs" role="group" aria-label="View">
          {TABS.map((name) => (
            <button key={name} aria-pressed={name === tab} onClick={() => setTab(name)}>
              {name}
            </button>
          ))}
        </div>
      </div>
      <Alert>{failure}</Alert>
      {closedFields.length > 0 && (
        <section className="notice warn" aria-label="Closed fields">
          <b>Users cannot see or set some fields.</b>
          <ul className="changes">
            {closedFields.map(({ pointer, message }) => (
              <li key={pointer}>
                <code>{pointer}</code>: {message}.
              </li>
            ))}
          </ul>
        </section>
      )}
      {tab === "Edit" && <EditTab schema={schema} stored={stored} onSaved={onSaved} />}
      {tab === "Settings" && <SettingsTab schema={schema} onSaved={onSaved} />}
      {tab === "History" && <HistoryTab schema={schema} onSaved={onSaved} />}
    </>
  );
}
