import { type FormEvent, type ReactNode, useCallback, useEffect, useMemo, useState } from "react";
import { ask, type Permission, SessionContext, tokenEvents, useLive, watch } from "./api.js";
import { discard, draftIds } from "./drafts.js";
import { Alert, Dialog } from "./parts.js";
import { SchemaList } from "./SchemaList.js";
import { SchemaPage } from "./SchemaPage.js";

export function App(): ReactNode {
  // Signing in does not reload the page, which would ask about unsaved changes.
  const [[signIns, setSignIns], [refusal, setRefusal]] = [useState(0), useState<string>()];
  const { value, failure } = useLive([signIns], async () => ({
    signIns,
    ...(await ask<{ permissions: Permission[] }>("{ permissions }")),
  }));
  const permissions = value?.signIns === signIns && !refusal ? value.permissions : undefined;
  useEffect(() => {
    const refused = (event: Event): void => setRefusal((event as CustomEvent<string>).detail);
    tokenEvents.addEventListener("refused", refused);
    return () => tokenEvents.removeEventListener("refused", refused);
  }, [setRefusal]);
  const signIn = (token: string): void => {
    sessionStorage.setItem("token", token);
    setRefusal(undefined);
    setSignIns(signIns + 1);
  };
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
        (permissions || refusal || failure) && (
          <SignIn
            failure={refusal ?? (permissions ? "This token lacks the read permission." : failure)}
            onSignIn={signIn}
          />
        )
      )}
    </>
  );
}

function SignIn({ failure, onSignIn }: { failure?: string; onSignIn: (token: string) => void }): ReactNode {
  const submit = (event: FormEvent<HTMLFormElement>): void => {
    event.preventDefault();
    const typed = String(new FormData(event.currentTarget).get("token"));
    onSignIn(typed.replace(/^\s*Bearer /i, "").trim());
  };
  return (
    <main className="card narrow">
      <h1>Sign in</h1>
      <form className="stack" onSubmit={submit}>
        <label>
          Token
          <input name="token" type="password" autoComplete="off" required autoFocus />
        </label>
        <Alert>{sessionStorage.getItem("token") && failure}</Alert>
        {draftIds().length > 0 && <p>Your unsaved changes are kept. Sign in to go on with them.</p>}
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
