import { UserForm } from "@schemagate/forms/react";
import "@schemagate/forms/style.css";
import { type ReactNode, useEffect, useRef, useState } from "react";
import { createRoot } from "react-dom/client";

interface Account {
  id: string;
  version: number;
  user: Record<string, unknown>;
}

function App(): ReactNode {
  // `undefined` until the backend has said who is signed in.
  const [account, setAccount] = useState<Account | null>();
  const [failure, setFailure] = useState("");
  // A person can go on typing while a save is on its way, so both are counted in edits.
  const { current: edits } = useRef({ made: 0, saved: 0 });
  // With this, the backend knows a second try of a sign-up whose answer was lost.
  const key = useRef(crypto.randomUUID());

  /** The form shows the errors of a response that is not ok. */
  async function call(method: string, path: string, body?: object): Promise<Response> {
    const headers = { "content-type": "application/json" };
    const response = await fetch(`/api${path}`, { method, headers, body: JSON.stringify(body) });
    if (!response.ok) return response;
    const { account: given } = (await response.json()) as { account: Account | null };
    // Answers can arrive out of order.
    setAccount((shown) => (shown && given?.id === shown.id && given.version < shown.version ? shown : given));
    setFailure("");
    return response;
  }
  function callOrSay(method: string, path: string): void {
    const fail = (): void => setFailure("The backend cannot be reached. Is `npm run backend` running?");
    call(method, path).then(({ ok }) => ok || fail(), fail);
  }
  useEffect(() => callOrSay("GET", "/me"), []);
  // Another person's page starts afresh.
  useEffect(() => {
    edits.saved = edits.made;
    key.current = crypto.randomUUID();
  }, [account?.id]);
  useEffect(() => {
    const warn = (event: Event): unknown => edits.made > edits.saved && event.preventDefault();
    addEventListener("beforeunload", warn);
    return () => removeEventListener("beforeunload", warn);
  }, [edits]);

  async function save(data: unknown): Promise<Response> {
    const sent = edits.made;
    const response = await call("PUT", "/me", { data, id: account?.id, version: account?.version });
    if (response.ok) edits.saved = Math.max(edits.saved, sent);
    // The form takes the newer user, and keeps this page's edits.
    if (response.status === 409) await call("GET", "/me");
    return response;
  }
  function signOut(): void {
    if (edits.made === edits.saved || confirm("Sign out without saving your changes?")) callOrSay("DELETE", "/session");
  }

  const shared = { type: "customers", onChange: (): void => void edits.made++ };
  const signUp = (data: unknown): Promise<Response> => call("POST", "/users", { data, key: key.current });
  return (
    <>
      <h1>{account ? "Your profile" : "Create your account"}</h1>
      {account === null && <UserForm {...shared} purpose="SIGN_UP" steps onSubmit={signUp} />}
      {account && (
        <UserForm
          key={account.id}
          {...shared}
          purpose="PROFILE"
          stored={account.user}
          onSubmit={save}
          success="Saved."
        />
      )}
      <p role="alert">{failure}</p>
      {account && <button onClick={signOut}>Sign out</button>}
    </>
  );
}

createRoot(document.getElementById("root")!).render(<App />);
