// Requests to the server. Any with a user's data uses POST, so that what a person types never ends up in a URL.

import type { Audience, Purpose } from "./types.js";

export interface Connection {
  /** The GraphQL endpoint. `/graphql` unless given. */
  url?: string;
  fetch?: typeof fetch;
  /** A function is called for each request, so it can renew a token. */
  headers?: HeadersInit | (() => HeadersInit | Promise<HeadersInit>);
}

/** Which schema to use, by its `type` or its `id`, and how to show it. */
export interface Target extends Connection {
  type?: string;
  id?: string;
  /** As in Accept-Language. The browser's languages unless given. */
  locale?: string;
  purpose?: Purpose;
  as?: Audience;
  /** The user that a profile page edits, as the backend has stored them. */
  stored?: unknown;
  /** Milliseconds after which a request counts as failed. 15,000 unless given. */
  timeout?: number;
}

export const DEFAULT_TIMEOUT = 15_000;

const NOT_PUBLIC = "Start the server with --public-owner and the schema's owner. Never put a token in a public page";
const OWNER_NOT_PUBLIC = 'A form as OWNER is not public. Send the signed-in person\'s token in "headers"';

/** The server answered, and refused. Any other error is a failure of the network. */
export class ServerError extends Error {}

/** What a `load` function must select of `form`. */
export const FORM_SELECTION: string =
  "locale rightToLeft title description data valid sections{key title description}violations{pointer keyword params message}" +
  "fields{pointer parent kind widget label description placeholder autocomplete section required nullable readOnly " +
  "deprecated affectsForm default minimum maximum maxItems options{value label description}" +
  "earliest latest confirm links{text url}}upgrade{data stored moves{from to}}";

async function dataOf<T>(url: string, response: Response): Promise<T> {
  type Answer = { data?: T; errors?: { message: string }[] } | null;
  const { status, redirected } = response;
  const isPage = response.ok && /html/.test(response.headers?.get("content-type") ?? "");
  const isWrongAddress = [404, 405, 501].includes(status) || redirected || isPage;
  const answer = (await response.json().catch(() => null)) as Answer;
  if (answer?.errors?.[0]?.message) throw new ServerError(answer.errors[0].message);
  if (answer?.data) return answer.data;
  if (!isWrongAddress) throw new Error(`The server answered ${status}`);
  throw new ServerError(`"${url}" answered ${status}, and is no GraphQL endpoint. Set "url" to the server's /graphql`);
}

export async function request<T>(
  connection: Connection,
  query: string,
  variables: object,
  signal?: AbortSignal,
): Promise<T> {
  const { url = "/graphql", fetch: send = fetch, headers: given } = connection;
  const headers = new Headers(typeof given === "function" ? await given() : given);
  headers.set("content-type", "application/json");
  return dataOf(url, await send(url, { method: "POST", headers, body: JSON.stringify({ query, variables }), signal }));
}

/** By GET, which a shared cache can answer. */
async function publicRequest<T>(
  connection: Connection,
  query: string,
  variables: object,
  signal?: AbortSignal,
): Promise<T> {
  const { url = "/graphql", fetch: send = fetch } = connection;
  const parameters = new URLSearchParams({ query, variables: JSON.stringify(variables) });
  return dataOf(url, await send(`${url}${/\?/.test(url) ? "&" : "?"}${parameters}`, { method: "GET", signal }));
}

/** Fails when the target's time is up or `signal` aborts, even if the work ignores the signal that it gets. */
export function withTimeout<T>(
  { timeout = DEFAULT_TIMEOUT }: Target,
  work: (signal: AbortSignal) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), timeout);
  signal?.addEventListener("abort", () => abort.abort());
  return new Promise<T>((resolve, reject) => {
    abort.signal.addEventListener("abort", () => reject(abort.signal.reason));
    Promise.resolve(work(abort.signal)).then(resolve, reject);
  }).finally(() => clearTimeout(timer));
}

export function localeOf(target: Target): string {
  return target.locale ?? globalThis.navigator?.languages?.join() ?? "";
}

/** Asks the target's `form` or `validate` about some data. */
export async function askSchema<T>(
  target: Target,
  field: "form" | "validate",
  selection: string,
  data: unknown,
  signal?: AbortSignal,
): Promise<T> {
  const key = target.id ?? target.type;
  if (key === undefined) throw new ServerError("Give the schema's type or id");
  const [keyType, lookup] =
    target.id === undefined ? ["String", "userSchemaByType(type:$key)"] : ["ID", "userSchema(id:$key)"];
  const query =
    `query($key:${keyType}!,$data:JSON${field === "form" ? "" : "!"},$stored:JSON,$locale:String,$purpose:FormPurpose,$as:UserAudience!)` +
    `{schema:${lookup}{result:${field}(data:$data,stored:$stored,locale:$locale,purpose:$purpose,as:$as){${selection}}}}`;
  const variables = {
    key,
    data: data ?? null,
    stored: target.stored ?? null,
    locale: localeOf(target),
    purpose: target.purpose ?? null,
    as: target.as ?? "SELF",
  };
  const isPublic = variables.data === null && variables.stored === null && !target.headers;
  type Answer = { schema: { result: T } | null };
  // Some proxies pass no GET, and a cache can still say null for a schema that is there by now.
  const first = isPublic ? await publicRequest<Answer>(target, query, variables, signal).catch(() => null) : null;
  const explain = (error: unknown): never => {
    // The server asks for a token, which is the wrong advice for a public page.
    if (target.headers || !(error instanceof ServerError && error.message.startsWith("A token is required")))
      throw error;
    throw new ServerError(variables.as === "SELF" ? NOT_PUBLIC : OWNER_NOT_PUBLIC);
  };
  const schema = first?.schema ?? (await request<Answer>(target, query, variables, signal).catch(explain)).schema;
  if (schema) return schema.result;
  throw new ServerError(`There is no user schema "${key}". Check the spelling, its owner, and that it is active`);
}
