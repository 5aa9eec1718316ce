// The token, and requests to the public GraphQL API.

import { ServerError } from "@schemagate/forms";
import { createClient } from "graphql-ws";
import { createContext, useContext, useEffect, useState } from "react";
import { indent, textAt } from "./json.js";

const URL_OF_API: string = new URL("graphql", location.href).href;
const TIMEOUT_MS = 30_000;
const CONFLICT =
  "The schema was changed in the meantime, so nothing was saved. Look at it as it is now, then try again.";
const NO_ANSWER = "The server did not answer, so this may or may not have been saved. Trying again is safe.";

/** The server has refused the request itself, so sending it again would not help. */
export class BadRequest extends ServerError {}

/** Sends the event `refused`, with the server's message as its detail, when the token no longer works. */
export const tokenEvents: EventTarget = new EventTarget();

export type Permission = "READ" | "WRITE" | "DELETE";

export interface Schema {
  id: string;
  type: string;
  state: "STATE_ACTIVE" | "STATE_INACTIVE";
  revision: number;
  details: { sequence: string };
  possibleAuthenticators: string[];
}

export const SCHEMA_FIELDS = "id type state revision details { sequence } possibleAuthenticators";

export interface Problem {
  code?: string;
  message: string;
  pointer: string | null;
}

export interface Session {
  can: (permission: Permission) => boolean;
  /** Grows whenever a schema may have changed. */
  version: number;
  reload: () => void;
}

export const SessionContext = createContext<Session>({ can: () => false, version: 0, reload: () => undefined });

/** A fragment never reaches a server. The token moves from there to this tab's storage, which GraphiQL shares, and leaves the address bar. */
export function takeTokenFromLink(): boolean {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token === null) return false;
  sessionStorage.setItem("token", token);
  history.replaceState(null, "", location.pathname + location.search);
  return true;
}

function authorization(): Record<string, string> {
  const token = sessionStorage.getItem("token");
  // A header cannot hold other characters, and no token has any.
  return token ? { authorization: `Bearer ${token.replace(/[^!-~]/g, "?")}` } : {};
}

/** `document` is valid JSON text for the variable `$schema`. It is sent as it is, because parsing it here would reorder numeric keys, round large numbers and hide repeated keys. */
export async function post(query: string, variables: object, document?: string, signal?: AbortSignal): Promise<string> {
  const members = [JSON.stringify(variables).slice(1, -1), document && `"schema":${document}`].filter(Boolean);
  const body = `{"query":${JSON.stringify(query)},"variables":{${members.join()}}}`;
  const headers: Record<string, string> = { ...authorization(), "content-type": "application/json" };
  const limit = AbortSignal.any([AbortSignal.timeout(TIMEOUT_MS), ...(signal ? [signal] : [])]);
  const response = await fetch(URL_OF_API, { method: "POST", headers, body, signal: limit });
  const text = await response.text();
  const [error] = (JSON.parse(text) as { errors?: { message: string; extensions?: { code?: string } }[] }).errors ?? [];
  if (!error) return text;
  const code = error.extensions?.code;
  if (code === "UNAUTHENTICATED" && headers.authorization === authorization().authorization)
    tokenEvents.dispatchEvent(new CustomEvent("refused", { detail: error.message }));
  const isLasting = code === "INVALID_ARGUMENT" || (code === "RESOURCE_EXHAUSTED" && response.status !== 429);
  throw new (isLasting ? BadRequest : ServerError)(error.message);
}

export async function ask<T>(
  query: string,
  variables: object = {},
  document?: string,
  signal?: AbortSignal,
): Promise<T> {
  return (JSON.parse(await post(query, variables, document, signal)) as { data: T }).data;
}

/** One revision's JSON text, exactly as it is stored. */
export async function fetchDocument(id: string, number: number): Promise<string> {
  const text = await post(
    "query($id: ID!, $number: Int!) { userSchema(id: $id) { atRevision(number: $number) { schema } } }",
    { id, number },
  );
  const document = textAt(text, "/data/userSchema/atRevision/schema");
  if (document === undefined) throw new ServerError(`Revision ${number} is not stored`);
  return document;
}

/** Null if there is none. */
export async function fetchSchema(id: string): Promise<Schema | null> {
  const query = `query($id: ID!) { userSchema(id: $id) { ${SCHEMA_FIELDS} } }`;
  return (await ask<{ userSchema: Schema | null }>(query, { id })).userSchema;
}

/** Whether the schema's document is this one. */
export async function hasDocument({ id, revision }: Schema, text: string): Promise<boolean> {
  return indent(await fetchDocument(id, revision)) === indent(text);
}

/**
 * Runs a mutation whose payload is named `result`, and gives its schema or throws its first user error. An answer can
 * be lost although the change was stored, and a second try is then refused. So after any failure, `findStored` looks
 * for the change. It gives the schema if the change is there, and otherwise `undefined`.
 */
export async function write<T = Schema>(
  query: string,
  variables: object,
  findStored: (failure: unknown) => Promise<T | undefined>,
  document?: string,
): Promise<T> {
  try {
    const { result } = await ask<{ result: { userSchema: T; userErrors: Problem[] } }>(query, variables, document);
    const [refusal] = result.userErrors;
    if (refusal) throw new ServerError(refusal.code === "SEQUENCE_MISMATCH" ? CONFLICT : refusal.message);
    return result.userSchema;
  } catch (error) {
    const stored = await findStored(error).catch(() => undefined);
    if (stored !== undefined) return stored;
    throw error instanceof ServerError ? error : new ServerError(NO_ANSWER);
  }
}

export function explain(error: unknown): string {
  return error instanceof ServerError ? error.message : "The server cannot be reached. Try again.";
}

/** Calls back after each change, and after each connection in case one was missed, until the result is called. */
export function watch(onChange: () => void): () => void {
  const client = createClient({
    url: URL_OF_API.replace(/^http/, "ws"),
    connectionParams: authorization,
    retryAttempts: Infinity,
    shouldRetry: () => true,
    // The server closes with 4403 when the token is revoked or expires. The next request then finds that out.
    on: { connected: onChange, closed: (event) => (event as CloseEvent).code === 4403 && onChange() },
  });
  let timer: number | undefined;
  const subscribe = (): void => {
    const again = (): void => void (timer = setTimeout(subscribe, 5000));
    client.subscribe(
      { query: "subscription { userSchemaChanged { kind } }" },
      { next: onChange, error: again, complete: () => undefined },
    );
  };
  subscribe();
  return () => {
    clearTimeout(timer);
    void Promise.resolve(client.dispose()).catch(() => undefined);
  };
}

/** Loads again when the key changes or any schema does. The last value stays while the next one is on its way. */
export function useLive<T>(key: unknown[], load: () => Promise<T>): { value?: T; failure?: string } {
  const [outcome, setOutcome] = useState<{ value?: T; failure?: string }>({});
  const trigger = JSON.stringify([useContext(SessionContext).version, key]);
  useEffect(() => {
    let isCurrent = true;
    load().then(
      (value) => isCurrent && setOutcome({ value }),
      (error: unknown) => isCurrent && setOutcome(({ value }) => ({ value, failure: explain(error) })),
    );
    return () => void (isCurrent = false);
  }, [trigger]);
  return outcome;
}

/** Runs one write at a time, keeps its failure to show, and reloads what it may have changed. */
export function useAction(): { failure?: string; isBusy?: boolean; run: (action: () => Promise<unknown>) => void } {
  const { reload } = useContext(SessionContext);
  const [{ failure, isBusy }, setStatus] = useState<{ failure?: string; isBusy?: boolean }>({});
  const run = (action: () => Promise<unknown>): void => {
    if (isBusy) return;
    setStatus({ isBusy: true });
    void action()
      .then(
        () => setStatus({}),
        (error: unknown) => setStatus({ failure: explain(error) }),
      )
      .finally(reload);
  };
  return { failure, isBusy, run };
}
