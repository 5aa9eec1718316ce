import { type ReactNode, useState } from "react";
import { ask, fetchDocument, type Schema, useLive } from "./api.js";
import { discard, useDraft, useSettings } from "./drafts.js";
import { EditTab } from "./EditTab.js";
import { HistoryTab } from "./HistoryTab.js";
import { indent } from "./json.js";
import { Alert } from "./parts.js";
import { SettingsTab } from "./SettingsTab.js";

const SCHEMA =
  "query($id: ID!) { userSchema(id: $id) { id type state revision details { sequence } possibleAuthenticators } }";
const TABS = ["Edit", "Settings", "History"] as const;

async function load(id: string): Promise<{ schema: Schema; stored: string } | null> {
  const { userSchema: schema } = await ask<{ userSchema: Schema | null }>(SCHEMA, { id });
  return schema && { schema, stored: indent(await fetchDocument(id, schema.revision)) };
}

export function SchemaPage({ id }: { id: string }): ReactNode {
  const { value, failure } = useLive([id], () => load(id));
  const [tab, setTab] = useState<(typeof TABS)[number]>("Edit");
  const [draft, settings] = [useDraft(id), useSettings(id)];
  if (value === null)
    return (
      <div className="empty">
        <h1>No such schema</h1>
        <p className="muted">It may have been deleted.</p>
        {(draft ?? settings) && (
          <div className="stack">
            <p>Your unsaved changes are kept here, to copy.</p>
            <textarea
              aria-label="Unsaved document"
              rows={12}
              readOnly
              value={draft?.text ?? JSON.stringify(settings)}
            />
            <button onClick={() => discard(id)}>Discard</button>
          </div>
        )}
      </div>
    );
  if (value === undefined) return <Alert>{failure}</Alert>;
  const { schema, stored } = value;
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
      {tab === "Edit" && <EditTab schema={schema} stored={stored} />}
      {tab === "Settings" && <SettingsTab schema={schema} />}
      {tab === "History" && <HistoryTab schema={schema} />}
    </>
  );
}
