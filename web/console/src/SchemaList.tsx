import { ServerError } from "@schemagate/forms";
import { type ReactNode, useContext, useRef, useState } from "react";
import { ask, hasDocument, type Schema, SessionContext, useAction, useLive, write } from "./api.js";
import { useDraft, useSettings } from "./drafts.js";
import { Alert, Dialog } from "./parts.js";

const PAGE = 250;
const LIST = `query($search: String!) {
  userSchemas(first: ${PAGE}, filter: { type: { contains: $search, ignoreCase: true } }) { totalCount nodes { id type state } }
}`;
const CREATE = `mutation($type: String!, $schema: JSON!) {
  result: createUserSchema(input: { type: $type, schema: $schema }) { userSchema { id } userErrors { message } }
}`;
const FIND = "query($type: String!) { found: userSchemaByType(type: $type) { id revision } }";
const FIRST_DOCUMENT: string = JSON.stringify({
  type: "object",
  properties: { givenName: { type: "string" }, email: { type: "string", format: "email" } },
  required: ["email"],
  additionalProperties: false,
});

interface Page {
  totalCount: number;
  nodes: Pick<Schema, "id" | "type" | "state">[];
}

function linkTo(id: string): string {
  return `#${new URLSearchParams({ schema: id })}`;
}

function DraftBadge({ id }: { id: string }): ReactNode {
  const [draft, settings] = [useDraft(id), useSettings(id)];
  return (draft ?? settings) && <span className="badge">Unsaved</span>;
}

export function SchemaList({ chosen }: { chosen: string | null }): ReactNode {
  const { can } = useContext(SessionContext);
  const [[search, setSearch], [isCreating, setCreating]] = [useState(""), useState(false)];
  const { value: page, failure } = useLive(
    [search],
    async () => (await ask<{ userSchemas: Page }>(LIST, { search })).userSchemas,
  );
  return (
    <nav className="stack" aria-label="Schemas">
      <input
        type="search"
        aria-label="Search schemas"
        placeholder="Search"
        value={search}
        onChange={({ target }) => setSearch(target.value)}
      />
      <Alert>{failure}</Alert>
      <ul>
        {page?.nodes.map(({ id, type, state }) => (
          <li key={id}>
            <a href={linkTo(id)} aria-current={id === chosen ? "page" : undefined}>
              <bdi>{type}</bdi> {state === "STATE_INACTIVE" && <span className="badge">Inactive</span>}
              <DraftBadge id={id} />
            </a>
          </li>
        ))}
      </ul>
      {page?.totalCount === 0 && (
        <p className="muted" role="status">
          {search ? "No schema matches." : "There are no schemas yet."}
        </p>
      )}
      {page && page.totalCount > PAGE && (
        <p className="muted">
          The first {PAGE} of {page.totalCount}. Search to find the others.
        </p>
      )}
      {can("WRITE") && <button onClick={() => setCreating(true)}>New schema</button>}
      {isCreating && <CreateDialog onClose={() => setCreating(false)} />}
    </nav>
  );
}

function CreateDialog({ onClose }: { onClose: () => void }): ReactNode {
  const { failure, isBusy, run } = useAction();
  // The types whose creation got no answer. Any other that exists is someone else's.
  const { current: unanswered } = useRef(new Set<string>());
  const create = async (fields: FormData): Promise<void> => {
    const type = String(fields.get("type")).trim();
    const findStored = async (error: unknown): Promise<Schema | undefined> => {
      if (!(error instanceof ServerError)) unanswered.add(type);
      const found = unanswered.has(type) ? (await ask<{ found: Schema | null }>(FIND, { type })).found : null;
      return found && (await hasDocument(found, FIRST_DOCUMENT)) ? found : undefined;
    };
    location.hash = linkTo((await write(CREATE, { type }, findStored, FIRST_DOCUMENT)).id);
    onClose();
  };
  return (
    <Dialog
      title="New schema"
      action="Create"
      isBusy={isBusy}
      onSubmit={(fields) => run(() => create(fields))}
      onClose={onClose}
    >
      <label>
        Kind of user
        <input name="type" placeholder="partners" required />
      </label>
      <Alert>{failure}</Alert>
    </Dialog>
  );
}
