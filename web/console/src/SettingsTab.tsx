import { type FormEvent, type ReactNode, useContext, useState } from "react";
import { fetchSchema, type Schema, SCHEMA_FIELDS, SessionContext, useAction, write } from "./api.js";
import { discard, latestSettings, type Settings, setSettings, useDraft, useSettings } from "./drafts.js";
import { Alert, Dialog } from "./parts.js";

const UPDATE = `mutation($id: ID!, $input: UpdateUserSchemaInput!, $sequence: String!) {
  result: updateUserSchema(id: $id, input: $input, expectedSequence: $sequence) { userSchema { ${SCHEMA_FIELDS} } userErrors { code message } }
}`;
const AUTHENTICATORS: [string, string][] = Object.entries({
  USERNAME: "Username",
  PASSWORD: "Password",
  WEBAUTHN: "Passkey or security key",
  TOTP: "Authenticator app",
  OTP_EMAIL: "Code by email",
  OTP_SMS: "Code by SMS",
  AUTHENTICATION_KEY: "Authentication key",
  IDENTITY_PROVIDER: "Identity provider",
}).map(([name, label]) => [`AUTHENTICATOR_TYPE_${name}`, label]);

type Values = Pick<Schema, "type" | "possibleAuthenticators">;

function without(names: string[], others: string[]): string[] {
  return names.filter((name) => !others.includes(name));
}

function withEdits(values: Values, edits: Settings | null): Values {
  const { type = values.type, added = [], removed = [] } = edits ?? {};
  const kept = without(values.possibleAuthenticators, removed);
  return { type, possibleAuthenticators: [...kept, ...without(added, kept)] };
}

function difference(from: Values, to: Values): Settings | null {
  const type = to.type === from.type ? undefined : to.type;
  const added = without(to.possibleAuthenticators, from.possibleAuthenticators);
  const removed = without(from.possibleAuthenticators, to.possibleAuthenticators);
  return type !== undefined || added.length + removed.length > 0 ? { type, added, removed } : null;
}

export function SettingsTab({ schema, onSaved }: { schema: Schema; onSaved: (schema: Schema) => void }): ReactNode {
  const { can } = useContext(SessionContext);
  const [{ failure, isBusy, run }, draft] = [useAction(), useDraft(schema.id)];
  const edits = useSettings(schema.id);
  const [[isSaved, setSaved], [asking, setAsking]] = [useState(false), useState<"save" | "deactivate" | "delete">()];
  const [{ id, details }, shown] = [schema, withEdits(schema, edits)];
  const { type, possibleAuthenticators: chosen } = shown;
  const isActive = schema.state === "STATE_ACTIVE";

  const edit = (change: Partial<Values>): void => {
    setSettings(id, difference(schema, { ...shown, ...change }));
    setSaved(false);
  };
  const toggle = (name: string): void =>
    edit({ possibleAuthenticators: chosen.includes(name) ? without(chosen, [name]) : [...chosen, name] });
  const close = (): void => setAsking(undefined);
  // A stored type with outer spaces stays as it is until it is edited.
  const input = { ...shown, type: edits?.type?.trim() ?? type };
  // A lookup by type ignores letter case.
  const isRenamed = input.type.toLowerCase() !== schema.type.toLowerCase();
  const losesSignIn = chosen.length === 0 && schema.possibleAuthenticators.length > 0;
  const save = async (): Promise<void> => {
    const findStored = async (): Promise<Schema | undefined> => {
      const stored = await fetchSchema(id);
      return stored && !difference(stored, input) ? stored : undefined;
    };
    const userSchema = await write(UPDATE, { id, input, sequence: details.sequence }, findStored);
    // The settings may have been changed again while the save was on its way.
    setSettings(id, difference(shown, withEdits(schema, latestSettings(id))));
    onSaved(userSchema);
    setSaved(true);
    close();
  };
  const submit = (event: FormEvent): void => {
    event.preventDefault();
    if (isRenamed || losesSignIn) setAsking("save");
    else run(save);
  };
  const name = (
    <b>
      <bdi>{schema.type}</bdi>
    </b>
  );
  /** `state` is the schema's afterwards, if it is still there. */
  const transition = (verb: string, state?: Schema["state"]): Promise<unknown> =>
    write(
      `mutation($id: ID!, $sequence: String!) { result: ${verb}UserSchema(id: $id, expectedSequence: $sequence) { userErrors { code message } } }`,
      { id, sequence: details.sequence },
      async () => (await fetchSchema(id))?.state === state || undefined,
    );
  const remove = async (): Promise<void> => {
    await transition("delete");
    discard(id);
    location.hash = "";
  };
  return (
    <div className="stack settings">
      <Alert>{!asking && failure}</Alert>
      <form className="card" onSubmit={submit}>
        <fieldset className="stack" disabled={!can("WRITE") || !isActive}>
          <label>
            Kind of user
            <input value={type} required pattern=".*\S.*" onChange={({ target }) => edit({ type: target.value })} />
          </label>
          <fieldset className="columns">
            <legend>Ways to sign in</legend>
            {AUTHENTICATORS.map(([name, label]) => (
              <label key={name} className="check">
                <input type="checkbox" checked={chosen.includes(name)} onChange={() => toggle(name)} />
                {label}
              </label>
            ))}
          </fieldset>
          <div className="row">
            {can("WRITE") && <button className="primary">Save settings</button>}
            <p className="muted" role="status">
              {edits ? "Not saved yet." : isSaved && "Saved."}
            </p>
          </div>
        </fieldset>
        {!isActive && edits && (
          <button type="button" onClick={() => setSettings(id, null)}>
            Discard changes
          </button>
        )}
      </form>
      {can("WRITE") && (
        <div className="card row">
          <p className="muted grow">An inactive schema cannot be edited, and pages that use it can stop working.</p>
          <button
            onClick={() => (isActive ? setAsking("deactivate") : run(() => transition("reactivate", "STATE_ACTIVE")))}
          >
            {isActive ? "Deactivate…" : "Reactivate"}
          </button>
        </div>
      )}
      {can("DELETE") && (
        <div className="card row">
          <p className="muted grow">Deleting cannot be undone. Pages that use this schema stop working.</p>
          <button className="danger" onClick={() => setAsking("delete")}>
            Delete…
          </button>
        </div>
      )}
      <p className="muted">
        The schema's id is <code>{id}</code>.
      </p>
      {asking === "save" && (
        <Dialog
          title={isRenamed ? "Rename this schema?" : "Remove every way to sign in?"}
          action={isRenamed ? "Rename" : "Remove"}
          isDangerous
          isBusy={isBusy}
          onSubmit={() => run(save)}
          onClose={close}
        >
          {isRenamed && (
            <p>
              Every page and client that asks for the type {name} stops working at once, until it is changed to{" "}
              <b>
                <bdi>{input.type}</bdi>
              </b>
              . Those that ask by id go on working.
            </p>
          )}
          {losesSignIn && <p>{name} will have no authenticator, so its sign-in pages have nothing to offer.</p>}
          <Alert>{failure}</Alert>
        </Dialog>
      )}
      {asking === "deactivate" && (
        <Dialog
          title="Deactivate this schema?"
          action="Deactivate"
          isDangerous
          isBusy={isBusy}
          onSubmit={() => run(() => transition("deactivate", "STATE_INACTIVE").then(close))}
          onClose={close}
        >
          <p>
            Sign-up and profile pages that use {name} can stop working at once: a server whose public scope is{" "}
            <code>forms</code> shows only active schemas. You can reactivate it later.
          </p>
          <Alert>{failure}</Alert>
        </Dialog>
      )}
      {asking === "delete" && (
        <Dialog
          title="Delete this schema?"
          action="Delete"
          isDangerous
          isBusy={isBusy}
          onSubmit={() => run(remove)}
          onClose={close}
        >
          <p>
            {name} will be gone for every page and client{draft && ", and so will your unsaved changes to it"}.
          </p>
          <Alert>{failure}</Alert>
        </Dialog>
      )}
    </div>
  );
}
