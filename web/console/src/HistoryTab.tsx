import { type ReactNode, useContext, useState } from "react";
import { ask, fetchDocument, type Schema, SessionContext, useLive } from "./api.js";
import { Diff } from "./Code.js";
import { setDraft, useDraft } from "./drafts.js";
import { indent } from "./json.js";
import { Alert, DiscardButton, Switch } from "./parts.js";
import { ReviewDialog } from "./ReviewDialog.js";

const EVENTS = `query($id: ID!, $after: String) {
  userSchema(id: $id) { events(first: 50, after: $after) { nodes { sequence kind revision occurredAt actor } pageInfo { hasNextPage endCursor } } }
}`;
const TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

interface Event {
  sequence: string;
  kind: string;
  revision: number;
  occurredAt: string;
  actor: string | null;
}
interface Page {
  nodes: Event[];
  pageInfo: { hasNextPage: boolean; endCursor: string | null };
}

async function loadEvents(id: string, pages: number): Promise<Page> {
  let all: Page = { nodes: [], pageInfo: { hasNextPage: true, endCursor: null } };
  for (let count = 0; count < pages && all.pageInfo.hasNextPage; count++) {
    const { events } = (await ask<{ userSchema: { events: Page } }>(EVENTS, { id, after: all.pageInfo.endCursor }))
      .userSchema;
    all = { nodes: [...all.nodes, ...events.nodes], pageInfo: events.pageInfo };
  }
  return all;
}

function describe({ kind, revision }: Event, earlier: Event | undefined): string {
  if (kind === "UPDATED" && earlier)
    return earlier.revision === revision ? "Changed the settings" : "Edited the document";
  return kind[0] + kind.slice(1).toLowerCase();
}

interface Props {
  schema: Schema;
  onSaved: (schema: Schema, text: string) => void;
}

export function HistoryTab({ schema, onSaved }: Props): ReactNode {
  const [pages, setPages] = useState(1);
  // The text and the sequence at the moment when the person asked to restore.
  const [restoring, setRestoring] = useState<{ text: string; sequence: string }>();
  const restore = (text: string): void => setRestoring({ text, sequence: schema.details.sequence });
  const [[restored, setRestored], draft] = [useState<number>(), useDraft(schema.id)];
  const finish = (saved: Schema, text: string): void => {
    setRestored(saved.revision);
    onSaved(saved, text);
  };
  const { value: page, failure } = useLive([pages], () => loadEvents(schema.id, pages));
  const revisions = [...new Set([schema.revision, ...(page?.nodes ?? []).map((event) => event.revision)])];
  return (
    <div className="split">
      <section className="card stack" aria-label="Events">
        <Alert>{failure}</Alert>
        {restored === schema.revision && (
          <div className="notice good stack">
            <p role="status">
              Restored as revision {restored}.{draft && " The Edit tab shows your unsaved draft until you discard it."}
            </p>
            {draft && <DiscardButton label="Discard my draft" onDiscard={() => setDraft(schema.id, null)} />}
          </div>
        )}
        <table>
          <thead>
            <tr>
              <th>When</th>
              <th>Who</th>
              <th>What</th>
              <th>Revision</th>
            </tr>
          </thead>
          <tbody>
            {page?.nodes.map((event, index) => (
              <tr key={index}>
                <td>
                  <time dateTime={event.occurredAt}>{TIME.format(new Date(event.occurredAt))}</time>
                </td>
                <td>
                  <bdi>{event.actor ?? "Not shown"}</bdi>
                </td>
                <td>{describe(event, page.nodes[index + 1])}</td>
                <td>{event.revision}</td>
              </tr>
            ))}
          </tbody>
        </table>
        {page?.pageInfo.hasNextPage && <button onClick={() => setPages(pages + 1)}>Show older events</button>}
      </section>
      {page && <Comparison key={schema.revision} schema={schema} revisions={revisions} onRestore={restore} />}
      {restoring && (
        <ReviewDialog
          key={restoring.text}
          id={schema.id}
          {...restoring}
          current={schema.details.sequence}
          onEdit={(text) => setRestoring({ ...restoring, text })}
          onSaved={finish}
          onClose={() => setRestoring(undefined)}
        />
      )}
    </div>
  );
}

interface ComparisonProps {
  schema: Schema;
  revisions: number[];
  onRestore: (text: string) => void;
}

function Comparison({ schema, revisions, onRestore }: ComparisonProps): ReactNode {
  const { can } = useContext(SessionContext);
  const [[from, setFrom], [to, setTo]] = [useState(revisions[1] ?? revisions[0]), useState(revisions[0])];
  const { value, failure } = useLive([from, to], async () => {
    const [before, after] = (await Promise.all([from, to].map((number) => fetchDocument(schema.id, number)))).map(
      (text) => indent(text),
    );
    return { number: from, before, after };
  });
  const options = revisions.map((number): [number, string] => [number, `Revision ${number}`]);
  const canRestore =
    can("WRITE") && schema.state === "STATE_ACTIVE" && value?.number === from && from !== schema.revision;
  return (
    <section className="card stack" aria-label="Revisions">
      <div className="row switches">
        <Switch label="From" value={from} options={options} onChange={setFrom} />
        <Switch label="To" value={to} options={options} onChange={setTo} />
        {canRestore && <button onClick={() => onRestore(value.before)}>Restore revision {from}</button>}
      </div>
      <Alert>{failure}</Alert>
      {value && <Diff before={value.before} after={value.after} />}
    </section>
  );
}
