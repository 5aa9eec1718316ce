import { type FormEvent, type ReactNode, useCallback, useEffect, useMemo, useState } from "react";
import { ask, type Permission, SessionContext, useLive, watch } from "./api.js";
import { discard, draftIds } from "./drafts.js";
import { Alert, Dialog } from "./parts.js";
import { SchemaList } from "./SchemaList.js";
import { SchemaPage } from "./SchemaPage.js";

export function App(): ReactNode {
  const { value: permissions, failure } = useLive(
    [],
    async () => (await ask<{ permissions: Permission[] }>("{ permissions }")).permissions,
  );
  const [isAsking, setAsking] = useState(false);
  const signOut = (): void => {
    draftIds().forEach(discard);
    sessionStorage.clear();
    location.reload();
  };
  return (
    <>
      <header className="top">
        <span className="brand">schemagate</span>
        <a href="graphiql">GraphiQL</a>
        {sessionStorage.getItem("token") && (
          <button className="plain" onClick={() => (draftIds().length > 0 ? setAsking(true) : signOut())}>
            Sign out
          </button>
        )}
      </header>
      {isAsking && (
        <Dialog
          title="Sign out with unsaved changes?"
          action="Discard and sign out"
          isDangerous
          onSubmit={signOut}
          onClose={() => setAsking(false)}
        >
          <p>
            {draftIds().length === 1 ? "One schema has" : `${draftIds().length} schemas have`} changes that are not
            saved. Signing out discards them.
          </p>
        </Dialog>
      )}
      {permissions?.includes("READ") ? (
        <Workspace permissions={permissions} />
      ) : (
        (permissions || failure) && <SignIn failure={failure} />
      )}
    </>
  );
}

function SignIn({ failure }: { failure?: string }): ReactNode {
  const submit = (event: FormEvent<HTMLFormElement>): void => {
    event.preventDefault();
    sessionStorage.setItem(
      "token",
      String(new FormData(event.currentTarget).get("token"))
        .replace(/^\s*Bearer /i, "")
        .trim(),
    );
    location.reload();
  };
  return (
    <main className="card narrow">
      <h1>Sign in</h1>
      <form className="stack" onSubmit={submit}>
        <label>
          Token
          <input name="token" type="password" autoComplete="off" required autoFocus />
        </label>
        <Alert>{failure ?? (sessionStorage.getItem("token") && "This token lacks the read permission.")}</Alert>
        <button className="primary">Sign in</button>
        <p className="muted">
          It stays in this browser tab. Make one with <code>schemagate token create --allow read,write,delete</code>.
        </p>
      </form>
    </main>
  );
}

function chosenId(): string | null {
  return new URLSearchParams(location.hash.slice(1)).get("schema");
}

function Workspace({ permissions }: { permissions: Permission[] }): ReactNode {
  const [[version, setVersion], [id, setId]] = [useState(0), useState(chosenId)];
  const reload = useCallback(() => setVersion((count) => count + 1), [setVersion]);
  useEffect(() => watch(reload), [reload]);
  useEffect(() => {
    const follow = (): void => setId(chosenId());
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, [setId]);
  const session = useMemo(
    () => ({ can: (permission: Permission) => permissions.includes(permission), version, reload }),
    [permissions, version, reload],
  );
  return (
    <SessionContext.Provider value={session}>
      <div className="workspace">
        <SchemaList chosen={id} />
        <main>
          {id === null ? (
            <div className="empty">
              <h1>User schemas</h1>
              <p className="muted">
                A user schema describes one kind of user. Choose one to edit it beside its form, or create a new one.
              </p>
            </div>
          ) : (
            <SchemaPage key={id} id={id} />
          )}
        </main>
      </div>
    </SessionContext.Provider>
  );
}
