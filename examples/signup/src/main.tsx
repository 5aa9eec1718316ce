import { UserForm } from "@schemagate/forms/react";
import "@schemagate/forms/style.css";
import { type ReactNode, useEffect, useRef, useState } from "react";
import { createRoot } from "react-dom/client";

interface Account {
  version: number;
  user: Record<string, unknown>;
}

function App(): ReactNode {
  // `undefined` until the backend has said who is signed in.
  const [account, setAccount] = useState<Account | null>();
  const [status, setStatus] = useState("");
  // A person can go on typing while a save is on its way, so both are counted in edits.
  const { current: edits } = useRef({ made: 0, saved: 0 });

  /** The form shows the errors of a response that is not ok. */
  async function call(method: string, path: string, body?: object): Promise<Response> {
    const headers = { "content-type": "application/json" };
    const response = await fetch(`/api${path}`, { method, headers, body: JSON.stringify(body) });
    if (!response.ok) return response;
    const { account: given } = (await response.json()) as { account: Account | null };
    // Answers can arrive out of order.
    setAccount((shown) => (shown && given && given.version < shown.version ? shown : given));
    return response;
  }
  function callOrSay(method: string, path: string): void {
    const fail = (): void => setStatus("The backend cannot be reached. Reload the page.");
    call(method, path).then(({ ok }) => (ok ? setStatus("") : fail()), fail);
  }
  useEffect(() => callOrSay("GET", "/me"), []);

  async function save(data: unknown): Promise<Response> {
    setStatus("");
    const sent = edits.made;
    const response = await call("PUT", "/me", { data, version: account?.version });
    if (response.ok) {
      edits.saved = Math.max(edits.saved, sent);
      setStatus(edits.saved === edits.made ? "Saved." : "Your latest changes are not saved yet.");
    }
    // The form takes the newer user, and keeps this page's edits.
    if (response.status === 409) await call("GET", "/me");
    return response;
  }
  function edited(): void {
    edits.made++;
    setStatus("");
  }

  return (
    <>
      <h1>{account ? "Your profile" : "Create your account"}</h1>
      {account === null && (
        <UserForm type="customers" purpose="SIGN_UP" steps onSubmit={(data) => call("POST", "/users", { data })} />
      )}
      {account && (
        <UserForm type="customers" purpose="PROFILE" stored={account.user} onSubmit={save} onChange={edited} />
      )}
      <p role="status">{status}</p>
      {account && <button onClick={() => callOrSay("DELETE", "/session")}>Sign out</button>}
    </>
  );
}

createRoot(document.getElementById("root")!).render(<App />);
