// The backend. It trusts nothing from the page: it asks `validate`, and stores the `user` of the answer.
// A browser gets only the `readable` part of a user.

import { randomUUID } from "node:crypto";
import type { IncomingMessage, RequestListener, ServerResponse } from "node:http";
import { type Purpose, request, type Violation } from "@schemagate/forms";
import type { Account, Accounts, User } from "./users.ts";

const VALIDATE = `query($data: JSON!, $stored: JSON, $purpose: FormPurpose!, $locale: String) {
  userSchemaByType(type: "customers") {
    validate(data: $data, stored: $stored, purpose: $purpose, locale: $locale, as: SELF) { user violations { pointer message } }
  }
}`;
const READABLE = `query($stored: JSON!) { userSchemaByType(type: "customers") { readable(stored: $stored) } }`;
const MOST_CHARACTERS = 100_000;
const SIGN_UP_RETRY_MS = 30 * 60_000;
const CHANGED = "Your profile was changed somewhere else. Check it, then save again.";

type Reply = [status: number, body: object, session?: string];

/** The forms package shows each of these messages at its pointer. */
class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly errors: Record<string, string>,
  ) {
    super("refused");
  }
}

async function readJson(incoming: IncomingMessage): Promise<Record<string, unknown>> {
  let text = "";
  for await (const piece of incoming.setEncoding("utf8")) {
    if ((text += piece as string).length > MOST_CHARACTERS) throw new Refusal(413, { "": "That is too much data." });
  }
  try {
    return { ...(JSON.parse(text) as object) };
  } catch {
    throw new Refusal(400, { "": "The request is not JSON." });
  }
}

export function api(url: string, accounts: Accounts): RequestListener {
  async function forBrowser({ id, version, user: stored }: Account): Promise<object> {
    type Answer = { userSchemaByType: { readable: User } };
    const answer = await request<Answer>({ url }, READABLE, { stored }, AbortSignal.timeout(10_000));
    return { id, version, user: answer.userSchemaByType.readable };
  }

  async function validate(incoming: IncomingMessage, purpose: Purpose, data: unknown, stored?: User): Promise<User> {
    const variables = { data: data ?? {}, stored, purpose, locale: incoming.headers["accept-language"] };
    type Answer = { userSchemaByType: { validate: { user: User | null; violations: Violation[] } } };
    const answer = await request<Answer>({ url }, VALIDATE, variables, AbortSignal.timeout(10_000));
    const { user, violations } = answer.userSchemaByType.validate;
    if (!user) throw new Refusal(422, Object.fromEntries(violations.map(({ pointer, message }) => [pointer, message])));
    return user;
  }

  /** Nothing is awaited between these checks and the write, so two requests cannot both pass them. */
  function save(account: Account): Account {
    const [stored, holder] = [accounts.bySession(account.session), accounts.byEmail(account.user.email)];
    if (account.version !== (stored?.version ?? 0) + 1) throw new Refusal(409, { "": CHANGED });
    if (holder && holder !== stored) throw new Refusal(409, { "/email": "That email is taken." });
    accounts.save(account);
    return account;
  }

  /** `key` is the page's random secret. A second try with the same key and email gets the account of the first. */
  function signUp(user: User, key: unknown): Account {
    const first = accounts.byEmail(user.email);
    if (first?.signUp && first.signUp.key === key && Date.now() < first.signUp.until)
      return save({ ...first, version: first.version + 1, user });
    const retry = typeof key === "string" ? { key, until: Date.now() + SIGN_UP_RETRY_MS } : undefined;
    return save({ id: randomUUID(), session: randomUUID(), version: 1, user, signUp: retry });
  }

  async function route(incoming: IncomingMessage): Promise<Reply> {
    const account = accounts.bySession(incoming.headers.cookie?.match(/(?:^|; )signup_session=([\w-]+)/)?.[1]);
    switch (`${incoming.method} ${incoming.url}`) {
      case "GET /api/me":
        return [200, { account: account ? await forBrowser(account) : null }];
      case "POST /api/users": {
        const { data, key } = await readJson(incoming);
        const created = signUp({ ...(await validate(incoming, "SIGN_UP", data)), loyaltyPoints: 100 }, key);
        return [201, { account: await forBrowser(created) }, created.session];
      }
      case "PUT /api/me": {
        if (!account) throw new Refusal(401, { "": "You are signed out." });
        const { data, id, version } = await readJson(incoming);
        if (id !== account.id)
          throw new Refusal(403, { "": "Someone else has signed in, so nothing was saved. Reload the page." });
        if (version !== account.version) throw new Refusal(409, { "": CHANGED });
        const user = await validate(incoming, "PROFILE", data, account.user);
        const saved = save({ id: account.id, session: account.session, version: account.version + 1, user });
        return [200, { account: await forBrowser(saved) }];
      }
      case "DELETE /api/session":
        return [200, { account: null }, ""];
      default:
        return [404, {}];
    }
  }

  return (incoming: IncomingMessage, response: ServerResponse): void => {
    const fail = (error: unknown): Reply => {
      if (error instanceof Refusal) return [error.status, { errors: error.errors }];
      console.error(error);
      return [500, {}];
    };
    void route(incoming)
      .catch(fail)
      .then(([status, body, session]) => {
        if (session !== undefined)
          response.setHeader("set-cookie", `signup_session=${session}; Path=/; HttpOnly; SameSite=Strict`);
        response.writeHead(status, { "content-type": "application/json", "cache-control": "no-store" });
        response.end(JSON.stringify(body));
      });
  };
}
