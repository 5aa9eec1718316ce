import { type FormEvent, type ReactNode, useContext, useState } from "react";
import { type Schema, SessionContext, useAction, write } from "./api.js";
import { Alert, Dialog } from "./parts.js";

const UPDATE = `mutation($id: ID!, $input: UpdateUserSchemaInput!, $sequence: String!) {
  result: updateUserSchema(id: $id, input: $input, expectedSequence: $sequence) { userErrors { message } }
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

type Edits = Partial<Pick<Schema, "type" | "possibleAuthenticators">>;

export function SettingsTab({ schema }: { schema: Schema }): ReactNode {
  const { can } = useContext(SessionContext);
  const [failure, run] = useAction();
  // Only what was changed here is sent, so someone else's change to the rest stays.
  const [[edits, setEdits], [isSaved, setSaved], [isDeleting, setDeleting]] = [
    useState<Edits>({}),
    useState(false),
    useState(false),
  ];
  const { id, type, possibleAuthenticators: chosen, details } = { ...schema, ...edits };
  const isActive = schema.state === "STATE_ACTIVE";

  const edit = (change: Edits): void => {
    setEdits({ ...edits, ...change });
    setSaved(false);
  };
  const toggle = (name: string): void =>
    edit({
      possibleAuthenticators: chosen.includes(name) ? chosen.filter((other) => other !== name) : [...chosen, name],
    });
  const save = (event: FormEvent): void => {
    event.preventDefault();
    run(async () => {
      await write(UPDATE, { id, input: edits, sequence: details.sequence });
      setEdits({});
      setSaved(true);
    });
  };
  const transition = (verb: string): Promise<unknown> =>
    write(
      `mutation($id: ID!, $sequence: String!) { result: ${verb}UserSchema(id: $id, expectedSequence: $sequence) { userErrors { message } } }`,
      { id, sequence: details.sequence },
    );
  return (
    <div className="stack settings">
      <Alert>{!isDeleting && failure}</Alert>
      <form className="card" onSubmit={save}>
        <fieldset className="stack" disabled={!can("WRITE") || !isActive}>
          <label>
            Kind of user
            <input value={type} required onChange={({ target }) => edit({ type: target.value })} />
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
              {isSaved && "Saved."}
            </p>
          </div>
        </fieldset>
      </form>
      {can("WRITE") && (
        <div className="card row">
          <p className="muted grow">An inactive schema can be read, but not edited.</p>
          <button onClick={() => run(() => transition(isActive ? "deactivate" : "reactivate"))}>
            {isActive ? "Deactivate" : "Reactivate"}
          </button>
        </div>
      )}
      {can("DELETE") && (
        <div className="card row">
          <p className="muted grow">Deleting cannot be undone. Pages that use this schema stop working.</p>
          <button className="danger" onClick={() => setDeleting(true)}>
            Delete…
          </button>
        </div>
      )}
      <p className="muted">
        The schema's id is <code>{id}</code>.
      </p>
      {isDeleting && (
        <Dialog
          title="Delete this schema?"
          action="Delete"
          isDangerous
          onSubmit={() => run(() => transition("delete").then(() => (location.hash = "")))}
          onClose={() => setDeleting(false)}
        >
          <p>
            <b>
              <bdi>{schema.type}</bdi>
            </b>{" "}
            will be gone for every page and client.
          </p>
          <Alert>{failure}</Alert>
        </Dialog>
      )}
    </div>
  );
}
