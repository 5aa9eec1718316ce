import type { Client } from "graphql-ws";
import { type ReactNode, useEffect, useState } from "react";
import { useQuery, useSubscription } from "urql";
import { Form } from "./Form";
import { CHANGES, SCHEMAS, SIGN_UP } from "./operations";

export function App({ socket }: { socket: Client }): ReactNode {
  const [chosen, choose] = useState<string>();
  const [list, reloadList] = useQuery({ query: SCHEMAS });
  const schemas = list.data?.userSchemas.nodes ?? [];
  const id = (schemas.find((schema) => schema.id === chosen) ?? schemas[0])?.id;
  const [page, reloadPage] = useQuery({ query: SIGN_UP, variables: { id: id ?? "" }, pause: id === undefined });

  // Redraw after each change, and after each connection, in case one was missed in between.
  const [change] = useSubscription({ query: CHANGES });
  const [connections, setConnections] = useState(0);
  useEffect(() => socket.on("connected", () => setConnections((count) => count + 1)), [socket]);
  useEffect(() => {
    reloadList();
    reloadPage();
  }, [change.data, connections, reloadList, reloadPage]);

  const schema = page.data?.userSchema;
  const error = list.error ?? page.error;
  return (
    <main>
      <header>
        <h1>Create your account</h1>
        <label>
          Kind of account
          <select value={id ?? ""} onChange={(event) => choose(event.target.value)}>
            {schemas.map((each) => (
              <option key={each.id} value={each.id}>{each.type}</option>
            ))}
          </select>
        </label>
      </header>
      {error && (
        <p role="alert" className="notice bad">
          Cannot load the form. Is schemagate running with <code>--public-owner</code>? {error.message}
        </p>
      )}
      {list.data && id === undefined && <p className="notice">There are no active schemas yet.</p>}
      {schema && schema.id === id && <Form key={id} schema={schema} />}
    </main>
  );
}
